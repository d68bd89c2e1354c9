"""Places the tags that have time differences and too few ranges, as `reinitialisation` does the other
robots."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Executor, Future

import numpy as np

from ..estimation.arrays import trace
from ..estimation.filters.base import Batch
from ..estimation.measurements.time_difference import DifferenceBatch
from ..estimation.motion.constant_velocity import FIRST_SPEED_SIGMA
from ..estimation.tags import LocatedTags, locate_tags
from ..model import Positions, Settings, TimeDifferences
from ..model.limits import MAX_COORDINATE_M
from . import status
from .graph import Graph
from .refit import COVERED_SIGMAS
from .reinitialisation import LEAST_REST_S, PAUSE_GROWTH, PAUSE_RANGE_S, START_M, Reinitialiser

WINDOW_S, FEWEST_BATCHES = 0.3, 8
"""A fit takes a tag as standing, so it gets the differences of this long, or these many ticks' if they are
rare."""

LONGEST_WINDOW_S = 3.0

LEAST_START_M = 0.4
"""A track's first sigma is at least this, since a moving tag is fitted where it was a moment ago."""

MAX_TAGS = 200
"""In one fit."""


class TagStarts:
    def __init__(self, graph: Graph, starter: Reinitialiser, executor: Executor | None) -> None:
        self._graph, self._starter, self._executor = graph, starter, executor
        self._recent: deque[TimeDifferences] = deque()
        self._running: tuple[Future[LocatedTags], float] | None = None
        self._rested_at = -np.inf

    def advance(self, batches: list[Batch], now: float, time: float) -> bool:
        """Start a fit if one is due, and apply one that has ended. Returns whether one was applied."""
        self._keep(batches, now)
        if self._running is None:
            if not self._recent or time < self._rested_at or (case := self._case(time)) is None:
                return False
            if self._executor is None:
                self._apply(locate_tags(*case), now, now)
                return True
            self._running = self._executor.submit(locate_tags, *case), now
        (fit, then) = self._running
        if fit.done():
            self._running = None
            self._apply(fit.result(), then, now)
        return self._running is None

    def _keep(self, batches: list[Batch], now: float) -> None:
        graph, recent = self._graph, self._recent
        for batch in batches:
            if isinstance(batch, DifferenceBatch):
                ends = graph.owners(batch.link.ravel())
                ends = np.where(graph.nodes.anchor[ends[:, :1]], ends[:, ::-1], ends).reshape(-1, 4)[
                    :, [0, 1, 3]
                ]
                recent.append(
                    TimeDifferences(tuple(graph.ids), ends, batch.difference, batch.sigma, batch.time)
                )
        while recent and now - recent[0].time[-1] > (
            WINDOW_S if len(recent) > FEWEST_BATCHES else LONGEST_WINDOW_S
        ):
            recent.popleft()

    def _case(self, time: float) -> tuple[TimeDifferences, Positions, Settings] | None:
        graph, nodes, links, d = self._graph, self._graph.nodes, self._graph.links, self._graph.dimension
        due = (
            graph.is_robot
            & ~(nodes.placed & nodes.fixed)
            & (~nodes.placed | nodes.astray | (nodes.refit_at <= time))
        )
        if not due.any():
            return None
        live = graph.live(time) & ~nodes.excluded[links.ends].any(axis=1)
        due &= (graph.neighbours(live & links.ranged) <= d) & (graph.neighbours(live & ~links.ranged) > d)
        differences = TimeDifferences.join(self._recent)
        rows = np.array([graph.index.get(name, -1) for name in differences.ids], np.intp)[differences.ends]
        wanted = (rows.min(axis=1) >= 0) & due[rows[:, 0]] & nodes.anchor[rows[:, 1:]].all(axis=1)
        if not len(tags := np.unique(rows[wanted, 0])[:MAX_TAGS]):
            return None
        nodes.refit_pause[tags] = np.clip(PAUSE_GROWTH * nodes.refit_pause[tags], *PAUSE_RANGE_S)
        nodes.refit_at[tags], self._rested_at = time + nodes.refit_pause[tags], time + 2 * LEAST_REST_S
        used = np.unique(rows[wanted, 1:])
        places = np.column_stack([graph.positions[used], graph.height + nodes.lift[used]])[:, :3]
        anchors = Positions(
            tuple(graph.ids[row] for row in used), places, np.sqrt(nodes.anchor_variance[used].max(axis=1))
        )
        delays = dict(zip(anchors.ids, nodes.delay[used].tolist()))
        changes = {
            "robots": [graph.ids[row] for row in tags],
            "dimension": d,
            "max_sigma": MAX_COORDINATE_M,
            "radio.offsets": delays,
        }
        return differences[wanted], anchors, graph.settings.updated(changes)

    def _apply(self, found: LocatedTags, then: float, now: float) -> None:
        graph, nodes, estimates = self._graph, self._graph.nodes, found.estimates
        rows = np.array([graph.index.get(name, -1) for name in estimates.ids], np.intp)
        there = (rows >= 0) & (graph.is_robot & ~(nodes.placed & nodes.fixed))[rows]
        causes, variance = (
            status.causes_of(estimates.status),
            np.maximum(trace(estimates.covariances), LEAST_START_M**2),
        )
        moved = np.linalg.norm(
            estimates.positions - graph.positions[rows], axis=1
        ) > COVERED_SIGMAS * np.sqrt(variance)
        restart = there & (~nodes.placed[rows] | nodes.astray[rows] | (moved & (causes == status.OK)))
        nodes.cause[rows[there]] = nodes.verdict[rows[there]] = causes[there]
        nodes.fixed[rows[there]], nodes.verdict_cover[rows[there]] = (
            causes[there] == status.OK,
            estimates.covariances[there],
        )
        nodes.verdict_level[rows[there]] = estimates.horizontal_ok[there]
        if restart.any():
            first = np.minimum(variance[restart], START_M**2) + (FIRST_SPEED_SIGMA[0] * (now - then)) ** 2
            self._starter.restart(rows[restart], estimates.positions[restart], first, now)
