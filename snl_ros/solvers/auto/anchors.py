"""Uncertain anchors. All of an anchor's links share its error, so it is one more unknown, with a prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Ints, Problem
from .descent import Descent
from .loss import Loss

FAR = 1e4
"""In sigmas. A range from this far away along an axis is as good as a prior on that coordinate."""


@dataclass(frozen=True, eq=False)
class Loosened:
    """The graph with the uncertain anchors that have several links as unknowns, after the sensors."""

    anchors: Ints
    """Which of the problem's anchors those are."""
    sigma: Floats
    ends: Ints
    """(m, 2). The anchors that stay fixed follow, all of them, in their old order."""
    weights: Floats
    """(m,), no longer lowered for the anchors that are now unknowns."""

    @classmethod
    def of(cls, problem: Problem, weights: Floats) -> Loosened:
        """`weights` allow for each link's anchor, which is exact only for an anchor with one link."""
        if problem.anchor_sigma is None:
            return cls(np.empty(0, np.intp), np.empty(0), problem.ends, weights)
        count, size = problem.count, problem.count + len(problem.anchors)
        sigma = np.concatenate([np.zeros(count), problem.anchor_sigma])
        sigma[np.bincount(problem.ends[:, 1], minlength=size) < 2] = 0
        loose = np.flatnonzero(sigma)
        index = np.concatenate([np.arange(count), np.arange(count, size) + len(loose)])
        index[loose] = count + np.arange(len(loose))
        own_share = np.maximum(1 - weights * sigma[problem.ends[:, 1]] ** 2, 1e-8)
        return cls(loose - count, sigma[loose], index[problem.ends], weights / own_share)


def with_anchors_adjusted(problem: Problem, weights: Floats, positions: Floats) -> Floats:
    """`positions` refined together with the uncertain anchors."""
    loose, d = Loosened.of(problem, weights), problem.dimension
    if not len(loose.anchors):
        return positions
    stated, sigma = problem.anchors[loose.anchors], loose.sigma.repeat(d)
    count = problem.count + len(stated)
    posts = stated.repeat(d, axis=0) + FAR * sigma[:, None] * np.tile(np.eye(d), (len(stated), 1))
    ties = np.column_stack(
        [np.arange(problem.count, count).repeat(d), count + len(problem.anchors) + np.arange(len(posts))]
    )
    no_altitude = np.full((len(stated), 2), np.nan)
    joint = Problem(
        count,
        np.concatenate([problem.anchors, posts]),
        np.concatenate([loose.ends, ties]),
        np.concatenate([problem.distance, FAR * sigma]),
        altitude=None if problem.altitude is None else np.concatenate([problem.altitude, no_altitude]),
    )
    loss = Loss(np.concatenate([loose.weights, sigma**-2]))
    return Descent(joint).run(loss, np.concatenate([positions, stated])).positions[: problem.count]
