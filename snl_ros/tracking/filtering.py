"""Tracking with `auto`: the prediction is a prior, and each measurement counts once, at its own time."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import numpy as np

from ..estimation.filters.base import Batch, Outcome
from ..estimation.measurements.altitude import AltitudeBatch
from ..estimation.measurements.range import RangeBatch
from ..estimation.measurements.time_difference import DifferenceBatch
from ..estimation.network import DOUBT_RATE, NO_FILTER
from ..estimation.radio import RadioModel
from ..estimation.robust import REJECTED_WEIGHT
from .anchor_faults import AnchorFaults
from .assessment import assess, contradicted
from .graph import Graph
from .partition import UNASSIGNED, Partition
from .prediction import LEAST_SIGMA
from .reinitialisation import Reinitialiser
from .tag_starts import TagStarts
from .team_frames import TeamFrames

LEAD_S = 0.03
"""Robots that dead-reckon are carried on to a tick that is this near, which spares a second prediction."""

DEAD_RECKONING_S = 0.25
"""The longest that a robot's own sensors wait for a range, before they advance its filter by themselves."""


class Filtering:
    def __init__(self, graph: Graph, radio: RadioModel, executor: Executor | None) -> None:
        self._graph, self._radio, self._executor = graph, radio, executor
        self._anchor_faults = AnchorFaults(graph, radio)
        self._least = LEAST_SIGMA**2 * np.eye(2 * graph.dimension)
        self._time = float(graph.nodes.time[graph.nodes.placed].max(initial=-math.inf))
        """That of the newest measurement."""
        graph.nodes.filter[graph.nodes.placed] = UNASSIGNED
        self._begin()

    def _begin(self) -> None:
        self.partition = Partition(self._graph, self._radio)
        self._reinitialiser = Reinitialiser(self._graph, self._radio, self.partition, self._executor)
        self._tag_starts = TagStarts(self._graph, self._reinitialiser, self._executor)
        self._frames = TeamFrames(self._graph, self._radio, self.partition, self._reinitialiser)
        self._assess_at, self._carried = -math.inf, 0
        """The next look, and how many robots dead-reckoned at the last. A fresh start, ranges that contradict
        a robot, or a sensor that gives out bring a look at once."""

    def complaints(self) -> dict[str, str]:
        return self._anchor_faults.complaints()

    def share(self) -> None:
        """Bring the site's model of the radios up to date."""
        self.partition.regroup(self._time)
        for each in self.partition.dense:
            each.share()

    def advance(self, batches: list[Batch], time: float) -> None:
        """Take a short stretch of measurements, as of `time`."""
        try:
            self._advance(batches, time)
            if batches:
                np.linalg.cholesky(self._graph.nodes.covariance + self._least)
        except np.linalg.LinAlgError:
            # Values a million times apart, as from mixed units, can defeat double precision.
            self._graph.counts["numerical_restarts"] += 1
            self._start_over()

    def _advance(self, batches: list[Batch], time: float) -> None:
        graph, partition = self._graph, self.partition
        self._time = max([self._time, *(float(batch.time[-1]) for batch in batches)])
        partition.regroup(self._time)
        changed = self._reinitialiser.advance(self._time, time)
        changed |= self._tag_starts.advance(batches, self._time, time)
        if graph.bodies:
            changed |= self._frames.advance(batches, self._time)
        self._survey(time)
        rejected = False
        for batch in self._usable(batches, time) if batches or changed else ():
            rejected |= self._update(batch, time)
        if graph.bodies:
            self._dead_reckon(time)
        if rejected and not changed:
            changed = bool(
                contradicted(graph, np.flatnonzero(graph.live(time) & graph.links.usable))[0].any()
            )
        changed |= int(np.count_nonzero(graph.nodes.dead_reckons)) < self._carried
        if not ((changed or time >= self._assess_at) and partition.filters):
            return
        self.share()
        if self._anchor_faults.look(self._time, time):
            self._start_over()
            self._advance([], time)
            return
        partition.regroup(self._time)
        pause = assess(graph, self._radio, partition, self._time, time, self._anchor_faults.undecided)
        self._assess_at, self._carried = time + pause, int(np.count_nonzero(graph.nodes.dead_reckons))

    def _start_over(self) -> None:
        """Drop every track, and what was learnt about the radios: a fault has bent both."""
        nodes, links = self._graph.nodes, self._graph.links
        nodes.covariance[~nodes.anchor], nodes.mean[~np.isfinite(nodes.mean)] = 0.0, 0.0
        nodes.filter[:], nodes.fixed[:], nodes.dead_reckons[:] = NO_FILTER, False, False
        links.waiting[:], links.memory[:], links.roughness[:], links.bias[:] = links.ranged, 0.0, 0.0, np.nan
        self._graph.forget_delays()
        self._radio.forget()
        self._begin()

    def _survey(self, time: float) -> None:
        graph, sparse = self._graph, self.partition.sparse
        if sparse is None or self._time < sparse.survey_at:
            return
        link = np.flatnonzero(graph.live(time) & graph.links.usable & graph.links.ranged)
        link = link[(graph.nodes.filter[graph.owners(link)] == sparse.number).any(axis=1)]
        if len(link):
            sparse.predict(self._time)
            weights = np.where(graph.has_altitude(time), graph.nodes.altitude[:, 1] ** -2, 0)
            sparse.survey(graph.newest(link).local(graph, self._radio, self._time), weights)

    def _usable(self, batches: list[Batch], time: float) -> list[Batch]:
        """The measurements whose ends are placed, after earlier ranges that have waited for that."""
        graph, links = self._graph, self._graph.links
        waiting, usable = links.waiting & links.usable, list[Batch]()
        links.waiting &= ~links.usable
        for batch in batches:
            if isinstance(batch, AltitudeBatch):
                good = graph.nodes.placed[batch.robot]
            else:
                assert isinstance(batch, RangeBatch | DifferenceBatch)
                good = links.usable[batch.link]
                good = good if good.ndim == 1 else good[:, 0] & good[:, 1]
                waiting[batch.link] = False
            if count := np.count_nonzero(good):
                usable.append(batch if count == len(good) else batch.take(np.flatnonzero(good)))
        if np.count_nonzero(waiting) and len(link := np.flatnonzero(waiting & graph.live(time))):
            earlier = graph.newest(link[links.time[link].argsort()])
            if usable and isinstance(usable[0], RangeBatch):
                return [earlier.followed_by(usable[0]), *usable[1:]]
            usable.insert(0, earlier)
        return usable

    def _update(self, batch: Batch, time: float) -> bool:
        """Returns whether any measurement was rejected."""
        outcome = Outcome(np.ones(len(batch.time)), np.zeros(len(batch.time)))
        for each, rows in self.partition.shares(batch):
            part = batch if rows is None else batch.take(rows)
            newest, nodes = float(part.time.max()), self._graph.nodes
            early = time - newest < LEAD_S and nodes.dead_reckons[nodes.filter == each.number].all()
            each.predict(time if early else newest)
            where = slice(None) if rows is None else rows
            outcome.weights[where], outcome.residual[where] = each.update(part)
        if isinstance(batch, AltitudeBatch):
            return False
        assert isinstance(batch, RangeBatch | DifferenceBatch)
        outlying, links = outcome.weights < REJECTED_WEIGHT, self._graph.links
        rejected = int(np.count_nonzero(outlying))
        self._graph.counts["ranges_used"] += len(outlying) - rejected
        self._graph.counts["ranges_rejected"] += rejected
        link, residual = batch.link, outcome.residual
        if isinstance(batch, DifferenceBatch):
            link, outlying, residual = (
                link.ravel(),
                outlying.repeat(2),
                np.outer(residual, [-0.5, 0.5]).ravel(),
            )
        links.residual[link], links.outlying[link] = residual, outlying
        links.doubt[link] += DOUBT_RATE * (outlying - links.doubt[link])
        links.agreed[link[~outlying]] += 1
        return rejected > 0

    def _dead_reckon(self, time: float) -> None:
        nodes = self._graph.nodes
        for each in self.partition.dense:
            if time - each.time > DEAD_RECKONING_S:
                robots = np.flatnonzero(nodes.filter == each.number)
                bodies = [self._graph.bodies.get(serial) for serial in nodes.serial[robots].tolist()]
                heard = max(-math.inf if body is None else body.heard for body in bodies)
                if heard - each.time > DEAD_RECKONING_S:
                    each.predict(heard)
                    each.publish()
                for row, body in zip(robots.tolist(), bodies):
                    nodes.dead_reckons[row] = body is not None and body.dead_reckons(time)
