"""Which filter follows which robot.

Robots that range to each other share a dense filter while their states are few. The rest of a swarm share the
one sparse filter. There, a robot with a heading gets a dense filter of its own, with its neighbours held.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..estimation.filters.base import Batch
from ..estimation.filters.dense import DenseFilter
from ..estimation.filters.sparse import SparseFilter
from ..estimation.network import NO_FILTER
from ..estimation.radio import RadioModel
from ..model import Bools, Floats, Ints
from ..solvers.geometry import groups
from .graph import Graph

MAX_DENSE_STATES = 260
"""Past this many, about a dozen robots, a dense filter's cubic cost is a few milliseconds."""

RETURN_SHARE = 0.8
"""The sparse filter's robots go back to dense ones when they have less than this share of that."""

MAX_PLAIN_FILTERS, LEARNING_FILTERS = 12, 2
"""Dense filters for robots with no heading. If more are wanted, only the second number are made: they learn
the anchors' delays for the rest."""

SPARSE, UNASSIGNED = 0, -2


class Partition:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self.filters: dict[int, DenseFilter | SparseFilter] = {}
        self._numbered, self._version = SPARSE, -1

    @property
    def dense(self) -> list[DenseFilter]:
        return [each for each in self.filters.values() if isinstance(each, DenseFilter)]

    @property
    def sparse(self) -> SparseFilter | None:
        found = self.filters.get(SPARSE)
        return found if isinstance(found, SparseFilter) else None

    def start(self, robots: Ints, mean: Floats, covariance: Floats, time: float) -> None:
        """Begin the tracks of `robots` at these (position, velocity)."""
        nodes = self._graph.nodes
        self.regroup(time)
        self.predict(time)
        nodes.mean[robots], nodes.covariance[robots], nodes.time[robots] = mean, covariance, time
        nodes.shared[robots] = nodes.rivals[robots] = 0.0
        nodes.dead_reckons[robots] = False
        for serial in self._graph.bodies.keys() & nodes.serial[robots].tolist():
            self._graph.bodies[serial].forget()
        for number in np.unique(nodes.filter[robots]).tolist():
            if number in self.filters:
                self.filters[number].admit(robots[nodes.filter[robots] == number])
        nodes.filter[robots[nodes.filter[robots] == NO_FILTER]] = UNASSIGNED
        self._version = -1
        self.regroup(time)

    def admit(self, robots: Ints) -> None:
        """Start bodies again in the filters that they have, from what their process models now hold."""
        numbers = self._graph.nodes.filter[robots]
        for each in self.dense:
            if each.number in numbers:
                each.admit(robots[numbers == each.number])
                each.trust_starts()

    def predict(self, time: float) -> None:
        for each in self.filters.values():
            each.predict(time)
            each.publish()

    def regroup(self, time: float) -> None:
        """Follow the graph, if it has changed."""
        graph, nodes = self._graph, self._graph.nodes
        graph.refresh_usable()
        if graph.version == self._version:
            return
        self._version = graph.version
        self._drop_empty()
        others = np.count_nonzero(nodes.placed & (nodes.filter != SPARSE))
        few = 2 * graph.dimension * np.count_nonzero(nodes.filter == SPARSE) < MAX_DENSE_STATES
        if not (others or few or graph.bodies):
            return
        moves = [(number, robots) for number, robots in self._wanted() if len(robots)]
        for number in {
            *(number for number, _ in moves),
            *(old for _, robots in moves for old in nodes.filter[robots].tolist()),
        } & self.filters.keys():
            self.filters[number].predict(time)
            self.filters[number].publish()
        for number, robots in moves:
            if number not in self.filters:
                self.filters[number] = (SparseFilter if number == SPARSE else DenseFilter)(
                    number, graph, self._radio, time
                )
            self.filters[number].admit(robots)
        if moves:
            graph.version = self._version = graph.version + 1
            self._drop_empty()

    def _drop_empty(self) -> None:
        for number in self.filters.keys() - set(np.unique(self._graph.nodes.filter).tolist()):
            del self.filters[number]
            if self._radio.source == number:
                self._radio.source = None

    def _wanted(self) -> Iterator[tuple[int, Ints]]:
        """The robots that are to change their filter, with its number."""
        graph, nodes = self._graph, self._graph.nodes
        is_body = np.isin(nodes.serial, list(graph.bodies)) & nodes.placed
        apart = (
            np.isin(nodes.serial, [serial for serial, body in graph.bodies.items() if not body.joins_teams])
            & is_body
        )
        label, states = self._components(nodes.placed & ~apart)
        in_sparse = np.bincount(label, nodes.filter == SPARSE, len(label)) > 0
        small = states <= np.where(in_sparse, RETURN_SHARE, 1) * MAX_DENSE_STATES
        plain = np.bincount(label, is_body, len(label)) == 0
        teams = np.unique(label[nodes.placed & ~apart & small[label]])
        if np.count_nonzero(plain[teams]) > MAX_PLAIN_FILTERS:
            has_filter = np.bincount(label, nodes.filter > SPARSE, len(label)) > 0
            room = max(LEARNING_FILTERS - np.count_nonzero((plain & has_filter)[teams]), 0)
            small[teams[(plain & ~has_filter)[teams]][room:]] = False
        for team in teams[small[teams]].tolist():
            yield self._joined(np.flatnonzero((label == team) & nodes.placed))
        alone = apart | (nodes.placed & ~small[label])
        yield SPARSE, np.flatnonzero(alone & ~is_body & (nodes.filter != SPARSE))
        for row in np.flatnonzero(alone & is_body).tolist():
            if nodes.filter[row] <= SPARSE or np.count_nonzero(nodes.filter == nodes.filter[row]) > 1:
                yield self._new_number(), np.array([row])

    def _components(self, members: Bools) -> tuple[Ints, Ints]:
        """A label for each node, and each label's number of states. A dense filter's robots stay together."""
        graph, nodes, count = self._graph, self._graph.nodes, len(self._graph.ids)
        ends = graph.owners(graph.links.usable)
        dense = np.flatnonzero(members & (nodes.filter > SPARSE))
        dense = dense[nodes.filter[dense].argsort(kind="stable")]
        mates = np.column_stack([dense[:-1], dense[1:]])[np.diff(nodes.filter[dense]) == 0]
        label = groups(count, np.concatenate([ends[members[ends].all(axis=1)], mates]))
        robot = np.where(members[ends[:, 0]], ends[:, 0], ends[:, 1])
        sizes = np.where(members, 2 * graph.dimension + 1, 0)
        return label, np.bincount(label, sizes, count) + np.bincount(label[robot], minlength=count)

    def _joined(self, robots: Ints) -> tuple[int, Ints]:
        """The dense filter that has most of `robots`, or a new one, and those that it lacks."""
        numbers = self._graph.nodes.filter[robots]
        dense = numbers[numbers > SPARSE]
        number = int(np.bincount(dense).argmax()) if len(dense) else self._new_number()
        return number, robots[numbers != number]

    def _new_number(self) -> int:
        self._numbered += 1
        return self._numbered

    def shares(self, batch: Batch) -> Iterator[tuple[DenseFilter | SparseFilter, Ints | None]]:
        """Each filter that has a robot in `batch`, with its rows; None for all."""
        if len(self.filters) == 1:
            yield next(iter(self.filters.values())), None
            return
        numbers = self._graph.nodes.filter[batch.ends(self._graph)]
        for number in np.unique(numbers[numbers != NO_FILTER]).tolist():
            yield self.filters[number], np.flatnonzero((numbers == number).any(axis=1))

    def transform(self, robots: Ints, shifts: Floats, matrices: Floats) -> None:
        numbers = self._graph.nodes.filter[robots]
        for number in np.unique(numbers).tolist():
            mine = numbers == number
            self.filters[number].transform(robots[mine], shifts[mine], matrices[mine])
