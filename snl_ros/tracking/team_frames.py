"""Poses that no one instant's ranges fix: those of a team with no anchors, and of a robot that hears few.

A filter cannot choose between mirror images or far-apart headings, so `pose_fit` does, from the recent ranges
and odometry. Once one solution is left, the filter starts from it. A team's first solution founds its frame,
newcomers are fitted into that, and the team is fitted again now and then as a check on the filter.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..estimation.filters.base import Batch
from ..estimation.measurements.range import RangeBatch
from ..estimation.motion.body import MAX_HEADING_SIGMA
from ..estimation.motion.odometer import KEPT_S
from ..estimation.motion.turning import LEFT_MAP, MAP, Turning
from ..estimation.pose_fit import PoseFit, fit_poses
from ..estimation.radio import RadioModel
from ..model import Bools, Ints
from . import status
from .graph import Graph
from .partition import Partition
from .pose_starts import FADING_RAD, POOR_MISFIT, PoseStarts
from .range_window import RangeWindow, level_body
from .reinitialisation import Reinitialiser

LOOK_S = 0.24
PAUSE_RANGE_S, PAUSE_GROWTH = (0.45, 3.0), 1.1
"""Between two fits of a group that stays in doubt."""

CHECKS_S = {"watch": 3.0, "check": 20.0}
"""Between two checks of the filter: of a pair or of fading headings; and of any other team, whose ranges
would contradict a wrong one."""

WINDOWS_S = (KEPT_S, 12.0, 4.0)
"""The shorter ones are tried in turn after a poor fit, since wheels may have slipped."""

MAX_MISFIT = 9.0

MAX_FITTED = 6
"""Bodies in one fit. The rest of a team join these, so the cost grows with their number and no faster."""

_IN_DOUBT = (status.FEW_LINKS, status.WIDE, status.NO_FRAME, status.MIRRORED, status.UNCONFIRMED)


@dataclass
class _Schedule:
    due: float = -math.inf
    pause: float = PAUSE_RANGE_S[0]
    window: int = 0


class TeamFrames:
    def __init__(self, graph: Graph, radio: RadioModel, partition: Partition, starter: Reinitialiser) -> None:
        self._graph, self._partition = graph, partition
        self._window = RangeWindow(graph, radio)
        self._starts = PoseStarts(graph, radio, partition, starter, self._window)
        self._version, self._look_at, self._now = -1, -math.inf, -math.inf
        self._bodies: dict[int, Turning] = {}
        """By row, those that are not fixed."""
        self._wanted, self._frames = np.zeros(0, bool), np.zeros(0, np.intp)
        self._schedules: dict[tuple[str, int], _Schedule] = {}

    def advance(self, batches: list[Batch], now: float) -> bool:
        """Called before the filters take `batches`. Returns whether any track was started afresh."""
        if not (batches and isinstance(batches[0], RangeBatch)):
            return False
        self._now, look = now, now >= self._look_at
        if look or self._version != self._graph.version:
            self._take_stock()
        if look:
            self._look_at = now + LOOK_S
        if not self._bodies:
            self._window.clear()
            return False
        self._window.record(batches[0], self._wanted, self._frames)
        if look and self._look():
            self._schedules = {key: each for key, each in self._schedules.items() if key[0] == "map"}
            self._take_stock()
            return True
        return False

    def _take_stock(self) -> None:
        graph, nodes = self._graph, self._graph.nodes
        self._frames = np.where((nodes.anchor & ~nodes.excluded) | (nodes.fixed & nodes.placed), MAP, -1)
        self._bodies, self._version, links = {}, graph.version, graph.degrees(graph.links.usable)
        self._window.calibrated |= bool(nodes.fixed.any())
        for row in nodes.serial.searchsorted(list(graph.bodies)).tolist():
            if (body := level_body(graph, row)) is None or not nodes.placed[row]:
                continue
            if body.yaw()[1] > 2 * MAX_HEADING_SIGMA or not (nodes.fixed[row] or nodes.adrift[row]):
                body.frame = None
            elif nodes.fixed[row] or body.frame == MAP:
                body.frame = MAP if nodes.fixed[row] else LEFT_MAP
            adrift = bool(nodes.adrift[row] and not nodes.fixed[row])
            body.unframed, body.one_link = body.unframed and adrift, adrift and bool(links[row] < 2)
            if not nodes.fixed[row]:
                self._bodies[row], self._frames[row] = body, -1 if body.frame is None else body.frame
        self._wanted = np.zeros(len(graph.ids), bool)
        self._wanted[list(self._bodies)], nodes.framed = True, self._frames > MAP

    def _look(self) -> bool:
        graph, nodes = self._graph, self._graph.nodes
        self._schedules = {
            key: each for key, each in self._schedules.items() if each.due > self._now - KEPT_S
        }
        ends = graph.owners(live := graph.live(self._now) & graph.links.usable)
        group = graph.groups(nodes.placed, live)
        for label in np.unique(group[self._wanted]).tolist():
            members = (group == label) & nodes.placed
            near = np.unique(ends[members[ends].any(axis=1)])
            held, doubted = (
                near[self._frames[near] == MAP],
                members & self._wanted & np.isin(nodes.cause, _IN_DOUBT),
            )
            if len(held) and self._join("map", self._nearest(doubted, held, ends), MAP):
                return True
            own = nodes.adrift[members].all() and len(held) < 2 and nodes.anchor[held].all()
            if own and self._frame_team(members, held, ends):
                return True
        return False

    def _frame_team(self, members: Bools, posts: Ints, ends: Ints) -> bool:
        """For a group that hears one anchor at most, `posts`."""
        bodies = {row: body for row, body in self._bodies.items() if members[row]}
        frames = Counter(body.frame for body in bodies.values() if body.frame is not None)
        frame = frames.most_common(1)[0][0] if frames else None
        for body in bodies.values():  # Of two teams that meet, the smaller joins the larger.
            body.frame, body.unframed = frame if body.frame == frame else None, frame is None
        framed = members & (self._frames == frame)
        if frame is not None:
            rest = members & ~framed
            if self._join("team", self._nearest(rest & self._wanted, np.flatnonzero(framed), ends), frame):
                return True
            if framed.sum() < 3 and self._join("post", np.flatnonzero(rest & ~self._wanted)[:1], frame):
                return True
        chosen = members & self._wanted
        centre = np.argmax(np.bincount(ends.ravel(), minlength=len(chosen)) * chosen)
        robots = np.append(self._nearest(chosen, np.array([centre]), ends), posts)
        fading = any(body.frame is not None and body.yaw()[1] > FADING_RAD for body in bodies.values())
        kind = "found" if frame is None else "watch" if fading or len(robots) < 3 else "check"
        found = self._fit(kind, robots, None) if len(robots) > 1 else None
        return found is not None and self._starts.found(*found, members, frame is not None, fading, self._now)

    def _nearest(self, among: Bools, seeds: Ints, ends: Ints) -> Ints:
        """Those with the most links to `seeds` and to each other."""
        taken, chosen = np.isin(np.arange(len(among)), seeds), seeds[among[seeds]].tolist()
        while len(chosen) < MAX_FITTED:
            links = np.bincount(ends.ravel(), taken[ends[:, ::-1]].ravel(), len(among)) * (among & ~taken)
            if not links.any():
                break
            chosen.append(int(links.argmax()))
            taken[chosen[-1]] = True
        return np.array(sorted(chosen), np.intp)

    def _fit(self, kind: str, robots: Ints, frame: int | None) -> tuple[Ints, PoseFit] | None:
        """If one is due, the ranges say enough for one, and it explains them."""
        graph, now = self._graph, self._now
        if not len(robots):
            return None
        first = now + CHECKS_S.get(kind, 0.0)
        schedule = self._schedules.setdefault((kind, graph.nodes.serial[robots[0]]), _Schedule(first))
        if now < schedule.due:
            return None
        schedule.due = max(first, now + schedule.pause)
        self._partition.predict(now)
        if (found := self._window.sightings(robots, frame, now - WINDOWS_S[schedule.window], now)) is None:
            return None
        seen, robots = found
        if not seen.show_poses(floating=frame is None):
            return None
        yaws = [self._bodies[row].yaw()[0] if row in self._bodies else 0.0 for row in robots.tolist()]
        heights = np.where(graph.has_altitude(now)[robots, None], graph.nodes.altitude[robots, :2], np.nan)
        bounds = graph.bounds if frame == MAP else None
        fit = fit_poses(seen, np.column_stack([graph.positions[robots], yaws]), heights, bounds, frame != MAP)
        schedule.pause = min(PAUSE_GROWTH * schedule.pause, PAUSE_RANGE_S[1])
        schedule.window = (schedule.window + 1) % len(WINDOWS_S) if fit.misfit > POOR_MISFIT else 0
        return (robots, fit) if fit.misfit < MAX_MISFIT else None

    def _join(self, kind: str, robots: Ints, frame: int) -> bool:
        found = self._fit(kind, robots, frame)
        return found is not None and self._starts.join(*found, frame, self._now)
