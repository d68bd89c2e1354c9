"""Places newcomers and takes a fresh look at doubted robots, with the trusted ones held still.

A review is a pure function of one instant's ranges, so that it can run on another thread.
"""

from __future__ import annotations

from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import numpy as np

from ..model import Bools, Estimates, Floats, Ints, Problem, Settings, WarmStart
from ..quality import judge
from ..solvers import auto
from ..solvers.auto.frames import oriented
from ..solvers.auto.loss import Loss
from ..solvers.geometry import groups
from .graph import Graph
from .instant import problem_of
from .linearise import linearise, newest, snapshot_variance
from .motion import AGILITY_RANGE, FIRST_AGILITY
from .radio import RadioModel
from .tables import AMBIGUOUS, OK, RELATIVE, STATUSES

PAUSE_RANGE_S = (0.2, 5.0)
"""Between two reviews of a robot that stays in doubt. It triples each time."""

REST_S = 0.004
URGENT_REST_S = 0.0005
"""For each robot reviewed, before the next review and the next that someone waits for. They bound the share
of the time that reviews take, without reading a clock."""

LEAST_REST_S = 0.095
"""Lets a round of ranges come in, where they trickle."""

MAX_THOROUGH = 40
"""Robots up to which a review also starts from cold after any change, or after the longest pause."""

USUAL_SPEED = 1.0
FIRST_SPEED_SIGMA = np.array([3.0, 3.0, 1.0])
"""m/s: what a robot of unknown velocity most likely does, and what it may do along x, y and z."""

MOVED_SIGMAS = 4.0
CLEARLY_BETTER = 12.0
"""A review replaces a track if it lies this many sigma of a range away, and its group fits better by this
χ²."""


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    tracked: Floats
    """(count, d), NaN for a robot with no track or one that its ranges contradict."""
    was_relative: Bools
    thorough: bool
    time: float


@dataclass(frozen=True, eq=False)
class Finding:
    case: Case
    estimates: Estimates
    restart: Bools
    """The robots whose tracks are to start afresh from `estimates`."""


def review(case: Case, settings: Settings) -> Finding:
    problem, tracked = case.problem, case.tracked
    assert problem.sigma is not None
    solution = auto.solve(problem, settings, WarmStart(tracked), thorough=case.thorough)
    estimates = judge(problem, solution, settings)
    status = np.array([STATUSES.index(entry) for entry in estimates.status])
    fresh = np.isnan(tracked[:, 0])
    guess = np.where(fresh[:, None], estimates.positions, tracked)
    found = estimates.positions
    positions = oriented(problem, Loss(problem.sigma**-2), found) if (status == AMBIGUOUS).any() else found

    group = groups(problem.count, problem.ends)
    before, after = (np.minimum((problem.residuals(x) / problem.sigma) ** 2, 16) for x in (guess, positions))
    gain = np.bincount(group[problem.ends[:, 0]], before - after, problem.count)
    freedom = problem.dimension * np.bincount(group, minlength=problem.count)
    anchored = case.was_relative & (status <= AMBIGUOUS)
    forced = np.bincount(group, fresh | anchored | (positions != found).any(axis=1), problem.count) > 0
    adopt = (forced | (gain > CLEARLY_BETTER + freedom))[group] | (status == OK)
    moved = np.linalg.norm(positions - guess, axis=1) > MOVED_SIGMAS * np.median(problem.sigma)
    return Finding(case, replace(estimates, positions=positions), fresh | anchored | (adopt & moved))


