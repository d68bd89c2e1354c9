"""Finds links that have failed, and whose driver goes on repeating the last value."""

from __future__ import annotations

import numpy as np

from .graph import Graph
from .linearise import linearise
from .radio import RadioModel
from .tables import Readings

SUSPECT_REPEATS = 2
"""One repeat is common where ranges come in whole centimetres."""

MOVED_M, MOVED_SIGMAS = 0.1, 2.0
"""How far a link's length must change, by both measures, before its value has to."""


def without_frozen(graph: Graph, radio: RadioModel, readings: Readings, time: float) -> Readings:
    """Drop the repeats of a value that a robot has moved away from, as most of its other links show.

    A radio that stands still may well measure the same value again and again, so that alone is no fault.
    """
    links, link = graph.links, readings.link
    repeating = links.repeats[link] >= SUSPECT_REPEATS
    if not repeating.any():
        return readings
    rows = linearise(graph, radio, readings, time)
    first = repeating & np.isnan(links.held_length[link])
    links.held_length[link[first]] = rows.length[first]
    moved = np.abs(rows.length - links.held_length[link]) > np.maximum(
        MOVED_SIGMAS * np.sqrt(rows.noise), MOVED_M
    )
    if not moved.any():
        return readings
    live = graph.live(time)
    lively = graph.nodes.placed & (
        2 * graph.degrees(live & (links.repeats < SUSPECT_REPEATS)) > graph.degrees(live)
    )
    frozen = moved & lively[rows.ends].any(axis=1)
    links.expires[link[frozen]] = time - 1e-6
    graph.counts["dropped_frozen"] += int(np.count_nonzero(frozen))
    return readings.take(np.flatnonzero(~frozen))
