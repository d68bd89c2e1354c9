"""Nishijima and Nakata, *A Block Coordinate Descent Method for Sensor Network Localization*.

The Gram matrix is factorised as UᵀV (Burer–Monteiro), and a penalty draws the factors together (5):

    minimise F = ½γ‖U − V‖² + f,   f = ½ Σ ((uᵢ − uⱼ)ᵀ(vᵢ − vⱼ) − dᵢⱼ²)²,   u = v = a at an anchor.

Algorithm 1 minimises F exactly over each uᵢ in turn, and then over each vᵢ (Theorem 2). γ follows
Steps 1 to 4 of section 3.2.

We depart from the paper twice. Sensors take their turns by colour, so that many move in one array
operation; that is Algorithm 1 with the sensors renumbered. And the stopping rule divides by the ‖U‖ of
sensors spread over the paper's unit box, because the actual ‖U‖ depends on the origin.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Floats, Ints, Problem, Settings, Solution, WarmStart
from ..model.settings.first_order import BcdOptions
from .first_order.clusters import colours
from .first_order.starts import completed, off_the_plane
from .geometry import adjacency
from .traits import Traits

TRAITS = Traits(cost_power=4, detail_powers={"penalty": 2, "gap": 1})

FIRST_SHARE = 5e-3
"""Step 1: the first penalty, as a share of the bound."""

STALLED = 1e-2
"""Step 3: the search for a penalty ends when f changes by less than this share."""

LEAST_PENALTY = 1e-10
"""In the unit box. An exact fit makes the bound 0, and a sensor with one link could then not be solved."""

BATCH = 256
"""Sensors updated in one array operation. More would no longer fit the processor's cache."""


def solve(problem: Problem, settings: Settings, warm: WarmStart | None = None) -> Solution:
    """Details: the last `penalty`, the iteration `fixed_from` which it held, and the `gap` ‖U − V‖."""
    options = settings.bcd
    start = cold_start(problem) if warm is None else completed(problem, warm.positions)
    factors = Factors(problem, start)
    costs = _search_penalty(factors, options) if options.schedule else []
    fixed_from, converged = len(costs), False
    factors.merge()
    penalty = factors.penalty_bound()
    while not converged and len(costs) < options.max_iterations:
        converged = factors.sweep(penalty) < options.tolerance
        costs.append(factors.misfit() + penalty * factors.gap() ** 2 / 2)
    details = {"penalty": penalty, "fixed_from": fixed_from, "gap": factors.gap()}
    return Solution(factors.positions(), len(costs), costs[-1], converged, tuple(costs), details=details)


def cold_start(problem: Problem) -> Floats:
    """Each sensor at the nearest anchor that it hears, or else in the middle of the anchors' box."""
    start = np.tile((problem.anchors.min(axis=0) + problem.anchors.max(axis=0)) / 2, (problem.count, 1))
    outer = problem.ends[:, 1] >= problem.count
    nearest_first = problem.ends[outer][np.argsort(problem.distance[outer])]
    sensors, first = np.unique(nearest_first[:, 0], return_index=True)
    start[sensors] = problem.anchors[nearest_first[first, 1] - problem.count]
    return off_the_plane(problem, start)


def _search_penalty(factors: Factors, options: BcdOptions) -> list[float]:
    """Steps 1 to 3: γ goes on halving or doubling while f falls ever faster, and else turns back."""
    penalty, trend = FIRST_SHARE * factors.penalty_bound(), 0.5
    misfit, last_fall = factors.misfit(), -np.inf
    costs: list[float] = []
    while misfit > 0 and len(costs) < options.max_iterations - 1:
        change = factors.sweep(max(penalty, LEAST_PENALTY))
        before, misfit = misfit, factors.misfit()
        costs.append(misfit + penalty * factors.gap() ** 2 / 2)
        fall = 1 - misfit / before
        if len(costs) > 2 and (abs(fall) < STALLED or change < options.tolerance):
            break
        trend = trend if fall >= last_fall else 1 / trend
        penalty, last_fall = penalty * trend, fall
    return costs


