"""Tracking with no prior: the selected solver gets each link's newest range, and its answer is published."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import solvers
from ..estimation.arrays import dot, times
from ..estimation.filters import kalman
from ..estimation.filters.base import Batch
from ..estimation.measurements.range import RangeBatch
from ..estimation.motion import constant_velocity as motion
from ..estimation.radio import RadioModel
from ..model import Estimates, Floats, Ints, SolverError, WarmStart
from ..quality import judge
from . import status
from .graph import Graph
from .instant import Instant, problem_of
from .partition import SPARSE

JUMP_SIGMAS = 6.0
"""An answer this far from the last one's prediction is a new start, and says nothing of the velocity."""


class Snapshots:
    """The velocity comes from a small filter on each robot's answers, and never changes an answer."""

    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self._time = float(graph.nodes.time[graph.nodes.placed].max(initial=-math.inf))
        """When the last answer was given."""
        self._refusal = ""
        self._solver_state: Any = None
        self._paths: dict[str, tuple[Floats, Floats]] = {}
        nodes = graph.nodes
        nodes.filter[nodes.placed], nodes.excluded[:], nodes.dead_reckons[:] = SPARSE, False, False
        nodes.shared[:], nodes.cover[:], nodes.rivals[:], graph.links.fault[:] = 0.0, 0.0, 0.0, 0.0

    def complaints(self) -> dict[str, str]:
        found = {"solver": self._refusal} if self._refusal else {}
        if self._graph.bodies or not self._graph.links.ranged.all():
            found["ranges_only"] = (
                "headings and time differences need `solver: auto` and `warm_start: velocity`"
            )
        return found

    def advance(self, batches: list[Batch], time: float) -> None:
        graph, nodes = self._graph, self._graph.nodes
        link = np.flatnonzero(
            graph.live(time) & graph.links.ranged & ~nodes.anchor[graph.links.ends].all(axis=1)
        )
        sensors = (graph.neighbours(link) > 0) & ~nodes.anchor
        nodes.cause[~sensors], nodes.horizontal_ok[~sensors] = status.SILENT, False
        count = sum(len(batch.time) for batch in batches if isinstance(batch, RangeBatch))
        if not (count and sensors.any()):
            return
        link = link[sensors[graph.owners(link)].any(axis=1)]
        robots, previous, placed = np.flatnonzero(sensors), graph.positions.copy(), nodes.placed
        dt = time - self._time if placed.any() else 0.0
        nodes.mean[placed], nodes.covariance[placed] = motion.predict(
            nodes.mean[placed], nodes.covariance[placed], nodes.agility[placed], dt
        )
        self._time = nodes.time[placed] = time
        newest = graph.newest(link)
        stated = np.where(np.isnan(newest.sigma), graph.settings.radio.sigma or np.nan, newest.sigma)
        instant = problem_of(
            graph,
            self._radio,
            sensors,
            link,
            self._radio.corrected(graph, link, newest.distance),
            stated,
            time,
        )
        start = previous if graph.settings.warm_start == "previous" else graph.positions
        answer = self._solve(instant, np.where(placed[robots, None], start[robots], np.nan), link)
        if answer is None:
            nodes.cause[robots], nodes.horizontal_ok[robots] = status.UNPLACED, False
            return
        graph.counts["ranges_used"] += count
        age = (
            np.bincount(graph.owners(link).ravel(), (time - newest.time).repeat(2))[robots]
            / graph.degrees(link)[robots]
        )
        self._adopt(robots, answer, dt, age)

    def _solve(self, instant: Instant, guess: Floats, link: Ints) -> Estimates | None:
        graph, (problem, rows) = self._graph, instant
        # The radios' fixed errors have been taken out of the ranges already, and `max_sigma` is applied
        # later.
        settings = graph.settings.updated({"radio.offset": 0.0, "max_sigma": 1e9})
        cold = settings.warm_start == "none" or np.isnan(guess).all()
        try:
            solution = solvers.solve(
                problem, settings, None if cold else WarmStart(guess, self._solver_state)
            )
        except SolverError as error:
            self._refusal = str(error)
            graph.counts["solves_refused"] += 1
            return None
        self._refusal, self._solver_state = "", solution.state
        estimates = judge(problem, solution, settings)
        link, rows = link[rows >= 0], rows[rows >= 0]
        graph.links.residual[link] = problem.residuals(estimates.positions)[rows]
        graph.links.doubt[link] = 0.0 if solution.inliers is None else ~solution.inliers[rows]
        return estimates

    def _adopt(self, robots: Ints, answer: Estimates, dt: float, age: Floats) -> None:
        """Publish `answer`, whose ranges were on average `age` old, and update the velocities."""
        nodes, d = self._graph.nodes, self._graph.dimension
        mean, covariance = self._follow(robots, answer, dt)
        lag = age[:, None] * mean[:, d:]
        nodes.mean[robots] = np.concatenate([answer.positions, mean[:, d:]], axis=1)
        nodes.covariance[robots] = 0.0
        nodes.covariance[robots, :d, :d] = answer.covariances + dot(lag, lag)[:, None, None] * np.eye(d) / d
        nodes.covariance[robots, d:, d:] = covariance[:, d:, d:]
        nodes.filter[robots], nodes.time[robots], nodes.horizontal_ok[robots] = (
            SPARSE,
            self._time,
            answer.horizontal_ok,
        )
        nodes.cause[robots] = nodes.verdict[robots] = status.causes_of(answer.status)
        nodes.fixed[robots] = nodes.cause[robots] == status.OK

    def _follow(self, robots: Ints, answer: Estimates, dt: float) -> tuple[Floats, Floats]:
        d, agility = self._graph.dimension, self._graph.nodes.agility[robots]
        first_mean = np.concatenate([answer.positions, np.zeros(answer.positions.shape)], axis=1)
        first_covariance = np.zeros((len(robots), 2 * d, 2 * d))
        first_covariance[:, :d, :d] = answer.covariances
        first_covariance[:, d:, d:] = np.diag(motion.FIRST_SPEED_SIGMA[:d] ** 2)
        known = np.array([name in self._paths for name in answer.ids])
        paths = list(map(self._paths.get, answer.ids, zip(first_mean, first_covariance)))
        mean, covariance = np.array([path[0] for path in paths]), np.array([path[1] for path in paths])
        mean, covariance = motion.predict(mean, covariance, agility, dt)

        inverse = np.linalg.inv(covariance[:, :d, :d] + answer.covariances)
        innovation = answer.positions - mean[:, :d]
        correction, covariance = kalman.correct(covariance, covariance[:, :, :d], inverse, innovation)
        mean += correction
        afresh = ~known | (dot(innovation, times(inverse, innovation)) > JUMP_SIGMAS**2)
        mean[afresh], covariance[afresh] = first_mean[afresh], first_covariance[afresh]
        self._paths = dict(zip(answer.ids, zip(mean, covariance)))
        return mean, covariance
