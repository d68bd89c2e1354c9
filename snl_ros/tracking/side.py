"""The mirror hypothesis of each robot: which side of its supports' plane it is on, and whether that is
settled.

A robot's side is settled by evidence against its image, by the bounds, or by a fresh fit. It then stays so,
even on links that would not fix a newcomer, until the robot could have crossed the plane unnoticed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..estimation.arrays import dot, outer, times
from ..estimation.mirror import Planes
from ..model import Bools, Floats, Ints
from ..solvers.auto.frames import likelier_side
from .graph import Graph

CLEAR_EVIDENCE = 16.0
"""χ² that settles which side a robot is on. By chance the wrong side reaches it in under 1 of 30,000
looks."""

SLIGHT_EVIDENCE = 5.0
"""χ² that outweighs the preference for the likelier side of level anchors."""

TIE = 1.0
"""χ² within which the two sides fit alike."""

EVIDENCE_RATE = 0.25
"""Weight of the newest look in a robot's evidence, which averages away the ranges' noise."""

LOOKAHEAD_S = 0.2
"""A robot must not reach its plane before the next look."""

NEAR_SIGMAS = 2.0

STUCK_BLURS, FREED_BLURS = 0.02, 0.05
"""Exactly in the plane no range pulls either way, and a filter would stay there. So it is nudged out."""


class Sides(NamedTuple):
    sigma: Floats
    """(n,): of the position across the plane."""
    may_cross: Bools
    """It is so near a thin plane that it could be on either side by the next look."""
    settled: Bools
    """This look alone, with the recent evidence, rules out its image."""
    refuted: Bools
    """The image fits clearly better."""
    outside: Bools
    """The bounds allow only the image."""


def weigh_sides(graph: Graph, view: Planes) -> Sides:
    """Adds this look to each robot's evidence."""
    nodes, d = graph.nodes, graph.dimension
    nodes.evidence += EVIDENCE_RATE * (np.minimum(view.evidence, 3 * CLEAR_EVIDENCE) - nodes.evidence)
    sigma = np.sqrt(np.abs(dot(times(nodes.covariance[:, :d, :d] + nodes.shared, view.normal), view.normal)))
    closing = np.maximum(-dot(nodes.mean[:, d:], view.normal), 0)
    near = view.thin & (view.height < view.blur + NEAR_SIGMAS * sigma + LOOKAHEAD_S * closing)
    walled, outside = _walls(graph, view)
    outweighed = (nodes.evidence > CLEAR_EVIDENCE) & ~near
    merged = ~view.thin & (view.height < view.blur) & (nodes.evidence > -TIE)  # The two are one position.
    may_cross = near & ~walled & ~(view.witnessed & (sigma < view.blur))
    return Sides(sigma, may_cross, outweighed | walled | merged, nodes.evidence < -SLIGHT_EVIDENCE, outside)


def _walls(graph: Graph, view: Planes) -> tuple[Bools, Bools]:
    """Whether the bounds rule out the other side of each robot's plane, and whether only this side."""
    if graph.bounds is None:
        return np.zeros(len(graph.ids), bool), np.zeros(len(graph.ids), bool)
    foot = graph.positions - view.height[:, None] * view.normal
    step = np.maximum(view.height, view.blur)[:, None] * view.normal
    probes = np.stack([foot - step, foot + step])
    other, this = np.abs(probes - probes.clip(*graph.bounds.T)).max(axis=2)
    return (other > 0) & (other >= this) & view.thin, view.thin & (this > other)


def corrections(
    graph: Graph, view: Planes, sides: Sides, held: Bools, two_sided: Bools, offset_sigma: float
) -> tuple[Ints, Floats, Floats]:
    """What a linear filter cannot do near a plane, as arguments for `Filter.transform`.

    A robot whose image is the better guess is mirrored. And in the plane a filter learns nothing of a height,
    although the ranges do bound it, so its sigma is cut to that bound. `held` robots have such a plane.
    """
    nodes, d = graph.nodes, graph.dimension
    evidence = nodes.evidence + view.peer_evidence
    nodes.has_history &= ~(held & (view.height < view.blur))
    evidence += SLIGHT_EVIDENCE * nodes.has_history
    if d == 3 and two_sided.any():
        heights, foot = (
            graph.positions[nodes.anchor, 2],
            graph.positions[:, 2] - view.height * view.normal[:, 2],
        )
        for row in np.flatnonzero(
            two_sided & ~nodes.has_history & (np.abs(evidence) < SLIGHT_EVIDENCE + TIE)
        ).tolist():
            evidence[row] += (
                SLIGHT_EVIDENCE * view.normal[row, 2] * likelier_side(foot[row], heights, view.height[row])
            )
    sign = np.where(held & (sides.outside | (two_sided & (evidence < -TIE))), -1.0, 1.0)
    flat = held & view.thin
    stuck = flat & (view.height < STUCK_BLURS * view.blur)
    widest = np.sqrt(view.blur**2 + 2 * view.reach * offset_sigma)
    squeeze = np.where(flat, np.minimum(widest / (sides.sigma + 1e-12), 1), 1)
    nodes.evidence *= sign

    robots = np.flatnonzero((sign * squeeze < 1) | stuck)
    normal, sign = view.normal[robots], sign[robots]
    climb = sign * np.where(stuck, FREED_BLURS * view.blur, view.height)[robots] - view.height[robots]
    turn = (sign - 1) * dot(nodes.mean[robots, d:], normal)
    matrices, across = np.tile(np.eye(2 * d), (len(robots), 1, 1)), outer(normal, normal)
    matrices[:, :d, :d] += (sign * squeeze[robots] - 1)[:, None, None] * across
    matrices[:, d:, d:] += (sign - 1)[:, None, None] * across
    return robots, np.concatenate([climb[:, None] * normal, turn[:, None] * normal], axis=1), matrices
