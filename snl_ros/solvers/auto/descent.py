"""Levenberg–Marquardt on the ranges, the altitudes and the bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Problem
from ..factors import Factor
from ..normal import NormalMatrix
from .loss import Loss

LEAST_DAMPING, FIRST_DAMPING, DAMPING_STEP = 1e-10, 1e-2, 5.0
"""As shares of a link's weight: what keeps a free node still, and what a node gets once it overshoots."""

SURPRISE = 0.25
"""Share by which a step's gain may differ from what the linear model promised."""

WALL_STIFFNESS = 100.0
"""How much harder than a link a bound pushes back."""

LEAST_ALTITUDE_SIGMA_M = 1e-4
"""Keeps the weight of an exact altitude finite."""

SHORTEST_LENGTH = 1e-30
"""Added to every length, so that two nodes in one place have a zero direction and not NaN."""

WELL_ANCHORED, ANCHORED_WORK, BARE_WORK = 0.015, 1e8, 2e10
"""With this many anchors a sensor, conjugate gradients are quick, and Cholesky is worth little work."""


@dataclass(eq=False)
class Point:
    """Positions, with the cost and its ingredients there."""

    positions: Floats
    lengths: Floats
    directions: Floats
    residuals: Floats
    link_costs: Floats
    weights: Floats
    """(m,), after the loss's discount."""
    cost: float
    node_costs: Floats | None = None
    """(count,): from altitudes and bounds, as are the two below."""
    axis_weights: Floats | None = None
    axis_forces: Floats | None = None


def evaluate(problem: Problem, loss: Loss, positions: Floats) -> Point:
    # One row for each axis: numpy is slow along rows of two or three.
    ends = np.concatenate([positions, problem.anchors]).T.take(problem.ends.T, axis=1)
    offsets = ends[:, 0] - ends[:, 1]
    lengths = np.sqrt(np.add.reduce(offsets * offsets, initial=SHORTEST_LENGTH**2))
    offsets /= lengths
    residuals = problem.distance - lengths
    costs, weights = loss(residuals)
    point = Point(positions, lengths, offsets.T, residuals, costs, weights, float(np.add.reduce(costs)))
    if problem.bounds is not None or problem.altitude is not None:
        _add_axis_terms(problem, loss, point)
    return point


def altitude_weights(altitude: Floats) -> Floats:
    """One over each sensor's variance of altitude; zero without one."""
    z, sigma = altitude.T
    return np.where(np.isfinite(z + sigma), np.maximum(sigma, LEAST_ALTITUDE_SIGMA_M) ** -2.0, 0)


def _add_axis_terms(problem: Problem, loss: Loss, point: Point) -> None:
    shape = point.positions.shape
    weights, forces, costs = np.zeros(shape), np.zeros(shape), np.zeros(problem.count)
    if problem.bounds is not None:
        inward = point.positions.clip(*problem.bounds.T) - point.positions
        weights += (inward != 0) * WALL_STIFFNESS * (loss.weights.mean() if len(loss.weights) else 1.0)
        forces += weights * inward
        costs += (forces * inward).sum(axis=1)
    if problem.altitude is not None:
        weight = altitude_weights(problem.altitude)
        upward = np.where(weight > 0, problem.altitude[:, 0] - point.positions[:, -1], 0)
        weights[:, -1] += weight
        forces[:, -1] += weight * upward
        costs += weight * upward**2
    point.node_costs, point.axis_weights, point.axis_forces = costs, weights, forces
    point.cost += float(costs.sum())


class Descent:
    """Finds the nearest minimum of one problem, under any loss. `costs` grows by one entry a step.

    Each node has its own damping. In a large network some node always has nearly collinear links and
    overshoots; one damping for all would hold back the rest for its sake.
    """

    def __init__(self, problem: Problem, matrix: NormalMatrix | None = None) -> None:
        self.problem = problem
        work = ANCHORED_WORK if len(problem.anchors) >= WELL_ANCHORED * problem.count else BARE_WORK
        self.matrix = matrix or NormalMatrix(problem.count, problem.dimension, problem.ends, work)
        self.costs: list[float] = []
        self.converged = False

    def force(self, point: Point) -> Floats:
        """(count, d): minus half the cost's gradient."""
        force = self.matrix.pull((point.directions.T * (point.weights * point.residuals)).T)
        return force if point.axis_forces is None else force + point.axis_forces

    def factor(self, point: Point, damping: Floats | float = LEAST_DAMPING) -> Factor:
        diagonal = np.empty(point.positions.shape)
        diagonal[:] = damping * (float(np.add.reduce(point.weights)) / max(len(point.weights), 1) or 1.0)
        if point.axis_weights is not None:
            diagonal += point.axis_weights
        return self.matrix.factor(point.directions, point.weights, diagonal)

    def run(self, loss: Loss, positions: Floats, tolerance: float = 1e-4, steps: int = 50) -> Point:
        """Descend until the next step would gain less than `tolerance` times the cost."""
        point = evaluate(self.problem, loss, positions)
        damping: Floats | float = LEAST_DAMPING
        factor, promise, self.converged = None, 0.0, False
        for _ in range(steps):
            force = self.force(point)
            factor = factor or self.factor(point, damping)
            move = factor.solve(force, tolerance=0.03)
            before, promise = promise, float(np.vdot(move, force))
            trial = evaluate(self.problem, loss, point.positions + move)
            gain = point.cost - trial.cost
            # Steps that keep their promise show that the factor is still good, and shrink at a steady rate.
            surprise = abs(gain - promise) / (promise + 1e-300)
            rate = max(promise / before, surprise**2) if surprise < SURPRISE and before > promise else 1.0
            stuck = gain <= 0 and _is_rounding(point, promise)
            self.converged = stuck or promise * rate <= tolerance * point.cost
            if not self.converged and surprise > SURPRISE:
                factor, damping = None, self._damped(damping, point, trial, gain / promise)
            if gain > 0:
                point = trial
            self.costs.append(point.cost)
            if self.converged:
                break
        return point

    def _damped(self, damping: Floats | float, point: Point, trial: Point, kept: float) -> Floats:
        """More damping for the nodes whose links cost more than the linear model said, less for the rest."""
        eased = np.maximum(damping / DAMPING_STEP, LEAST_DAMPING)
        if kept > 1 - SURPRISE:
            return eased
        moves = np.concatenate([trial.positions - point.positions, np.zeros((1, self.problem.dimension))])
        first, second = self.matrix.ends.T
        stretch = np.einsum("md,md->m", moves.take(first, 0) - moves.take(second, 0), point.directions)
        surprise = self.matrix.total(point.weights * (trial.residuals**2 - (point.residuals - stretch) ** 2))
        if trial.node_costs is not None and point.node_costs is not None:
            surprise += np.maximum(trial.node_costs - point.node_costs, 0)
        expected = self.matrix.total(point.weights * stretch**2)
        blamed = surprise > np.maximum(expected, 0.01 * surprise.max()) / 2
        if kept <= 0 and not blamed.any():
            blamed[:] = True
        raised = np.maximum(damping * DAMPING_STEP, FIRST_DAMPING)
        return np.where(blamed[:, None], raised, eased if kept > 0 else damping)


def _is_rounding(point: Point, promise: float) -> bool:
    """Whether the promised gain is lost in the coordinates' last digits, as it is once exact ranges fit."""
    return bool(promise <= (1e-14 * np.abs(point.positions).max()) ** 2 * point.weights.sum())
