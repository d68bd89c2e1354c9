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
"""A hop is a change of at least this length, and it undoes the one before to within this share."""

FEWEST_RETURNS = 2
"""Of a link's recent hops. A spike makes one."""

SUSPICION_S = 2.0


def look_for_twins(graph: Graph, link: Ints, time: float) -> None:
    """Mark the robots at which half of the live links `link`, and at least two, hop."""
    recent = graph.links.recent.take(link, axis=0)
    lively = link[np.abs(recent[:, 1:] - recent[:, :-1]).sum(axis=1) > (FEWEST_RETURNS + 1) * HOP_M]
    if len(lively) < 2:
        return
    steps = np.diff(graph.links.history(lively))
    last, returns = np.zeros(len(lively)), np.zeros(len(lively))
    for step in steps.T:
        hops = np.abs(step) > HOP_M
        returns += hops & (np.abs(step + last) < ALIKE_SHARE * np.abs(step))
        last = np.where(hops, step, last)
    hopping = returns >= FEWEST_RETURNS
    nodes, count = graph.nodes, graph.degrees(lively[hopping])
    twins = ~nodes.anchor & (count >= 2) & (2 * count >= graph.degrees(link))
    if twins.any():
        sizes = np.zeros(len(twins))
        np.maximum.at(sizes, graph.owners(lively[hopping]), np.abs(last[hopping, None]))
        nodes.twin_until[twins], nodes.twin_m[twins] = time + SUSPICION_S, sizes[twins]
