"""The 2n functions (12) of Barkley and Bassett, each with its own copy of S = [[I, Xᵀ], [X, Y]].

Copy i belongs to sensor i's cost gᵢ, and copy n + i to the cone of its block Sⁱ. The paper keeps whole
matrices. We keep, as one row, the entries of the upper triangle that some block holds: no function reads
the others, so the iterates are the same.
"""

from __future__ import annotations

import numpy as np

from ...model import Floats, Problem, SolverError
from ..node_blocks import lifted, node_blocks, project_psd
from .graph import among_sensors

MAX_SENSORS = 200
"""The copies grow with the square of the count. At this size a cold start can take a minute or more."""

MAX_WORK = 5e7
"""Sensors times the cubed size of the largest block, which each iteration decomposes in about 0.1 s."""

INNER_STEPS = 10
"""Warm steps of the inner ADMM in each prox of gᵢ. At the limit they no longer move, so it is exact."""

REACH = 0.1
"""In the unit box: how far the entries of a resting copy are taken to be from the optimum's, on average."""


class Copies:
    def __init__(self, problem: Problem, sensors: slice = slice(None)) -> None:
        """The functions of all sensors, or on a robot only its own. A copy's entries are the same."""
        n, d = problem.count, problem.dimension
        self.problem = problem
        self.adjacency = among_sensors(problem)
        """(14)"""
        degree = int(np.diff(self.adjacency.indptr).max())
        if n * (d + 1 + degree) ** 3 > MAX_WORK:
            raise SolverError(
                f"{n} sensors with up to {degree} neighbours are too large a network for solvers "
                "splitting and admm; use solver auto, bcd or am"
            )
        self._blocks, rows = node_blocks(problem, sensors)
        low = np.minimum(rows[:, :, None], rows[:, None, :])
        high = np.maximum(rows[:, :, None], rows[:, None, :])
        used, cells = high < d + n, low * (d + n) + high
        held = np.unique(cells[used])
        self._used = used[sensors]
        entry = np.searchsorted(held, cells[sensors][self._used])
        self.entries = np.divmod(held, d + n)
        """The row and the column in S of each entry of a copy."""
        self._cells = np.nonzero(self._used)[0] * len(held) + entry
        self._entry = entry
        self._own = np.searchsorted(held, np.arange(d) * (d + n) + d + np.arange(n)[sensors, None])

    def continue_from(self, other: Copies) -> None:
        """Take over the inner ADMM's state, from the same links with other lengths."""
        self._blocks.dual = other._blocks.dual

    def lifted(self, positions: Floats) -> Floats:
        """The copy that stands for `positions` exactly, with Y = XXᵀ."""
        return lifted(positions)[self.entries]

    def prox_costs(self, copies: Floats, step: float | Floats) -> Floats:
        """The prox of step·gᵢ at each of the n `copies`."""
        stack = self._blocks.prox(self._stack(copies.take(self._cells)), step, iterations=INNER_STEPS)
        return self._with_blocks(copies, stack)

    def prox_cones(self, copies: Floats) -> Floats:
        """Each of the n `copies` with its own block made positive semidefinite."""
        return self._with_blocks(copies, project_psd(self._stack(copies.take(self._cells))))

    def cost(self, copy: Floats) -> float:
        """Σ gᵢ (5a) at one copy."""
        return float(self._blocks.costs(self._stack(copy.ravel()[self._entry])).sum())

    def gap(self, copies: Floats, subgradients: Floats) -> float:
        """How far the cost at the mean x̄ of the 2n `copies` may be from the optimum x*.

        With yᵢ a subgradient of fᵢ at xᵢ, convexity gives

            Σ gᵢ(x*) ≥ Σ gᵢ(xᵢ) + Σ ⟨yᵢ, x̄ − xᵢ⟩ + ⟨Σ yᵢ, x* − x̄⟩.

        The last term is large while the copies agree but creep together. It is taken at its worst within
        `REACH`. The cones' share of the middle term counts either way, since x̄ may lie outside them.
        """
        n, (rows, columns) = self.problem.count, self.entries
        mean, weighted = copies.mean(axis=0), subgradients * np.where(rows == columns, 1, 2)
        slopes = np.einsum("fe,fe->f", weighted, mean - copies)
        bound = self._blocks.costs(self._stack(copies[:n].take(self._cells))).sum() + slopes[:n].sum()
        creep = np.abs(weighted.sum(axis=0)[columns >= self.problem.dimension]).sum()
        return float(abs(self.cost(mean) - bound) + abs(slopes[n:].sum()) + REACH * creep)

    def positions(self, copies: Floats) -> Floats:
        """Where each sensor holds itself to be: its own row of X, averaged over its two `copies`."""
        sensors = np.arange(len(self._own))[:, None]
        return (copies[sensors, self._own] + copies[len(sensors) + sensors, self._own]) / 2

    def _stack(self, values: Floats) -> Floats:
        stack = np.zeros(self._used.shape)
        stack[self._used] = values
        return stack

    def _with_blocks(self, copies: Floats, stack: Floats) -> Floats:
        result = copies.copy()
        result.put(self._cells, stack[self._used])
        return result
