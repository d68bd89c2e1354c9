"""Rival explanations of the data, each with a weight: prune, merge, and cover those that are left.

`events` branches them. As in solution separation for satellite navigation, the published covariance covers
every hypothesis that has not been ruled out, and not only the likeliest.
"""

from __future__ import annotations

import math

import numpy as np

from ..model import Floats, Ints
from .arrays import diagonal, mix, outer
from .state import Belief

RULED_OUT = math.log(1e-4)
"""The log odds against the best hypothesis at which another is dropped."""

WORK = 4e4
"""Hypotheses × states² that one filter may hold. Up to there a step costs little more than with one."""

FEWEST, MOST = 3, 16

SAME_SIGMAS = 1.5
"""Two hypotheses with the same traits become one if no state differs by more."""

CAUTION = 20.0
"""A rival counts as this many times likelier than the model says, since no model knows the tails."""

FULL_COVER = 1 / 8
"""With this weight, a rival lies within three sigma."""

RIVAL_SIGMAS = 2.0

MINOR = 0.05
"""A hypothesis with less than this share of the best one's weight widens the estimate, but does not move
it."""


def budget(states: int) -> int:
    return min(max(int(WORK / states**2), FEWEST), MOST)


def survivors(log_weights: Floats, most: int) -> Ints:
    """The hypotheses worth keeping, best first."""
    order = np.argsort(-log_weights)[:most]
    return order[log_weights[order] >= log_weights[order[0]] + RULED_OUT]


def merged(belief: Belief, tolerance: Floats) -> tuple[Belief, Ints]:
    """`belief`, whose best comes first, with alike hypotheses merged by matching moments.

    Traits are alike within `tolerance` (p,). Also returns the heaviest source of each hypothesis.
    """
    rows = np.arange(len(belief))
    traits = belief.traits[:, tolerance < np.inf]
    alike = (np.abs(traits[:, None] - traits) <= tolerance[tolerance < np.inf]).all(axis=2)
    if np.count_nonzero(alike) == len(rows):
        return belief, rows
    gaps, variances = belief.mean[:, None] - belief.mean, diagonal(belief.covariance)
    alike &= (gaps * gaps <= SAME_SIGMAS**2 * np.maximum(variances[:, None], variances) + 1e-18).all(axis=2)
    target = alike.argmax(axis=1)
    target = np.where(target[target] == target, target, rows)
    heads = np.flatnonzero(target == rows)
    if len(heads) == len(rows):
        return belief, rows
    shares = (target == heads[:, None]) * belief.weights
    total = shares.sum(axis=1)
    shares /= total[:, None]
    mean = belief.mean[heads] + shares @ (belief.mean - belief.mean[target])
    apart = belief.mean - mean[heads.searchsorted(target)]
    second = (belief.covariance + outer(apart, apart)).reshape(len(rows), -1)
    covariance = (shares @ second).reshape(len(heads), *belief.covariance.shape[1:])
    return Belief(np.log(total), mean, covariance, belief.traits[heads]), heads


def cover(weights: Floats) -> Floats:
    """The weight with which the square of each rival's distance enters a covariance."""
    return np.maximum(weights, np.minimum(CAUTION * weights, FULL_COVER))


def moments(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the covariance within a hypothesis, and what covers the rivals, of some of the states.

    `means` is (H, ..., k) and `covariances` (H, ..., k, k).
    """
    if len(weights) == 1:
        return means[0], covariances[0], np.zeros(covariances.shape[1:])
    major = weights * (weights > MINOR * weights.max())
    apart = means - means[0]
    shift, within = mix(major / major.sum(), apart), mix(weights, covariances)
    apart -= shift
    # A rival that is wider than the rest is covered out to `RIVAL_SIGMAS` of its own.
    wider = np.sqrt(np.maximum(1 - diagonal(within) / (diagonal(covariances) + 1e-18), 0))
    more = np.maximum(np.minimum(CAUTION * weights, RIVAL_SIGMAS**2 * FULL_COVER) - weights, 0)
    rivals = mix(cover(weights), outer(apart, apart)) + mix(more, covariances * outer(wider, wider))
    return means[0] + shift, within, rivals