class Reviewer:
    """Decides who is reviewed and when, and applies what was found."""

    def __init__(self, graph: Graph, radio: RadioModel, executor: Executor | None) -> None:
        self._graph, self._radio, self._executor = graph, radio, executor
        # The ranges that it is given are corrected, and have their sigmas.
        self._settings = Settings().updated({"radio.robust": radio.robust})
        self._running: Future[Finding] | None = None
        self._last: tuple[float, int] = (-np.inf, 0)

    def advance(self, state_time: float, time: float) -> bool:
        """Start a review if one is due, and apply one that has ended. Returns whether one was applied."""
        if self._running is None:
            case = self._case(state_time, time)
            if case is None:
                return False
            if self._executor is None:
                self._apply(review(case, self._settings), state_time, time)
                return True
            self._running = self._executor.submit(review, case, self._settings)
        if not self._running.done():
            return False
        ended, self._running = self._running, None
        self._apply(ended.result(), state_time, time)
        return True

    def _chosen(self, time: float) -> tuple[Bools, Bools] | None:
        """The robots to review and the links to do it with: each doubted group that has someone due."""
        graph, nodes = self._graph, self._graph.nodes
        trusted = nodes.anchor | (nodes.placed & (nodes.status == OK))
        started, size = self._last
        if trusted.all() or time < started + max(URGENT_REST_S * size, LEAST_REST_S):
            return None
        live = graph.live(time)
        degree = graph.degrees(live)
        waiting = (
            ~nodes.placed | nodes.astray | (nodes.review_at <= time) | (degree > 1.25 * nodes.reviewed_degree)
        )
        if not (waiting & ~trusted & (degree >= 2)).any():
            return None
        # One link says too little to start a track on, and a flood of stray ids brings no more than that.
        usable = (trusted | (degree >= 2)) & ~nodes.suspect
        live &= usable[graph.links.ends].all(axis=1)
        degree = graph.degrees(live)
        doubted = ~trusted & (degree > 0) & (nodes.astray | ~nodes.misfit)
        grown = degree > 1.25 * nodes.reviewed_degree
        anchored = (nodes.verdict == RELATIVE) & np.isneginf(nodes.review_at)
        due = doubted & (
            ~nodes.placed | nodes.astray | anchored | (grown & (nodes.review_pause <= PAUSE_RANGE_S[0]))
        )
        if time >= started + REST_S * size:
            due |= doubted & (grown | (nodes.review_at <= time))
        if not due.any():
            return None
        group = graph.groups(doubted, live)
        chosen = doubted & (np.bincount(group, due) > 0)[group]
        links = graph.links
        # The track knows a spike better than one instant's ranges do.
        spike = links.outlying & (links.agreed >= 3) & ~nodes.astray[links.ends].any(axis=1)
        live &= chosen[links.ends].any(axis=1) & (chosen | trusted)[links.ends].all(axis=1) & ~spike
        chosen &= graph.degrees(live) > 0
        return (chosen, live) if chosen.any() else None

    def _case(self, state_time: float, time: float) -> Case | None:
        if (choice := self._chosen(time)) is None:
            return None
        graph, radio, nodes, (chosen, links) = self._graph, self._radio, self._graph.nodes, choice
        link = np.flatnonzero(links)
        rows = linearise(graph, radio, newest(graph, link), state_time)
        tracked = (nodes.placed & ~nodes.astray) | nodes.anchor
        known = tracked[rows.ends].all(axis=1)
        present = linearise(
            graph, radio, replace(rows.readings, time=np.full(len(link), state_time)), state_time
        )
        distance = rows.residual + np.where(known, present.length, rows.length)
        variance = snapshot_variance(graph, radio, rows) + ~known * (USUAL_SPEED * rows.age) ** 2
        variance += radio.common_covariance[1, 1] * distance**2

        degree = graph.degrees(link)[chosen]
        changed = ~tracked[chosen] | (degree > 1.25 * nodes.reviewed_degree[chosen])
        pause = nodes.review_pause[chosen].max()
        unsettled = changed.any() or (pause >= PAUSE_RANGE_S[1] and not nodes.adrift[chosen].all())
        nodes.reviewed_degree[chosen] = degree
        nodes.review_pause[chosen] = np.clip(3 * nodes.review_pause[chosen], *PAUSE_RANGE_S)
        nodes.review_at[chosen] = time + nodes.review_pause[chosen]
        self._last = (time, len(degree))
        return Case(
            problem_of(graph, chosen, link, distance, np.sqrt(variance), time),
            np.where(tracked[chosen, None], graph.positions[chosen], np.nan),
            nodes.verdict[chosen] == RELATIVE,
            thorough=bool((len(degree) <= MAX_THOROUGH and unsettled) or changed.mean() > 0.25),
            time=state_time,
        )

    def _apply(self, finding: Finding, state_time: float, time: float) -> None:
        graph, nodes, estimates = self._graph, self._graph.nodes, finding.estimates
        rows = np.array([graph.index.get(name, -1) for name in estimates.ids], np.intp)
        # While the review ran, a robot may have left, turned into an anchor or come right by itself.
        there = (rows >= 0) & (graph.degrees(graph.live(time))[rows] > 0) & ~nodes.anchor[rows]
        there &= ~(nodes.placed[rows] & (nodes.status[rows] == OK))
        status = np.array([STATUSES.index(entry) for entry in estimates.status])
        nodes.status[rows[there]] = nodes.verdict[rows[there]] = status[there]
        nodes.verdict_spread[rows[there]] = estimates.covariances[there]
        nodes.verdict_level[rows[there]] = (estimates.horizontal_ok & (status == AMBIGUOUS))[there]

        problem, restart = finding.case.problem, there & finding.restart
        assert problem.sigma is not None
        ends = problem.ends.ravel()
        reach, sigma = (
            (np.bincount(ends, values.repeat(2)) / np.maximum(np.bincount(ends), 1))[: problem.count][restart]
            for values in (problem.distance, problem.sigma)
        )
        # Loose, since the same ranges come to the filter next, and must count only there.
        variance = np.minimum(0.15 * reach, 1) ** 2 + 9 * sigma**2
        variance += (FIRST_SPEED_SIGMA[0] * (state_time - finding.case.time)) ** 2
        self._restart(rows[restart], estimates.positions[restart], variance)

    def _restart(self, robots: Ints, positions: Floats, variance: Floats) -> None:
        graph, nodes, links, d = self._graph, self._graph.nodes, self._graph.links, self._graph.dimension
        graph.counts["tracks_restarted"] += int(np.count_nonzero(nodes.placed[robots]))
        # A track that was lost may have been too sluggish.
        bolder = robots[nodes.astray[robots] & nodes.learns_agility[robots]]
        nodes.agility[bolder] = np.clip(2 * nodes.agility[bolder], FIRST_AGILITY[:d], AGILITY_RANGE[1])
        nodes.mean[robots] = np.concatenate([positions, np.zeros(positions.shape)], axis=1)
        speeds = FIRST_SPEED_SIGMA[:d] ** 2 + nodes.agility[robots]
        variances = np.concatenate([variance[:, None].repeat(d, axis=1), speeds], axis=1)
        nodes.covariance[robots] = variances[:, :, None] * np.eye(2 * d)
        nodes.placed[robots], nodes.misfit[robots], nodes.cell[robots] = True, False, -1
        nodes.memory[robots], nodes.shared[robots], nodes.evidence[robots] = 0.0, 0.0, 0.0
        nodes.astray[robots], nodes.hedge[robots] = False, 0.0
        touched = np.isin(links.ends, robots).any(axis=1)
        links.waiting |= touched & links.outlying
        links.cell[touched], links.error[touched], links.error_variance[touched] = -1, 0.0, np.nan
        links.left[touched], links.held_length[touched] = np.nan, np.nan
        links.doubt[touched], links.outlying[touched], links.agreed[touched] = 0.0, False, 0
