"""The exact form (9) and the noisy form (10) of Ji et al., each with a strictly feasible start.

Without anchors Z has no identity corner, and the exact form is their (28).
"""

from __future__ import annotations

import numpy as np

from ...model import Floats, Problem
from ..relaxation import lifting
from .potential import Blocks, Programme

SLACK_PRICE = 1e4
"""Cost of one unit of slack. It is far above the Schatten term's pull, so slack that can vanish does."""


LEAST_SIGMA = 1e-5
"""Widths. With less noise than this, rounding would swamp the cost of the noisy form."""


def exact(problem: Problem, lifted: Floats, p: float) -> tuple[Programme, Blocks]:
    """vᵀZv + s⁺ − s⁻ = d², with the block diag(s⁺, s⁻) for each link.

    The paper's set has no interior once any part of the network is rigid. The slack gives it one.
    """
    vectors = lifting.link_vectors(problem).toarray()
    missing = problem.distance**2 - np.sum(vectors @ lifted * vectors, axis=1)
    slack = np.maximum(np.column_stack([missing, -missing]), 0) + np.abs(missing).mean()
    prices = np.broadcast_to(SLACK_PRICE * np.eye(2), (len(vectors), 2, 2))
    programme = Programme(vectors, np.diag([1.0, -1.0]), prices, (lifting.frame_size(problem), 0), 1.0, p)
    return programme, (np.linalg.cholesky(lifted), np.sqrt(slack)[:, :, None] * np.eye(2))


def noisy(
    problem: Problem, lifted: Floats, p: float, weight: float, sigma: Floats
) -> tuple[Programme, Blocks]:
    """The block [[1, u], [u, vᵀZv]] for each link, at the cost (vᵀZv − 2du + d²) / σ²."""
    vectors = lifting.link_vectors(problem).toarray()
    sigma = np.maximum(sigma, LEAST_SIGMA)
    squared = np.sum(vectors @ lifted * vectors, axis=1)
    misfit = np.column_stack([-problem.distance, np.ones(len(vectors))]) / sigma[:, None]
    costs = misfit[:, :, None] * misfit[:, None, :]
    programme = Programme(vectors, np.diag([0.0, -1.0]), costs, (lifting.frame_size(problem), 1), weight, p)
    # Room between u² and its bound as large as the misfit puts the start well inside the cone.
    room = np.minimum(np.mean((np.sqrt(squared) - problem.distance) ** 2 + sigma**2), squared / 2)
    links = np.zeros((len(vectors), 2, 2))
    links[:, 0, 0], links[:, 1, 0], links[:, 1, 1] = 1, np.sqrt(squared - room), np.sqrt(room)
    return programme, (np.linalg.cholesky(lifted), links)
