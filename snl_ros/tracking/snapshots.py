"""Tracking with no prior: the selected solver gets each link's newest range, and its answer is published."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import solvers
from ..model import Estimates, Floats, Ints, Problem, SolverError, WarmStart
from ..quality import judge
from . import motion
from .graph import Graph
from .instant import problem_of
from .linearise import linearise, newest
from .radio import RadioModel
from .review import FIRST_SPEED_SIGMA
from .tables import STALE, STATUSES, UNDERCONSTRAINED, Readings, dot

JUMP_SIGMAS = 6.0
"""An answer this far from the last one's prediction is a new start, and says nothing of the velocity."""


class Snapshots:
    """The velocity comes from a small filter on each robot's answers, and never changes an answer."""

    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self.state_time = -math.inf
        """When the last answer was given."""
        self._refusal = ""
        self._solver_state: Any = None
        self._paths: dict[str, tuple[Floats, Floats]] = {}
        graph.nodes.suspect[:] = False
        graph.nodes.shared[:], graph.nodes.spread[:], graph.nodes.hedge[:] = 0.0, 0.0, 0.0

    def complaints(self) -> dict[str, str]:
        return {"solver": self._refusal} if self._refusal else {}

    def advance(self, readings: Readings, climbed: Ints, time: float) -> None:
        graph, nodes = self._graph, self._graph.nodes
        link = np.flatnonzero(graph.live(time) & ~nodes.anchor[graph.links.ends].all(axis=1))
        sensors = (graph.degrees(link) > 0) & ~nodes.anchor
        nodes.status[~sensors], nodes.horizontal_ok[~sensors] = STALE, False
        if not (len(readings.link) and len(link)):
            return
        robots, previous = np.flatnonzero(sensors), graph.positions.copy()
        dt = time - self.state_time if nodes.placed.any() and self.state_time > -math.inf else 0.0
        placed = nodes.placed
        nodes.mean[placed], nodes.covariance[placed] = motion.predict(
            nodes.mean[placed], nodes.covariance[placed], nodes.agility[placed], dt
        )
        self.state_time = time
        rows = linearise(graph, self._radio, newest(graph, link), time)
        stated = np.where(
            np.isnan(rows.readings.sigma), graph.settings.radio.sigma or np.nan, rows.readings.sigma
        )
        problem = problem_of(graph, sensors, link, rows.residual + rows.length, stated, time)
        start = previous if graph.settings.warm_start == "previous" else graph.positions
        answer = self._solve(problem, np.where(placed[robots, None], start[robots], np.nan), link)
        if answer is None:
            nodes.status[robots], nodes.horizontal_ok[robots] = UNDERCONSTRAINED, False
            return
        graph.counts["ranges_used"] += len(readings.link)
        age = np.bincount(rows.ends.ravel(), rows.age.repeat(2))[robots] / graph.degrees(link)[robots]
        self._adopt(robots, answer, dt, age)

    def _solve(self, problem: Problem, guess: Floats, link: Ints) -> Estimates | None:
        graph = self._graph
        # The radios' fixed errors have been taken out of the ranges already.
        settings = graph.settings.updated({"radio.offset": 0.0})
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
        graph.links.residual[link] = problem.residuals(estimates.positions)
        graph.links.doubt[link] = 0.0 if solution.inliers is None else ~solution.inliers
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
        nodes.placed[robots], nodes.horizontal_ok[robots] = True, answer.horizontal_ok
        nodes.status[robots] = [STATUSES.index(status) for status in answer.status]

    def _follow(self, robots: Ints, answer: Estimates, dt: float) -> tuple[Floats, Floats]:
        d, agility = self._graph.dimension, self._graph.nodes.agility[robots]
        first_mean = np.concatenate([answer.positions, np.zeros(answer.positions.shape)], axis=1)
        first_covariance = np.zeros((len(robots), 2 * d, 2 * d))
        first_covariance[:, :d, :d] = answer.covariances
        first_covariance[:, d:, d:] = np.diag(FIRST_SPEED_SIGMA[:d] ** 2)
        known = np.array([name in self._paths for name in answer.ids])
        paths = list(map(self._paths.get, answer.ids, zip(first_mean, first_covariance)))
        mean, covariance = np.array([path[0] for path in paths]), np.array([path[1] for path in paths])
        mean, covariance = motion.predict(mean, covariance, agility, dt)

        inverse = np.linalg.inv(covariance[:, :d, :d] + answer.covariances)
        innovation, gain = answer.positions - mean[:, :d], covariance[:, :, :d] @ inverse
        mean += np.einsum("nij,nj->ni", gain, innovation)
        covariance -= gain @ covariance[:, :d]
        covariance = (covariance + covariance.transpose(0, 2, 1)) / 2
        afresh = ~known | (np.einsum("ni,nij,nj->n", innovation, inverse, innovation) > JUMP_SIGMAS**2)
        mean[afresh], covariance[afresh] = first_mean[afresh], first_covariance[afresh]
        self._paths = dict(zip(answer.ids, zip(mean, covariance)))
        return mean, covariance
