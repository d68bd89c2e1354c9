"""The decentralized ADMM that Barkley and Bassett compare their splitting against (section 2.3).

It solves the node-based relaxation over the same 2n functions fᵢ. Kᵢ is the set of i's neighbours in the
graph [[A, A + I], [A + I, A]]:

    Uᵢ ← prox of (α/|Kᵢ|)fᵢ at Vᵢ;   Rᵢ ← mean of Uⱼ over Kᵢ;   V ← V + R − ½(R + U before).   (32) to (34)
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model import Floats, Problem, Settings, Solution, WarmStart
from ..model.settings.first_order import AdmmOptions
from .first_order import consensus
from .first_order.consensus import Start
from .first_order.copies import MAX_SENSORS, Copies
from .traits import Traits

TRAITS = Traits(cost_power=2, max_sensors=MAX_SENSORS)


def solve(problem: Problem, settings: Settings, warm: WarmStart | None = None) -> Solution:
    """Details: whether it `stopped_early`, and the duality `gap`."""
    options = settings.admm
    return consensus.run(problem, options, warm, lambda copies, start: Admm(copies, start, options))


class Admm:
    """At the optimum, U = R and Vᵢ = Rᵢ + (α/|Kᵢ|)·subgradient."""

    def __init__(self, copies: Copies, start: Start, options: AdmmOptions) -> None:
        self._copies = copies
        near = copies.adjacency + sparse.identity(copies.problem.count)
        graph = sparse.bmat([[copies.adjacency, near], [near, copies.adjacency]], format="csr")
        degree = np.diff(graph.indptr)[:, None]
        self._average, self._step = sparse.csr_matrix(graph / degree), options.alpha / degree
        self._u = self._r = np.tile(start.point, (len(degree), 1))
        self._v = self._r + self._step * start.forces

    def step(self) -> Floats:
        n = self._copies.problem.count
        fitted = self._copies.prox_costs(self._v[:n], self._step[:n, 0])
        u = np.concatenate([fitted, self._copies.prox_cones(self._v[n:])])
        r = self._average @ u
        self._inputs, self._v = self._v, self._v + r - (self._r + self._u) / 2
        self._u, self._r = u, r
        return u

    def subgradients(self) -> Floats:
        return (self._inputs - self._u) / self._step

    def forces(self, mean: Floats) -> Floats:
        return (self._v - self._r) / self._step
