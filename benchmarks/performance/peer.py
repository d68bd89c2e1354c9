"""GTSAM, set up as well as we know how. It is told the true noise, which `auto` is not.

Anchors are variables with a tight prior: an exact constraint would force QR in place of Cholesky. Every
timing tries the optimizers and linear solvers below, and the fastest that reaches the cost counts.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import gtsam
import numpy as np
from scipy.sparse.csgraph import dijkstra

from snl_ros.model import Floats, Problem
from snl_ros.solvers.geometry import adjacency, per_sensor, rigid_fit

from ..common import timed

ANCHOR_SIGMA = 1e-3
"""As a share of the typical link's sigma."""

LINEAR_SOLVERS = ("MULTIFRONTAL_SOLVER", "MULTIFRONTAL_CHOLESKY", "SEQUENTIAL_CHOLESKY")


@dataclass(frozen=True)
class Setup:
    optimizer: str = "LevenbergMarquardt"
    linear_solver: str = "MULTIFRONTAL_SOLVER"

    def make(self, graph: Any, values: Any, tolerance: float = 1e-5, ordering: Any = None) -> Any:
        """The optimizer, with all that can be done before its `optimize` call done."""
        params = getattr(gtsam, f"{self.optimizer}Params")()
        params.setLinearSolver(getattr(params.LinearSolverType, self.linear_solver))
        params.setRelativeErrorTol(tolerance)
        params.setOrdering(ordering or gtsam.Ordering.ColamdNonlinearFactorGraph(graph))
        return getattr(gtsam, f"{self.optimizer}Optimizer")(graph, values, params)


SETUPS = [Setup(*pair) for pair in itertools.product(("GaussNewton", "LevenbergMarquardt"), LINEAR_SOLVERS)]


def build(problem: Problem, sigma: Floats, positions: Floats) -> tuple[Any, Any]:
    """The factor graph, and its values at `positions`."""
    d, graph, values = problem.dimension, gtsam.NonlinearFactorGraph(), gtsam.Values()
    factor, prior = getattr(gtsam, f"RangeFactor{d}"), getattr(gtsam, f"PriorFactorPoint{d}")
    models = {value: gtsam.noiseModel.Isotropic.Sigma(1, value) for value in set(sigma.tolist())}
    for (first, second), distance, value in zip(
        problem.ends.tolist(), problem.distance.tolist(), sigma.tolist()
    ):
        graph.add(factor(first, second, distance, models[value]))
    tight = gtsam.noiseModel.Isotropic.Sigma(d, ANCHOR_SIGMA * float(np.median(sigma)))
    for key, anchor in enumerate(problem.anchors, start=problem.count):
        graph.add(prior(key, anchor, tight))
    for key in np.flatnonzero(per_sensor(problem) == 0).tolist():  # Every variable needs a factor.
        graph.add(prior(key, positions[key], tight))
    for key, point in enumerate(np.concatenate([positions, problem.anchors])):
        values.insert(key, point)
    return graph, values


def positions_of(problem: Problem, values: Any) -> Floats:
    return getattr(gtsam.utilities, f"extractPoint{problem.dimension}")(values)[: problem.count]


def marginals(problem: Problem, graph: Any, values: Any) -> Floats:
    found = gtsam.Marginals(graph, values)
    return np.array([found.marginalCovariance(key) for key in range(problem.count)])


def nearest_anchor_guess(problem: Problem) -> Floats:
    """Each sensor at the anchor nearest along the links, a little shaken so that no two coincide."""
    nodes = problem.count + len(problem.anchors)
    graph = adjacency(nodes, problem.ends, problem.distance)
    sources = dijkstra(graph, indices=range(problem.count, nodes), min_only=True, return_predecessors=True)[2]
    guess = problem.anchors[np.maximum(sources[: problem.count] - problem.count, 0)]
    return guess + 0.1 * np.median(problem.distance) * np.random.default_rng(0).standard_normal(guess.shape)


def from_guess(problem: Problem, sigma: Floats, guess: Floats) -> tuple[Floats, float]:
    """Levenberg–Marquardt's answer, and the seconds of its `optimize` call."""
    graph, start = build(problem, sigma, guess)
    try:
        values, seconds = timed(Setup().make(graph, start).optimize)
    except RuntimeError:  # The fastest linear solver raises, with no message, on some sparse graphs.
        values, seconds = timed(Setup(linear_solver=LINEAR_SOLVERS[1]).make(graph, start).optimize)
    return positions_of(problem, values), seconds


def staircase(problem: Problem, sigma: Floats) -> Floats:
    """The Riemannian staircase from a random start, rounded, fitted to the anchors and refined.

    Its relaxation has no fixed points, so the anchors hang rigidly on one pose.
    """
    d, random, nodes = problem.dimension, np.random.default_rng(0), problem.count + len(problem.anchors)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    turn, weights = nodes, (np.median(sigma) / sigma) ** 2
    values.insert(turn, np.eye(d))
    for key in range(nodes):
        values.insert(key, np.asfortranarray(random.standard_normal((1, d))))
    for key, anchor in enumerate(problem.anchors[1:] - problem.anchors[0], start=problem.count + 1):
        graph.add(getattr(gtsam, f"RelativeTranslationFactor{d}")(turn, problem.count, key, anchor, 100.0))
    for key, (ends, distance, weight) in enumerate(
        zip(problem.ends.tolist(), problem.distance, weights), turn + 1
    ):
        graph.add(getattr(gtsam, f"QuadraticRangeFactor{d}")(*ends, key, distance, weight))
        # A link's direction is a rotation in the plane, and a unit vector in space.
        values.insert(key, np.linalg.qr(random.standard_normal((d, d)))[0][: 2 if d == 2 else 1])
    params = gtsam.RiemannianStaircaseParams()
    params.pMin, params.pMax = d, d + 4
    result = gtsam.RiemannianStaircaseOptimizer(graph, values, params).optimize()
    lifted = np.array([result.values.atMatrix(key)[0] for key in range(nodes)])
    points = lifted @ np.linalg.svd(lifted - lifted.mean(axis=0), full_matrices=False)[2][:d].T
    rotation, shift = rigid_fit(points[problem.count :], problem.anchors)
    return from_guess(problem, sigma, points[: problem.count] @ rotation + shift)[0]
