"""The Cramér–Rao bound: the least covariance of any unbiased estimate from ranges with Gaussian noise.

The Fisher information is Σ uuᵀ/σ² over the links, where u is a link's direction and σ is taken as known.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model import Bools, Floats, InputError, Problem
from ..solvers.normal import NormalMatrix

FAINT_PRIOR = 1e-11
"""Information added to every coordinate, as a share of one link's, so that the matrix can be inverted."""


def cramer_rao(problem: Problem, truth: Floats, sigma: ArrayLike) -> Floats:
    """(count, d, d): the bound for each sensor, infinite for one that the links leave free to move.

    `sigma` is the ranges' noise, as one number or one for each link. The anchors are taken as exact.
    """
    weights = _weights(sigma, problem.distance.shape)
    matrix = NormalMatrix(problem.count, problem.dimension, problem.ends)
    directions = _directions(problem.offsets(truth))
    prior = FAINT_PRIOR * (np.median(weights) if len(weights) else 1.0) * np.eye(problem.dimension)
    bound, firmer = (
        matrix.factor(directions, weights, np.tile(times * prior, (problem.count, 1, 1))).marginals()
        for times in (1, 10)
    )
    # A variance that follows the prior's strength is the prior's, not the ranges'.
    free = np.trace(bound, axis1=1, axis2=2) > 2 * np.trace(firmer, axis1=1, axis2=2)
    return np.where(free[:, None, None], np.inf, bound)


def lone_robot_bound(points: Floats, anchors: Floats, sigma: float, reach: float = np.inf) -> Floats:
    """(p, d, d): the bound for one robot at each of `points`, ranging to the anchors within `reach`."""
    heard = np.linalg.norm(points[:, None] - anchors, axis=-1) <= reach
    return bound_of(link_slopes(points, anchors, heard, points.shape[1]), sigma)


def link_slopes(points: Floats, anchors: Floats, heard: Bools, axes: int, tdoa: bool = False) -> Floats:
    """(p, anchors, unknowns): how each arrival changes with the first `axes` coordinates of each point.

    Time differences are arrivals on a clock that is not known, which is one more unknown, the last.
    """
    slopes = _directions(points[:, None] - anchors)[..., :axes]
    if tdoa:
        slopes = np.concatenate([slopes, np.ones((*heard.shape, 1))], axis=-1)
    return slopes * heard[..., None]


def bound_of(slopes: Floats, sigma: float) -> Floats:
    """(p, unknowns, unknowns), from `link_slopes`.

    Along a direction that no range measures, the variance is huge but finite, so the other axes still hold.
    """
    information = slopes.transpose(0, 2, 1) @ slopes + FAINT_PRIOR * np.eye(slopes.shape[2])
    return np.linalg.inv(information) / _weights(sigma, ())


def _weights(sigma: ArrayLike, shape: tuple[int, ...]) -> Floats:
    noise = np.asarray(sigma, float)
    if noise.shape not in ((), shape) or not (np.isfinite(noise) & (noise > 0)).all():
        raise InputError("the Cramér–Rao bound needs a positive sigma: one number, or one for each link")
    return np.broadcast_to(noise, shape) ** -2.0


def _directions(offsets: Floats) -> Floats:
    return offsets / np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), np.finfo(float).tiny)
