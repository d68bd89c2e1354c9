"""The mirror hypothesis of a robot whose sound links all end in one plane, while another link is faulty.

Near that plane the sound ranges hardly change with the height h over it, and the faulty link's excess e takes
up what its own range does. So a filter may go through the plane where the robot turned back, or the reverse.
With the plane's normal n, the image

    p′ = p − 2·h·n,    v′ = v − 2·(v·n)·n,    e′ = e + length(p) − length(p′)

predicts the same ranges. Later, the way that e drifts and ends tells the two apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import Floats, Ints
from .arrays import dot, identities, outer, times
from .events import WORTH_TRYING
from .state import Belief
from .team import Team

CROSSING_RATE = 1.0
"""Unnoticed crossings a second, of a robot that lies in the plane."""

NEAR_M = 0.2
"""On top of its sigma across the plane, which a linearised filter underrates there."""

THIN_M = 0.2
"""Anchors lie in one plane if none is farther from it."""


class Images(NamedTuple):
    parents: Ints
    log_odds: Floats
    """Against its parent."""
    mean: Floats
    jacobian: Floats


def images(team: Team, belief: Belief, dt: float) -> Images | None:
    """Those worth trying, of a lone robot among anchors that has no heading to show its side."""
    network, d = team.network, team.network.dimension
    faulty = belief.traits[:, team.faults]
    if not (dt and team.moving == 2 * d and d < len(team.links) <= d + 2) or team.holds:
        return None
    rows = np.flatnonzero(faulty.sum(axis=1) == 1)
    if not (len(rows) and network.links.ranged[team.links].all()):
        return None
    anchors, supports = network.positions[team.owners[team.number[team.owners] < 0]], 1 - faulty[rows]
    centre = supports @ anchors / (len(anchors) - 1)
    spokes = (anchors - centre[:, None]) * supports[..., None]
    normal = np.linalg.eigh(spokes.swapaxes(1, 2) @ spokes)[1][..., 0]
    height = dot(belief.mean[rows, :d] - centre, normal)
    variance = dot(times(belief.covariance[rows, :d, :d], normal), normal) + NEAR_M**2
    log_odds = np.log(CROSSING_RATE * dt) - height * height / variance / 2
    kept = np.abs(times(spokes, normal)).max(axis=1) < THIN_M
    kept &= belief.log_weights[rows] + log_odds > belief.log_weights.max() + WORTH_TRYING
    if not kept.any():
        return None

    rows, normal, height = rows[kept], normal[kept], height[kept]
    mean, mirror = belief.mean[rows], np.eye(d) - 2 * outer(normal, normal)
    places = np.stack([mean[:, :d], mean[:, :d] - 2 * height[:, None] * normal])
    spans = places[:, :, None] - anchors
    level = np.zeros(2) if team.height is None else mean[0, team.height : team.height + 2]
    lengths = np.sqrt(dot(spans, spans) + network.rises(team.links, level) + 1e-12)
    here, there = spans / lengths[..., None] * faulty[rows, :, None]
    mean[:, :d], mean[:, d : 2 * d] = places[1], times(mirror, mean[:, d : 2 * d])
    mean[:, team.errors] += (lengths[0] - lengths[1]) * faulty[rows]
    jacobian = identities(len(rows), team.layout.size)
    jacobian[:, :d, :d] = jacobian[:, d : 2 * d, d : 2 * d] = mirror
    jacobian[:, team.errors, :d] = here - there @ mirror
    return Images(rows, log_odds[kept], mean, jacobian)