@dataclass(frozen=True, eq=False)
class _Batch:
    """Sensors that share no link. A row is padded with the sensor itself, which adds nothing to any sum."""

    sensors: Ints
    others: Ints
    squares: Floats


class Factors:
    """U and V, as (d, nodes) with the anchors in the last columns."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.u = np.concatenate([start, problem.anchors]).T.copy()
        self.v = self.u.copy()
        self._count = problem.count
        self._size = np.sqrt(start.size / 3)
        self._first, self._second = problem.ends.T.copy()
        self._squares = problem.distance**2
        self._batches = _batches(problem)
        inner = self._second < problem.count
        weighted = 4 * np.bincount(problem.ends[inner].ravel(), minlength=problem.count)
        self._degree = (weighted + np.bincount(self._first[~inner], minlength=problem.count)).max()

    def sweep(self, penalty: float) -> float:
        """One pass of Algorithm 1. Returns the left side of its stopping rule."""
        moved = self._descend(self.u, self.v, penalty), self._descend(self.v, self.u, penalty)
        return float(max(*moved, self.gap()) / self._size)

    def _descend(self, moving: Floats, fixed: Floats, penalty: float) -> float:
        """Theorem 2, as a step from the present point: A⁻¹b = u − A⁻¹∇F."""
        before, ridge = moving.copy(), penalty * np.eye(len(moving))
        for batch in self._batches:
            own, twin = moving.take(batch.sensors, axis=1), fixed.take(batch.sensors, axis=1)
            spans = twin[:, :, None] - fixed.take(batch.others, axis=1)
            lengths = np.einsum("dnk,dnk->nk", own[:, :, None] - moving.take(batch.others, axis=1), spans)
            gradient = np.einsum("dnk,nk->dn", spans, lengths - batch.squares) + penalty * (own - twin)
            curvature = np.einsum("ank,bnk->nab", spans, spans) + ridge
            moving[:, batch.sensors] = own - np.linalg.solve(curvature, gradient.T[:, :, None])[:, :, 0].T
        return float(np.linalg.norm(moving - before))

    def misfit(self) -> float:
        """f(U, V)."""
        errors = -self._squares
        for u, v in zip(self.u, self.v):
            errors += (u[self._first] - u[self._second]) * (v[self._first] - v[self._second])
        return float(errors @ errors / 2)

    def gap(self) -> float:
        return float(np.linalg.norm(self.u - self.v))

    def penalty_bound(self) -> float:
        """(9): from a start with U = V, a penalty past this makes them meet again."""
        return max(float(np.sqrt(2 * self.misfit() * self._degree) / 2), LEAST_PENALTY)

    def merge(self) -> None:
        """Step 4: both factors start again from their mean."""
        self.u = (self.u + self.v) / 2
        self.v = self.u.copy()

    def positions(self) -> Floats:
        return ((self.u + self.v) / 2).T[: self._count].copy()


def _batches(problem: Problem) -> list[_Batch]:
    graph = adjacency(problem.count + len(problem.anchors), problem.ends, problem.distance)
    degree, colour = np.diff(graph.indptr)[: problem.count], colours(problem)
    order = np.lexsort((degree, colour))  # Like degrees side by side need the least padding.
    batches = []
    for members in np.split(order, np.flatnonzero(np.diff(colour[order])) + 1):
        for sensors in np.split(members, range(BATCH, len(members), BATCH)):
            slots = np.arange(degree[sensors].max())
            used = slots < degree[sensors, None]
            links = graph.indptr[sensors, None] + slots * used
            others = np.where(used, graph.indices[links], sensors[:, None])
            batches.append(_Batch(sensors, others, graph.data[links] ** 2))
    return batches
