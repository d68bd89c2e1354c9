"""Solution separation for the faults that a robot's filter holds no hypothesis of: what they could have done.

With the other ends held, let D be a robot's dilution and u a link's direction, so that h = uᵀDu is the link's
leverage. An excess b on that link leaves (1 − h)·b in its residual and moves the robot by D·u·b. The residual
gives b, and the odds of the fault; the covariance then covers each such move by its odds.
"""

from __future__ import annotations

import numpy as np

from ..model import Bools, Floats
from ..solvers.geometry import sum_by
from .arrays import dot, outer, times
from .events import EXCESS_M, EXCESS_SIGMA_M, FAULTY_AT_FIRST
from .hypotheses import FULL_COVER, cover
from .mirror import Bearings
from .robust import log_normal

MAX_LEVERAGE = 0.99

WORTH_COVERING = 0.4
"""The leverage below which a fault that could matter is plain enough to be rejected."""


def protection(seen: Bearings, dilution: Floats, robots: Bools) -> Floats:
    """(n, d, d): what to add to the covariances of `robots`."""
    moves = times(dilution.take(seen.robot, axis=0), seen.direction)
    leverage = np.minimum(dot(moves, seen.direction), MAX_LEVERAGE)
    rows = np.flatnonzero(robots[seen.robot] & seen.believed & (leverage > WORTH_COVERING))
    robot, spare = seen.robot[rows], 1 - leverage[rows]
    excess, variance = seen.residual[rows] / spare, seen.variance[rows] / spare
    gain = log_normal(excess - EXCESS_M, variance + EXCESS_SIGMA_M**2) - log_normal(excess, variance)
    odds = FAULTY_AT_FIRST * np.exp(np.minimum(gain, 50.0))
    weights = cover(odds / (1 + np.bincount(robot, odds, len(robots))[robot]))
    size = EXCESS_M + (excess - EXCESS_M) * EXCESS_SIGMA_M**2 / (variance + EXCESS_SIGMA_M**2)
    shifts = moves[rows] * size[:, None]
    return sum_by(robot, outer(weights[:, None] * shifts, shifts), len(robots))


def outside_cover(seen: Bearings, robots: Bools) -> Floats:
    """(n, d, d): the same for tags on time differences that lie outside the sphere around their anchors.

    From there, a delay that the far anchors share reads as distance, and leaves no residual. A floor that
    blocks all the low anchors gives one. So the covariance covers the way back to the sphere.
    """
    toward, count = seen.direction * -seen.length[:, None], len(robots)
    centre = (
        sum_by(seen.robot, toward, count) / np.maximum(np.bincount(seen.robot, minlength=count), 1)[:, None]
    )
    radius, spokes = np.zeros(count), toward - centre[seen.robot]
    np.maximum.at(radius, seen.robot, np.sqrt(dot(spokes, spokes)))
    way = centre * (robots * np.maximum(1 - radius / np.sqrt(dot(centre, centre) + 1e-12), 0))[:, None]
    return FULL_COVER * outer(way, way)
