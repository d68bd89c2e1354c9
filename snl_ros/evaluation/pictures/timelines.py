"""What changes over a flight: each robot's error, its uncertainty and its status."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...formats.outputs.markers import STATUS_COLOURS
from ...model import Floats, Ints, Status
from ..scoring import Comparison
from ..scoring.truth import longest_gap
from .canvas import WIDTH_IN, colour, short
from .series import BRIEF_DOUBT, line, rows_of

BINS = 1000
"""Across the status timeline. Each shows its least trusted status, so that no short doubt is hidden."""


def errors_over_time(comparisons: Sequence[Comparison], robot: str, span: tuple[float, float]) -> Figure:
    """One plot for each axis. Without truth, only the band."""
    dimension = max(comparison.true.shape[1] for comparison in comparisons)
    figure = Figure((WIDTH_IN, 2.3))
    for axis, axes in enumerate(figure.subplots(1, dimension, sharex=True)):
        reach = [
            _draw_error(axes, comparison, robot, axis, span[0], colour(number))
            for number, comparison in enumerate(comparisons)
            if axis < comparison.true.shape[1]
        ]
        axes.axhline(0, color="#888888", linewidth=0.5)
        axes.set(xlim=(0, span[1] - span[0]), xlabel="time (s)", ylabel=f"error in {'xyz'[axis]} (m)")
        if max(reach) > 0:
            axes.set_ylim(-1.1 * max(reach), 1.1 * max(reach))
    return figure


def _draw_error(axes: Axes, comparison: Comparison, robot: str, axis: int, start: float, shade: str) -> float:
    """Returns how far the plot must reach: to every firm error, but not to a brief doubt."""
    table = comparison.aligned
    rows = rows_of(table, robot)
    error = comparison.errors[rows, axis]
    axes.plot(*line(table.time[rows] - start, error[:, None]), color=shade, linewidth=0.8)
    reach = max(_most(np.abs(error)), float(np.nanmax(np.abs(error[~comparison.doubtful[rows]]), initial=0)))
    if table.sigmas is not None:
        time, band = line(table.time[rows] - start, 3 * table.sigmas[rows, axis, None])
        axes.fill_between(time, -band[:, 0], band[:, 0], color=shade, alpha=0.18, linewidth=0)
        reach = max(reach, _most(band))
    return reach


def _most(values: Floats) -> float:
    return float(np.nanquantile(values, 1 - BRIEF_DOUBT)) if np.isfinite(values).any() else 0.0


def statuses(comparison: Comparison, robots: Sequence[str], span: tuple[float, float]) -> Figure:
    """A strip for each robot, white where it has no row."""
    table = comparison.aligned
    assert table.status is not None
    palette = np.array([(1.0, 1.0, 1.0), *(STATUS_COLOURS[status] for status in Status)])
    rank = np.select([table.status == status.value for status in Status], range(1, len(palette)))
    figure = Figure((WIDTH_IN, 1.0 + 0.24 * len(robots)))
    axes, duration = figure.subplots(), span[1] - span[0]
    strips = []
    for name in robots:
        rows = rows_of(table, name)
        rows = rows[np.isfinite(table.time[rows])]
        strips.append(_strip(table.time[rows] - span[0], rank[rows], duration))
    axes.imshow(
        palette[np.array(strips)],
        extent=(0, duration, len(robots), 0),
        aspect="auto",
        interpolation="nearest",
    )
    axes.hlines(range(len(robots) + 1), 0, duration, color="white", linewidth=3)
    axes.set_yticks(np.arange(len(robots)) + 0.5, [short(name) for name in robots])
    axes.set_xlabel("time (s)")
    keys = [Patch(color=STATUS_COLOURS[status], label=status.value) for status in Status]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(keys), borderaxespad=0.2)
    return figure


def _strip(time: Floats, rank: Ints, duration: float) -> Ints:
    strip = np.zeros(BINS, int)
    if len(time):
        edges = np.arange(BINS) * duration / BINS
        latest = np.searchsorted(time, edges, side="right") - 1
        lasts = (latest >= 0) & (edges <= time[-1]) & (edges - time[latest] <= longest_gap(np.diff(time)))
        strip[lasts] = rank[latest[lasts]]
        np.maximum.at(strip, np.clip((time * BINS / duration).astype(int), 0, BINS - 1), rank)
    return strip
