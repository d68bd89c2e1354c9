"""Tracking with `auto`: the prediction is a prior, and each range counts once, at its own time."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import numpy as np

from ..model import Ints
from . import robust
from .frozen import without_frozen
from .graph import Graph
from .joint_filter import JointFilter
from .linearise import Linearised, linearise, newest
from .motion import learn_agility
from .outlook import LEAST_SIGMA
from .radio import RadioModel
from .review import Reviewer
from .sparse_filter import SURVEY_EVERY_S, SparseFilter
from .suspects import OFF_M, Suspects
from .tables import DOUBT_RATE, Readings
from .trust import assess, contradicted

MAX_JOINT_STATES = 240
"""Past this many, about a dozen robots, the joint filter's cubic cost is a few milliseconds."""

MAX_JOINT_RANGES = 200
"""In one update of the joint filter. More are taken in turns."""

TEAM_ASSESSMENT_S, SWARM_ASSESSMENT_S, ADRIFT_ASSESSMENT_S = 0.095, 0.19, 0.29
"""Between two looks at the statuses: in a small team, in a large swarm, and where no robot can be `ok`.
A review, or ranges that contradict a robot, bring a look at once."""

FOLDED_WANDER_M = 0.22
"""About twice that of the roughest radios in the public recordings."""


class Filtering:
    def __init__(self, graph: Graph, radio: RadioModel, executor: Executor | None) -> None:
        self._graph, self._radio = graph, radio
        self._executor = executor
        self._filter: JointFilter | SparseFilter = JointFilter(graph, radio)
        self._reviewer = Reviewer(graph, radio, executor)
        self._suspects = Suspects(graph, radio)
        self.state_time = -math.inf
        """The instant that the graph's states describe: that of the newest range."""
        self._assess_at = -math.inf
        self._unfolded = (-math.inf, 1.0)

    def complaints(self) -> dict[str, str]:
        return self._suspects.complaints()

    def advance(self, readings: Readings, climbed: Ints, time: float) -> None:
        """Take a short stretch of ranges, and the new altitudes of the robots `climbed`, as of `time`."""
        try:
            self._advance(readings, climbed, time)
            np.linalg.cholesky(
                self._graph.nodes.covariance + LEAST_SIGMA**2 * np.eye(2 * self._graph.dimension)
            )
        except np.linalg.LinAlgError:
            # Values a million times apart, as from mixed units, can defeat double precision.
            self._graph.counts["numerical_restarts"] += 1
            self._graph.nodes.covariance[:] = 0.0
            self._start_over()

    def _advance(self, readings: Readings, climbed: Ints, time: float) -> None:
        graph = self._graph
        dt = self._predict(float(readings.time[-1])) if len(readings.time) else 0.0
        changed = self._reviewer.advance(self.state_time, time)
        self._choose_filter()
        # Robots that a review has just placed have no shared errors yet, which brings a survey forward.
        early = 0.7 * SURVEY_EVERY_S * changed
        if isinstance(self._filter, SparseFilter) and time + early >= self._filter.survey_at:
            self._filter.survey(self._live_rows(time), time)
        self._take_altitudes(climbed[graph.nodes.placed[climbed]])
        if (len(readings.time) or changed) and self._take_ranges(self._unused(readings, time), dt):
            live = np.flatnonzero(graph.live(time) & graph.located())
            changed |= bool(contradicted(graph, live, graph.links.outlying).any())
        convicted = self._suspects.look(self.state_time, time)
        if any(len(theory) == 1 for theory in convicted):
            self._loosen()
        if any(len(theory) == 2 for theory in convicted) or self._seems_folded(time):
            self._start_over()
            self._advance(readings, climbed, time)
            return
        if graph.bounds is not None:
            placed = graph.nodes.placed
            graph.positions[placed] = graph.positions[placed].clip(*graph.bounds.T)
        if changed or time >= self._assess_at:
            self._assess(time)

    def _seems_folded(self, time: float) -> bool:
        """A folded swarm cannot fit its ranges, and passes the misfit off as a wander that no radio has."""
        graph, (last, pause) = self._graph, self._unfolded
        if self._radio.wander.sigma < FOLDED_WANDER_M or time < last + pause or graph.settings.radio.wander:
            return False
        # If a fresh start does not help, the radios are that bad, so try less and less often.
        self._unfolded = (time, 2 * pause)
        return bool(graph.nodes.placed[graph.links.ends[graph.live(time)]].all(axis=1).any())

    def _start_over(self) -> None:
        """Drop every track too."""
        self._graph.nodes.placed[:], self._graph.links.waiting[:] = False, True
        self._loosen()
        self._reviewer = Reviewer(self._graph, self._radio, self._executor)

    def _loosen(self) -> None:
        """Forget what was learnt about the radios, and let the tracks move: a fault has bent both."""
        graph, links, d = self._graph, self._graph.links, self._graph.dimension
        links.error[:], links.error_variance[:], links.memory[:], links.roughness[:] = 0.0, np.nan, 0.0, 0.0
        graph.nodes.covariance[graph.nodes.placed, :d, :d] += OFF_M**2 * np.eye(d)
        offset = self._radio.common[0]  # Even a rough one helps a cold start.
        self._radio.forget()
        self._radio.common[0] = offset
        self._radio.fit_site(graph.positions[graph.nodes.anchor])
        self._filter = type(self._filter)(graph, self._radio)

    def _predict(self, time: float) -> float:
        dt = max(time - self.state_time, 0.0) if self._graph.nodes.placed.any() else 0.0
        self.state_time = max(self.state_time, time)
        self._filter.predict(dt)
        return dt

    def _choose_filter(self) -> None:
        graph = self._graph
        states = 2 * graph.dimension * np.count_nonzero(graph.nodes.placed) + np.count_nonzero(
            graph.located()
        )
        if isinstance(self._filter, JointFilter):
            if states > MAX_JOINT_STATES:
                self._filter = SparseFilter(graph, self._radio)
        elif states < 0.8 * MAX_JOINT_STATES:
            graph.links.error[:], graph.links.error_variance[:] = 0.0, np.nan
            graph.nodes.covariance[:, : graph.dimension, : graph.dimension] += graph.nodes.shared
            self._filter = JointFilter(graph, self._radio)

    def _live_rows(self, time: float) -> Linearised:
        link = np.flatnonzero(self._graph.live(time) & self._graph.located())
        return linearise(self._graph, self._radio, newest(self._graph, link), self.state_time)

    def _unused(self, readings: Readings, time: float) -> Readings:
        """Those of `readings` whose ends are placed, after earlier ranges that have waited for that."""
        links, located = self._graph.links, self._graph.located()
        waiting = links.waiting & located & self._graph.live(time)
        waiting[readings.link] = False
        links.waiting &= ~located
        if not located[readings.link].all():
            readings = readings.take(np.flatnonzero(located[readings.link]))
        return (
            newest(self._graph, np.flatnonzero(waiting)).followed_by(readings) if waiting.any() else readings
        )

    def _take_ranges(self, readings: Readings, dt: float) -> bool:
        """Returns whether any was rejected."""
        graph, nodes, links, d = self._graph, self._graph.nodes, self._graph.links, self._graph.dimension
        readings = without_frozen(graph, self._radio, readings, self.state_time)
        count = len(readings.link)
        if not count:
            return False
        velocity, variance = nodes.mean[:, d:].copy(), np.einsum("nii->ni", nodes.covariance)[:, d:].copy()
        turn = MAX_JOINT_RANGES if isinstance(self._filter, JointFilter) else count
        rejected = 0
        for start in range(0, count, turn):
            part = readings if count <= turn else readings.take(np.arange(start, min(start + turn, count)))
            rows = linearise(graph, self._radio, part, self.state_time)
            outlying = self._filter.update(rows, dt) < robust.REJECTED_WEIGHT
            links.residual[part.link], links.outlying[part.link] = rows.residual, outlying
            links.doubt[part.link] += DOUBT_RATE * (outlying - links.doubt[part.link])
            links.agreed[part.link[~outlying]] += 1
            rejected += int(np.count_nonzero(outlying))
        graph.counts["ranges_used"] += count - rejected
        graph.counts["ranges_rejected"] += rejected

        robots = np.flatnonzero(nodes.placed & nodes.learns_agility)
        memory, after = nodes.memory[robots], np.einsum("nii->ni", nodes.covariance)[robots, d:]
        correction = nodes.mean[robots, d:] - velocity[robots]
        nodes.agility[robots] = learn_agility(
            nodes.agility[robots], memory, correction, variance[robots], after
        )
        nodes.memory[robots] = memory
        return rejected > 0

    def _take_altitudes(self, robots: Ints) -> None:
        if not len(robots):
            return
        nodes = self._graph.nodes
        z, sigma, time = nodes.altitude[robots].T
        age = self.state_time - time
        innovation = z - (nodes.mean[robots, 2] - age * nodes.mean[robots, 5])
        variance = sigma**2 + age**2 * nodes.covariance[robots, 5, 5]
        whole = variance + nodes.covariance[robots, 2, 2]
        weights = robust.weights(-np.abs(innovation) / np.sqrt(whole))
        self._filter.observe_heights(robots, innovation, variance + whole * (1 / weights - 1))

    def _assess(self, time: float) -> None:
        nodes = self._graph.nodes
        if not nodes.placed.any():
            return
        moves = assess(self._graph, self._radio, self._live_rows(time), time, self._suspects.undecided)
        pause = TEAM_ASSESSMENT_S if isinstance(self._filter, JointFilter) else SWARM_ASSESSMENT_S
        self._assess_at = time + (ADRIFT_ASSESSMENT_S if nodes.adrift[nodes.placed].all() else pause)
        if len(moves.robots):
            self._filter.transform(moves.robots, moves.transforms)
        if moves.unanchored and isinstance(self._filter, JointFilter):
            self._filter.pin(moves.unanchored)
