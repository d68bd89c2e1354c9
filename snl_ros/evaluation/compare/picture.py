"""Each solver's error and time, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..pictures.canvas import INK, WIDTH_IN, colour, drawing, encode, short
from .rows import Row

ROW_IN = 0.3


def picture(rows: Sequence[Row], kind: str) -> bytes:
    """The file's contents. Without a truth, the residual stands in for the error."""
    scored = any(not math.isnan(row.rmse) for row in rows)
    lines = np.arange(len(rows))
    with drawing():
        figure = Figure(figsize=(WIDTH_IN, 1.2 + ROW_IN * len(rows)))
        errors, times = figure.subplots(1, 2, sharey=True)
        errors.hlines(lines, [row.rmse_min for row in rows], [row.rmse_max for row in rows], colour(0))
        bounds = [row.cramer_rao for row in rows if row.cramer_rao > 0]
        if bounds:
            errors.axvline(np.median(bounds), color=INK, linestyle="--", label="Cramér–Rao bound")
            errors.legend(loc="lower left", bbox_to_anchor=(0, 1))
        title = (
            ("RMSE" if scored else "RMS residual")
            + ", m"
            + ": median and range" * any(r.runs > 1 for r in rows)
        )
        for axes, name, label in (
            (errors, "rmse" if scored else "residual", title),
            (times, "seconds", "CPU time, s"),
        ):
            values = np.array([getattr(row, name) for row in rows])
            axes.plot(values, lines, "o", color=colour(0))
            axes.set(xlabel=label, xscale="log" if (values > 0).any() else "linear")
            _plain_ticks(axes)
            axes.grid(axis="y", color="#e4e4e4")
            axes.set_axisbelow(True)
        errors.set_yticks(lines, [short(row.solver) + ("" if row.runs else " (refused)") for row in rows])
        errors.set_ylim(len(rows) - 0.5, -0.5)
        return encode(figure, kind)


def _plain_ticks(axes: Axes) -> None:
    """Ordinary numbers on a logarithmic axis, with 2 and 5 too where it spans few decades."""
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log" and high < 1000 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
