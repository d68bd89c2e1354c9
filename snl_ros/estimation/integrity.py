"""Solution separation for robots whose filter holds one hypothesis: what one faulty link could have done.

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
from .hypotheses import cover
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
