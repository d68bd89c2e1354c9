"""Each sensor's covariance about one answer, before any mirror image is considered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Ints, Problem
from ..solvers.auto.descent import Point, altitude_weights
from ..solvers.factors import Factor
from ..solvers.normal import NormalMatrix

FLAT = 3.0
"""A node is flat while its least information is below this many times what curvature alone gives.
Its two mirror images are then less than three sigmas apart, and form one shallow minimum."""

FLAT_FAN = 0.06
"""And its links leave that plane by a mean squared sine below this, about 14°."""

LOOSE_PRIOR, ADRIFT_PRIOR = 1e-11, 1e-6
"""As shares of a node's information: what keeps a free node, and a group adrift, from infinite variance."""


@dataclass(frozen=True, eq=False)
class Spread:
    covariances: Floats
    """(count, d, d)"""
    play: Floats
    """(count, d): how far a node can leave the plane of all that it ranges to unnoticed; 0 if not flat."""


def spread(problem: Problem, point: Point, adrift: Ints, firm: Bools, offset_weight: float) -> Spread:
    """The inverse of the information at `point`, whose weights include the anchors' own uncertainty.

    `adrift` (count,) labels the groups that anchors do not hold, and is −1 elsewhere. Theirs is the
    covariance of the shape: that left after the best rigid fit of their `firm` members.
    `offset_weight` is what was known beforehand of an offset common to all ranges, as one over a variance.
    """
    count, d = problem.count, problem.dimension
    weights, ends, priors = _with_loose_anchors(problem, point.weights)
    matrix = NormalMatrix(count + len(priors), d, ends)
    strength = matrix.total(weights)
    diagonal = np.zeros((matrix.count, d))
    diagonal[:count] = np.where(adrift >= 0, ADRIFT_PRIOR, LOOSE_PRIOR)[:, None] * strength[:count, None]
    diagonal[count:] = priors[:, None]
    if problem.altitude is not None:
        diagonal[:count, -1] += altitude_weights(problem.altitude)
    extra = diagonal[:, :, None] * np.eye(d)
    play = _play(matrix, point, extra[:count]) * firm[:, None]
    reach = np.einsum("nd,nd->n", play, play)[:, None, None]
    extra[:count] += outer(play) / (4 * reach**2 + 1e-300)  # A sigma of twice the play, at the most.

    factor = matrix.factor(point.directions, weights, extra)
    covariances = factor.marginals()[:count]
    for group in np.unique(adrift[adrift >= 0]):
        _drop_rigid_motion(covariances, factor, matrix.count, point.positions, adrift == group, firm)
    force = matrix.pull(point.directions * weights[:, None])
    response = factor.solve(force, tolerance=1e-2)
    information = max(float(weights.sum() - np.vdot(force, response)), 0.0)
    covariances += outer(response[:count]) / (information + offset_weight)
    return Spread(covariances, play)


def _play(matrix: NormalMatrix, point: Point, priors: Floats) -> Floats:
    """A step s across a link lengthens it by s²/2l, which is all that holds a flat node in its plane."""
    count = len(priors)
    lengths = np.maximum(point.lengths, 3 / np.sqrt(point.weights))
    curvature = np.sqrt(matrix.total(point.weights / (2 * lengths) ** 2))[:count] + 1e-100
    values, vectors = np.linalg.eigh(matrix.blocks(point.directions, point.weights)[:count] + priors)
    normals, flat = vectors[:, :, 0], values[:, 0] < FLAT * curvature
    if flat.any():
        # One very short link also has a large curvature, wherever the others point.
        fan = matrix.blocks(point.directions, np.ones(len(lengths)))[:count]
        flat &= np.einsum("ni,nij,nj->n", normals, fan, normals) < FLAT_FAN * np.einsum("nii->n", fan)
    return normals * (flat * np.sqrt(2 / curvature))[:, None]


def outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _with_loose_anchors(problem: Problem, weights: Floats) -> tuple[Floats, Ints, Floats]:
    """Weights, ends and priors with each uncertain anchor as an unknown, whose error its links share."""
    if problem.anchor_sigma is None:
        return weights, problem.ends, np.empty(0)
    variances = np.concatenate([np.zeros(problem.count), problem.anchor_sigma**2])
    loose = (variances > 0) & (np.bincount(problem.ends[:, 1], minlength=len(variances)) > 1)
    index = np.where(loose, problem.count + np.cumsum(loose) - 1, len(variances))
    index[: problem.count] = np.arange(problem.count)
    own = np.maximum(1 / weights - (variances * loose)[problem.ends[:, 1]], 1e-8 / weights)
    return 1 / own, index[problem.ends], 1 / variances[loose]


def _drop_rigid_motion(
    covariances: Floats, factor: Factor, size: int, positions: Floats, members: Bools, firm: Bools
) -> None:
    """Σ ← P·Σ·Pᵀ for one group, where P = I − N·N⁺ removes the shifts and turns N of its firm members."""
    d, nodes = positions.shape[1], np.flatnonzero(members)
    basis = firm[nodes] if firm[nodes].any() else np.ones(len(nodes), bool)
    local = positions[nodes] - positions[nodes[basis]].mean(axis=0)
    planes = list(zip(*np.triu_indices(d, 1)))
    motions = np.zeros((len(nodes), d, d + len(planes)))
    motions[:, :, :d] = np.eye(d)
    for column, (a, b) in enumerate(planes, start=d):
        motions[:, a, column], motions[:, b, column] = -local[:, b], local[:, a]
    inverse = np.zeros((size, d, motions.shape[2]))
    inverse[nodes[basis]] = np.linalg.pinv(motions[basis].reshape(-1, motions.shape[2]), 1e-9).T.reshape(
        -1, d, motions.shape[2]
    )
    coupled = factor.solve(inverse)[nodes]
    cross = coupled @ motions.transpose(0, 2, 1)
    rigid = np.einsum("ndk,ndl->kl", inverse[nodes], coupled)
    covariances[nodes] += motions @ rigid @ motions.transpose(0, 2, 1) - cross - cross.transpose(0, 2, 1)
