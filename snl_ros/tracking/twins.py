"""The hypothesis that two tags share one id.

Its ranges then hop between two values on most of its links at once, by about the same step each time. Spikes
differ in size, and an echo affects one link. A filter would follow one of the two, or their middle, and be
sure.
"""

from __future__ import annotations

import numpy as np

from ..model import Ints
from .graph import Graph

HOP_M = 0.4
ALIKE_SHARE = 0.3
"""A hop is at least this long. Each other change is another hop or none, to within this share of its
length."""

MAX_SLACK_M = 1.5
"""And to within this: what two tags may move meanwhile."""

FEWEST_HOPS = 3
"""Among a link's recent values. A spike makes two."""

SUSPICION_S = 2.0


def look_for_twins(graph: Graph, link: Ints, time: float) -> None:
    """Mark the robots at which half of the live links `link`, and at least two, hop."""
    recent = graph.links.recent.take(link, axis=0)
    lively = link[np.abs(recent[:, 1:] - recent[:, :-1]).sum(axis=1) > FEWEST_HOPS * HOP_M]
    if len(lively) < 2:
        return
    steps = np.diff(graph.links.history(lively))
    sizes = np.nan_to_num(np.abs(steps))
    largest = sizes.max(axis=1, keepdims=True)
    slack = np.minimum(ALIKE_SHARE * largest, MAX_SLACK_M)
    hops, rests = sizes > largest - slack, sizes < slack
    side = np.cumsum(hops * np.sign(np.nan_to_num(steps)), axis=1)
    to_and_fro = np.maximum(side.max(axis=1), 0) - np.minimum(side.min(axis=1), 0) == 1
    hopping = (
        (hops | rests).all(axis=1) & to_and_fro & (hops.sum(axis=1) >= FEWEST_HOPS) & (largest[:, 0] > HOP_M)
    )
    nodes, count = graph.nodes, graph.degrees(lively[hopping])
    twins = ~nodes.anchor & (count >= 2) & (2 * count >= graph.degrees(link))
    if twins.any():
        apart = np.zeros(len(twins))
        np.maximum.at(apart, graph.owners(lively[hopping]), largest[hopping])
        nodes.twin_until[twins], nodes.twin_m[twins] = time + SUSPICION_S, apart[twins]
