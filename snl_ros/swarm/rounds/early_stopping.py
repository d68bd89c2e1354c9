"""Section 3.2 of Barkley and Bassett: stop 100 iterations after the lowest cost, at the mean of all copies.

No robot has that mean. Sums of copies climb a spanning tree, a level an iteration, to the group's first
robot. Its decision spreads from neighbour to neighbour, and each goes back to its iterate of that moment.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...model import Floats
from ...solvers.first_order.consensus import PATIENCE
from ...solvers.first_order.copies import Copies
from ...solvers.first_order.graph import among_sensors
from .method import Task


class EarlyStopping:
    def __init__(self, task: Task) -> None:
        hops, parents = shortest_path(among_sensors(task.problem), "D", indices=0, return_predecessors=True)
        self._height = int(hops.max())
        self._lag = self._height - int(hops[task.sensor]) + 1
        """Iterations after which this robot has the sum over itself and all below it."""
        self._children = np.append(False, parents[task.neighbours] == task.sensor)
        self._copies, self._is_root = Copies(task.problem), task.sensor == 0
        self._sums: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(self._copies.entries[0])))
        self._done = 0
        self._lowest = np.inf, 0
        self.stop = 0
        """The iteration whose iterate is the answer, or 0."""

    @property
    def all_know(self) -> bool:
        return 0 < self.stop <= self._done - 2 * self._height - 1

    def message(self) -> Floats:
        """`stop`, and the sum over this robot's part of the tree for the newest iteration that has one."""
        iteration = self._done + 1 - self._lag
        total = self._sums[iteration]
        del self._sums[iteration]
        if self._is_root and iteration > 0 and not self.stop:
            cost = self._copies.cost(total / (2 * self._copies.problem.count))
            self._lowest = min(self._lowest, (cost, iteration))
            self.stop = iteration if iteration - self._lowest[1] >= PATIENCE else 0
        return np.append(self.stop, total)

    def hear(self, messages: Floats) -> None:
        self.stop = int(np.clip(messages[:, 0].max(), 0, self._done))
        self._sums[self._done + 2 - self._lag] += messages[self._children, 1:].sum(axis=0)

    def add(self, copies: Floats) -> None:
        """This robot's two, at the end of an iteration."""
        self._done += 1
        self._sums[self._done] += copies.sum(axis=0)
