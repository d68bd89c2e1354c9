"""From a rough answer to a refined one: the noise learnt, bad ranges set aside, a common offset removed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...model import Bools, Floats
from .descent import Descent, Point, evaluate
from .loss import Loss
from .noise import Noise

SOFT_KNEES = 1.5, 4.0
"""Sigmas past which a long and a short range are discounted, while it is not known which are bad."""

BAD_SPREAD = 10.0
"""Sigmas over which bad ranges spread, over √(2π)."""

SHORT_SHARE = 0.03
"""Bad ranges that are too short, for each that is too long. A blocked path only lengthens."""

OFFSET_CHANCE = 1e-5
"""A common offset is removed only if noise would fake it this rarely. A doubtful one does harm."""

MAX_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Fit:
    positions: Floats
    noise: Noise
    variances: Floats
    inliers: Bools
    offset: float = 0.0
    """What was taken off every range."""
    offset_sigma: float = 0.0
    rivals: Floats | None = None
    """(count, d): where a node was in another answer that fitted about as well, else NaN."""

    @property
    def loss(self) -> Loss:
        return Loss(self.inliers / self.variances)


def gates(inliers: Bools) -> tuple[float, float]:
    """Sigmas past which a long and a short residual are more likely bad ranges than noise."""
    share = min((len(inliers) - inliers.sum() + 0.2) / (len(inliers) + 50), 0.3)
    long, short = (math.sqrt(2 * math.log(BAD_SPREAD / odds)) for odds in (share, SHORT_SHARE * share))
    return long, short


def refine(descent: Descent, positions: Floats, noise: Noise, *, robust: bool) -> Fit:
    """Alternate between fitting and judging the links, first softly and then by keeping or dropping them."""
    problem = descent.problem
    inliers = np.ones(len(problem.ends), bool)
    lengths = np.linalg.norm(problem.offsets(positions), axis=1)
    if robust:
        point, noise = _soften(descent, positions, noise, lengths)
        positions, lengths = point.positions, point.lengths
        scores = point.residuals / np.sqrt(noise.variances(lengths))
        long, short = gates(scores < 4)
        inliers = (scores < long) & (scores > -short)
    for _ in range(MAX_ROUNDS):
        variances, believed = noise.variances(lengths), inliers
        point = descent.run(Loss(believed / variances), positions)
        positions, lengths = point.positions, point.lengths
        scores, freedom = _scores(descent, point, variances)
        noise = noise.refitted(lengths, scores, freedom * believed)
        change = noise.variances(lengths) / variances
        if robust:
            inliers = _believed(descent, scores / np.sqrt(change), believed)
        if np.log(change).std() < 0.15 and np.count_nonzero(inliers != believed) <= len(inliers) // 5000:
            break
    return Fit(positions, noise, noise.variances(lengths), believed)


def _soften(descent: Descent, positions: Floats, noise: Noise, lengths: Floats) -> tuple[Point, Noise]:
    """Narrow a heavy-tailed loss step by step, until bad ranges stand out alone."""
    variances = noise.variances(lengths)
    point = evaluate(descent.problem, Loss(1 / variances), positions)
    for turn in range(MAX_ROUNDS):
        noise = noise.refitted(point.lengths, *_scores(descent, point, variances), robust=True)
        before, variances = variances, noise.variances(point.lengths)
        if turn and np.log(before / variances).mean() < 0.2:
            break
        point = descent.run(Loss(1 / variances, *SOFT_KNEES), point.positions, 1e-2, steps=10)
    return point, noise


def _scores(descent: Descent, point: Point, variances: Floats) -> tuple[Floats, Floats]:
    """Each range against what the other links predict, in sigmas, and its share of the degrees of freedom.

    A plain residual understates the error, since the fit leans toward the range.
    """
    if descent.matrix.exact:
        fitted = descent.factor(point).link_variances()
    else:
        fitted = descent.matrix.local_link_variances(point.directions, point.weights)
    freedom = (1 - point.weights * fitted).clip(1e-3 if descent.matrix.exact else 0.1, 1)
    return point.residuals / np.sqrt(freedom * (freedom * variances + np.maximum(fitted, 0))), freedom


def _believed(descent: Descent, scores: Floats, inliers: Bools) -> Bools:
    """Take back the links that fit. Drop only a node's worst, since one bad link taints its neighbours."""
    long, short = gates(inliers)
    excess = scores**2 - np.where(scores > 0, long**2, short**2)
    suspects = np.flatnonzero(inliers & (excess > 0))
    ends, worst = descent.matrix.ends[suspects], np.zeros(descent.problem.count + 1)
    np.maximum.at(worst, ends, excess[suspects, None])
    worst[-1] = 0
    believed = inliers | (excess <= 0)
    believed[suspects[excess[suspects] >= worst[ends].max(axis=1)]] = False
    return believed


def offset_response(descent: Descent, point: Point) -> tuple[Floats, float]:
    """How far each node moves per unit added to every range, and the information about such an offset."""
    force = descent.matrix.pull(point.directions * point.weights[:, None])
    response = descent.factor(point).solve(force, tolerance=1e-3)
    return response, float(point.weights.sum() - np.vdot(force, response))


def common_offset(descent: Descent, fit: Fit) -> tuple[float, float]:
    """What every range reads too long, and its sigma; zeros unless it is beyond doubt and above the noise."""
    point = evaluate(descent.problem, fit.loss, fit.positions)
    freedom = int(fit.inliers.sum()) - fit.positions.size - 1
    if freedom < 3:
        return 0.0, 0.0
    push, information = float(point.weights @ point.residuals), offset_response(descent, point)[1]
    if information < 1e-4 * point.weights.sum():
        return 0.0, 0.0
    offset = push / information
    rest = max(point.cost - offset * push, 0) / freedom
    sigma = math.sqrt(rest / information)
    certain = abs(offset) > -stdtrit(freedom, OFFSET_CHANCE) * sigma
    large = offset**2 * point.weights.mean() > max(2 * rest, 1e-2)
    return (offset, sigma) if certain and large else (0.0, 0.0)


def without_offset(descent: Descent, fit: Fit, *, robust: bool) -> Fit:
    offset, sigma = common_offset(descent, fit)
    if not offset:
        return fit
    descent.problem = replace(descent.problem, distance=descent.problem.distance - offset)
    positions = descent.run(fit.loss, fit.positions).positions
    refined = refine(descent, positions, fit.noise, robust=robust)
    return replace(refined, offset=offset, offset_sigma=sigma)
