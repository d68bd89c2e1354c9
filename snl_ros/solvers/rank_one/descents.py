"""The three descents of the thesis's Chapter 5, with the line search of its Section 6.2."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...model import Floats
from ...model.settings.relaxations import RankOneOptions
from .objective import Point

LEAST_CURVATURE = 1e-3
"""ε of (5.12), for a network one unit wide."""

LEAST_COSINE = 0.1
"""c of Algorithm 5.9, as in the thesis's experiments."""

ARMIJO, WOLFE = 1e-4, 0.9
"""c₁ and c₂ of the Wolfe conditions."""

MAX_BISECTIONS = 100


def increasing_gradient(point: Point, rho: float) -> Floats:
    """Algorithm 5.3: downhill, but turned towards where the gradient grows."""
    downhill, growing = _unit(-point.gradient), _unit(point.hessian_times(point.gradient))
    c = downhill @ growing
    if 1 + c < 1e-12:  # The two are opposed, so there is no side to turn to.
        return downhill
    gamma = np.sqrt((1 - rho) * (1 + rho + c - rho * c) / (1 + c))
    return (rho + c * (1 - rho - gamma)) * downhill + gamma * growing


def curvature(point: Point) -> Floats:
    """Algorithm 5.8: Newton's step, with the Hessian's eigenvalues raised to at least ε."""
    values, vectors = point.spectrum
    return -vectors @ (point.gradient @ vectors / np.maximum(values, LEAST_CURVATURE))


def decreasing_curvature(point: Point) -> Floats:
    """Algorithm 5.9: within the directions of negative curvature, downhill and towards more of it.

    (5.15) has a closed form: t·s is the shortest point between the projections of d¹ and d³.
    """
    values, vectors = point.spectrum
    if values[0] >= 0:
        return curvature(point)
    basis = vectors[:, values < 0]
    downhill, deepening = _unit(-point.gradient) @ basis, _unit(point.curvature_gradient()) @ basis
    between = deepening - downhill
    share = np.clip(-downhill @ between / (between @ between or 1), 0, 1)
    shortest = downhill + share * between
    return basis @ _unit(shortest) if np.linalg.norm(shortest) >= LEAST_COSINE else curvature(point)


def wolfe_step(point: Point, direction: Floats) -> float:
    """A step that meets (W1) and (W2), by bisection from the full step."""
    a, b, c, d = point.change_along(direction)
    low, high, t = 0.0, np.inf, 1.0
    for _ in range(MAX_BISECTIONS):
        if a + t * (b + t * (c + t * d)) > ARMIJO * a:
            high = t
        elif a + t * (2 * b + t * (3 * c + t * 4 * d)) < WOLFE * a:
            low = t
        else:
            return t
        t = min(2 * t, (low + high) / 2)
    return low


def descend(point: Point, options: RankOneOptions) -> tuple[Point, list[float], bool]:
    """The last point, f after each step, and whether the point is a local minimum.

    Beyond the thesis, a saddle is left along its most negative curvature. Sensors that start in the plane
    of their anchors have no gradient out of it.
    """
    rules: dict[str, Callable[[Point], Floats]] = {
        "curvature": curvature,
        "decreasing_curvature": decreasing_curvature,
        "increasing_gradient": partial(increasing_gradient, rho=options.rho),
    }
    costs: list[float] = []
    while True:
        stationary = np.linalg.norm(point.gradient) <= options.tolerance
        settled = bool(stationary and point.spectrum[0][0] > -LEAST_CURVATURE)
        if settled or len(costs) == options.max_iterations:
            return point, costs, settled
        if stationary:
            step = _off_saddle(point)
        else:
            direction = rules[options.descent](point)
            step = wolfe_step(point, direction) * direction
        point = point.objective.at(point.x + step)
        costs.append(point.value)


def _off_saddle(point: Point) -> Floats:
    direction = point.spectrum[1][:, 0]
    change = np.polynomial.Polynomial([0, *point.change_along(direction)])
    return min(change.deriv().roots().real, key=change) * direction


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1)
