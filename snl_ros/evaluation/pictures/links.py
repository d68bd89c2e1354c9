"""The spread of each link's error."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..scoring import LinkErrors
from .canvas import WIDTH_IN, colour, short


def link_spreads(links: LinkErrors, most: int) -> Figure:
    """For the `most` worst links: the median, the middle half, and the 5th to the 95th percentile."""
    rows = links.worst(most)
    kinds = {
        "residual: range − estimated distance": links.residual,
        "error: range − true distance": links.error,
    }
    kinds = {name: figures for name, figures in kinds.items() if not np.isnan(figures["rms"][rows]).all()}
    figure, place = Figure((WIDTH_IN, 0.8 + 0.22 * len(rows))), np.arange(len(rows))
    plots = figure.subplots(1, len(kinds), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (name, figures) in zip(plots, kinds.items()):
        axes.axvline(0, color="#888888", linewidth=0.5)
        axes.axvline(np.nanmedian(figures["median"]), color="#888888", linewidth=0.8, linestyle="--")
        axes.hlines(place, figures["p5"][rows], figures["p95"][rows], color=colour(0))
        axes.hlines(
            place, figures["p25"][rows], figures["p75"][rows], color=colour(0), linewidth=5, alpha=0.5
        )
        axes.plot(figures["median"][rows], place, "o", color=colour(0), markersize=4)
        axes.set(xlabel=f"{name} (m)", ylim=(len(rows) - 0.5, -0.5))
    plots[0].set_yticks(place, [" – ".join(map(short, links.ends[row])) for row in rows])
    return figure
