"""The warm start: one descent, and the tests of whether that was enough."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model import Floats, Problem
from ..geometry import per_sensor
from .descent import Descent, Point
from .fit import Fit
from .loss import Loss
from .noise import Noise

SUSPECT_NOISE = 2.5
"""Times the stated or the usual noise. An answer that fits worse than this may be folded."""

SUSPECT_SHARE = 0.25
"""So may one in which some node has more than this share of its links rejected."""

TOLERANCE = 1e-3
"""Share of the cost that is left ungained. The positions are then within a few percent of their sigma."""


def quick_fit(descent: Descent, noise: Noise, positions: Floats) -> tuple[Fit, Point] | None:
    """Plain least squares, if its residuals look like noise and nothing else."""
    if noise.stated is not None and not noise.all_stated:
        return None
    variances = noise.variances(descent.problem.distance)
    point = descent.run(Loss(1 / variances), positions, TOLERANCE, steps=15)
    freedom = max(len(variances) - positions.size, 0)
    mean_square = point.cost / max(freedom, 1)
    if noise.all_stated:
        expected, limit = 1.0, 1 + 4 * math.sqrt(2 / max(freedom, 1))
    else:
        learnt = noise.tempered(mean_square * noise.variance, freedom)
        expected, limit, noise = learnt / noise.variance, SUSPECT_NOISE**2, replace(noise, variance=learnt)
        variances = noise.variances(point.lengths)
    largest = (
        expected * (1 + math.sqrt(2 * math.log(2 * len(variances)))) ** 2
    )  # A sigma past the usual largest.
    if not descent.converged or mean_square > limit or point.link_costs.max() > largest:
        return None
    return Fit(point.positions, noise, variances, np.ones(len(variances), bool)), point


def is_suspect(problem: Problem, fit: Fit) -> bool:
    """Whether the noise came out large, or a node kept few of its links, as happens in a fold."""
    return bool(
        fit.noise.excess > SUSPECT_NOISE**2
        or (per_sensor(problem, ~fit.inliers) > SUSPECT_SHARE * per_sensor(problem)).any()
    )
