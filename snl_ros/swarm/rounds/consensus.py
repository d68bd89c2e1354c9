"""One robot's part in the two iterations of Barkley and Bassett: the splitting (9), and ADMM (32) to (34).

Robot i holds two whole copies of S = [[I, Xᵀ], [X, Y]], one for its cost gᵢ and one for the cone of its
block Sⁱ. `solvers.splitting` and `solvers.admm` are the same iterations for all robots in one process.
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ...model import Floats, Settings
from ...model.settings.first_order import ConsensusOptions
from ...solvers.first_order.copies import Copies
from ...solvers.node_blocks import lifted
from .early_stopping import EarlyStopping
from .method import Method, Rounds, Task

SINKHORN_ROUNDS = 20
"""Each about halves the weights' error, on any graph."""

SINKHORN_ROUNDS_WARM = 8
"""From the last graph's scaling."""

SINKHORN_POWER = 2 / 3
"""At 1 the scaling would swing for ever, and at ½ it settles more slowly."""


class Consensus(Method):
    """The loop and the start. A state is kept as (2, entries): the cost's copy, then the cone's."""

    def __init__(self, task: Task, settings: Settings, last: Method | None) -> None:
        super().__init__(task, settings, last)
        problem = task.problem
        self._options: ConsensusOptions = getattr(settings, settings.swarm.solver)
        self._copies = Copies(problem, slice(task.sensor, task.sensor + 1))
        start = np.zeros((problem.count, problem.dimension)) if task.start is None else task.start
        self._point = self._copies.lifted(start)
        self._same_graph = last is not None and np.array_equal(last.task.problem.ends, problem.ends)
        if isinstance(last, Consensus) and self._same_graph:
            self._copies.continue_from(last._copies)
        self._stopping = EarlyStopping(task) if self._options.early_stopping else None

    @abstractmethod
    def _iterate(self) -> Rounds[Floats]:
        """One iteration. Returns this robot's two copies."""

    def rounds(self) -> Rounds[None]:
        positions = []
        while self.iteration < self.task.iterations and not (self._stopping and self._stopping.all_know):
            copies = yield from self._iterate()
            self.position, self.iteration = self._copies.positions(copies)[0], self.iteration + 1
            if self._stopping:
                positions.append(self.position)
                self._stopping.add(copies)
        if self._stopping and self._stopping.all_know:
            self.position, self.stopped_early = positions[self._stopping.stop - 1], True

    def _last_round(self, message: Floats) -> Rounds[Floats]:
        """The round that ends an iteration, which also carries the sums for early stopping."""
        if self._stopping is None:
            return (yield message)
        heard = yield np.concatenate([message, self._stopping.message()])
        self._stopping.hear(heard[:, len(message) :])
        return heard[:, : len(message)]

    def _carried(self, last: Consensus, state: Floats, sign: Floats | float) -> Floats:
        """The last solve's `state` in this one's entries, moved as the positions were."""
        before = lifted(self.task.previous)
        whole = np.zeros((2, *before.shape))
        rows, columns = last._copies.entries
        whole[:, rows, columns] = state - sign * before[rows, columns]
        return sign * self._point + whole[:, self._copies.entries[0], self._copies.entries[1]]


class Splitting(Consensus):
    """With W = Z = 2[[I, −B], [−B, I]] and B = SK(A + I) (15), an iteration is two rounds:

    xᵢ = prox of αgᵢ at vᵢ;   xₙ₊ᵢ = projection of vₙ₊ᵢ + 2Σⱼ Bᵢⱼxⱼ;   v ← v − γWx.
    """

    _SIGN = np.array([[1.0], [-1.0]])

    def __init__(self, task: Task, settings: Settings, last: Method | None) -> None:
        super().__init__(task, settings, last)
        self._v: Floats = self._SIGN * self._point
        self._scaling: float = (1 + len(task.neighbours)) ** -0.5
        self._sinkhorn_rounds = SINKHORN_ROUNDS
        self.weights: Floats = np.ones(1)
        """This robot's row of B: its own weight, and then its neighbours'."""
        if isinstance(last, Splitting):
            self._v = self._carried(last, last._v, self._SIGN)
            self._scaling, self.weights = last._scaling, last.weights
            self._sinkhorn_rounds = 0 if self._same_graph else SINKHORN_ROUNDS_WARM

    def rounds(self) -> Rounds[None]:
        yield from self._sinkhorn_knopp()
        yield from super().rounds()

    def _sinkhorn_knopp(self) -> Rounds[None]:
        """B is symmetric, so Bᵢⱼ = sᵢsⱼ, and a robot scales its row and its column at once.

        The paper scales them in turn. That has the same limit, but needs hundreds of rounds on a long graph.
        """
        for _ in range(self._sinkhorn_rounds):
            scalings = (yield np.array([self._scaling]))[:, 0]
            self.weights = scalings[0] * scalings
            self._scaling = scalings[0] / self.weights.sum() ** SINKHORN_POWER
            self.weights[0] += 1 - self.weights.sum()  # So that (8) is exact, and not only in the limit.

    def _iterate(self) -> Rounds[Floats]:
        options = self.settings.splitting
        fitted = yield self._copies.prox_costs(self._v[:1], options.alpha)[0]
        mixed = self.weights @ fitted
        projected = yield from self._last_round(self._copies.prox_cones(self._v[1:] + 2 * mixed)[0])
        x = np.stack([fitted[0], projected[0]])
        self._v -= 2 * options.gamma * (x - [self.weights @ projected, mixed])
        return x


class Admm(Consensus):
    """Kᵢ holds both copies of each neighbour and this robot's other copy. An iteration is one round:

    Uᵢ ← prox of (α/|Kᵢ|)fᵢ at Vᵢ;   Rᵢ ← mean of Uⱼ over Kᵢ;   V ← V + R − ½(R + U before).
    """

    def __init__(self, task: Task, settings: Settings, last: Method | None) -> None:
        super().__init__(task, settings, last)
        self._degree: int = 2 * len(task.neighbours) + 1
        self._u: Floats = np.tile(self._point, (2, 1))
        self._r: Floats = self._u
        self._v: Floats = self._u
        if isinstance(last, Admm):
            self._u, self._r, self._v = (self._carried(last, each, 1) for each in (last._u, last._r, last._v))
            if not self._same_graph:
                # The limit is the optimum only while Σ |Kᵢ|(Vᵢ − ½Rᵢ − ½Uᵢ) = 0.
                self._u, self._v = self._r, self._r + (self._v - self._r) * last._degree / self._degree

    def _iterate(self) -> Rounds[Floats]:
        fitted = self._copies.prox_costs(self._v[:1], self.settings.admm.alpha / self._degree)
        heard = yield from self._last_round(np.append(fitted, self._copies.prox_cones(self._v[1:])))
        u = heard[0].reshape(2, -1)
        r = (heard.reshape(-1, u.shape[1]).sum(axis=0) - u) / self._degree
        self._u, self._r, self._v = u, r, self._v + r - (self._r + self._u) / 2
        return u
