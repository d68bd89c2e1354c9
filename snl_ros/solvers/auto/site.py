"""A problem that knows more about its anchors than a paper's method can use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Problem


@dataclass(frozen=True, eq=False)
class SiteProblem(Problem):
    axis_sigma: Floats | None = None
    """(k, d): each anchor's sigma along each axis. `anchor_sigma` is then the largest of each row."""
    rises: Floats | None = None
    """(k,), in 2-D where the robots' height is not known: each anchor's z above the anchors' mean.
    The distances to anchors are then slant ranges."""


def axis_sigmas(problem: Problem) -> Floats | None:
    """(k, d); None when the anchors are exact."""
    if problem.anchor_sigma is None:
        return None
    if isinstance(problem, SiteProblem) and problem.axis_sigma is not None:
        return problem.axis_sigma
    return problem.anchor_sigma[:, None].repeat(problem.dimension, axis=1)


def anchor_slack(problem: Problem, positions: Floats | None = None) -> Floats | float:
    """(m,): the variance that its anchor's uncertainty adds to each link, uᵀΣu along its direction u.

    Without `positions` it is the mean over all directions.
    """
    if (sigmas := axis_sigmas(problem)) is None:
        return 0.0
    variances = np.concatenate([np.zeros((problem.count, problem.dimension)), sigmas**2])[problem.ends[:, 1]]
    if positions is None:
        return variances.mean(axis=1)
    squares = problem.offsets(positions) ** 2 + 1e-100
    return (variances * squares).sum(axis=1) / squares.sum(axis=1)


def link_rises(problem: Problem) -> Floats | None:
    """(m,): the rise of each link's anchor, NaN between two sensors. None unless the height is unknown."""
    if not isinstance(problem, SiteProblem) or problem.rises is None:
        return None
    return np.concatenate([np.full(problem.count, np.nan), problem.rises])[problem.ends[:, 1]]
