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
from ..estimation.motion.odometry import ERROR_SIGMAS
from ..estimation.motion.turning import LEFT_MAP, MAP, Turning
from ..estimation.pose_fit import PoseFit, fit_poses
from ..estimation.radio import RadioModel
from ..model import Bools, Floats, Ints
from ..solvers.geometry import rigid_fit
from . import status
from .graph import Graph
from .partition import Partition
from .range_window import RangeWindow
from .reinitialisation import Reinitialiser

LOOK_S = 0.24
PAUSE_RANGE_S, PAUSE_GROWTH = (0.45, 3.0), 1.15
"""Between two fits of a group that stays in doubt."""

CHECK_S = 1.5
"""For each robot of a team, between two checks of its filter."""

WINDOWS_S = (KEPT_S, 12.0, 4.0)
"""The shorter ones are tried in turn after a poor fit, since wheels may have slipped."""

POOR_MISFIT, MAX_MISFIT = 2.0, 9.0

MAX_FITTED = 6
"""Bodies in one fit. The rest of a team join these, so the cost grows with their number and no faster."""

SETTLED_RAD = math.radians(9)
"""The sigma of a heading or a bearing from which a filter can go on."""

NEAREST_M = 1.5
"""A bearing is judged as if from no nearer."""

CAUTION = 2.0
"""Widens a fit's variances, since the filter takes each robot's as independent of the others'."""

APART_SIGMAS = 3.5
"""A filter that is this far from a settled fit has gone astray."""

CARRIED_SIGMA_M = 0.5
"""Of a robot that was moved along with the fitted ones."""

_IN_DOUBT = (status.FEW_LINKS, status.WIDE, status.NO_FRAME, status.MIRRORED, status.UNCONFIRMED)


@dataclass
class _Schedule:
    due: float = -math.inf
    pause: float = PAUSE_RANGE_S[0]
    window: int = 0


class TeamFrames:
    def __init__(self, graph: Graph, radio: RadioModel, partition: Partition, starter: Reinitialiser) -> None:
        self._graph, self._radio, self._partition, self._starter = graph, radio, partition, starter
        self._window = RangeWindow(graph, radio)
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
            self._version = -1
            return True
        return False

    def _take_stock(self) -> None:
        graph, nodes = self._graph, self._graph.nodes
        self._frames = np.where((nodes.anchor & ~nodes.excluded) | (nodes.fixed & nodes.placed), MAP, -1)
        self._bodies, self._version, links = {}, graph.version, graph.degrees(graph.links.usable)
        for row, body in zip(nodes.serial.searchsorted(list(graph.bodies)).tolist(), graph.bodies.values()):
            if not (isinstance(body, Turning) and body.joins_teams and nodes.placed[row]):
                continue
            if body.yaw()[1] > 2 * MAX_HEADING_SIGMA or not (nodes.fixed[row] or nodes.adrift[row]):
                body.frame = None
            elif nodes.fixed[row] or body.frame == MAP:
                body.frame = MAP if nodes.fixed[row] else LEFT_MAP
            adrift = bool(nodes.adrift[row] and not nodes.fixed[row])
            body.unframed, body.one_link = body.unframed and adrift, adrift and bool(links[row] < 2)
            if not nodes.fixed[row]:
                self._bodies[row], self._frames[row] = body, -1 if body.frame is None else body.frame
        self._wanted = np.isin(np.arange(len(graph.ids)), list(self._bodies))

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
        found = self._fit("found" if frame is None else "check", robots, None) if len(robots) > 1 else None
        return found is not None and self._found(*found, members, frame)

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
        first = now + CHECK_S * len(robots) if kind == "check" else now
        schedule = self._schedules.setdefault((kind, graph.nodes.serial[robots[0]]), _Schedule(first))
        if now < schedule.due:
            return None
        schedule.due = max(first, now + schedule.pause)
        if (found := self._window.sightings(robots, frame, now - WINDOWS_S[schedule.window], now)) is None:
            return None
        seen, robots = found
        if not seen.show_poses(floating=frame is None):
            return None
        self._partition.predict(now)
        yaws = [self._bodies[row].yaw()[0] if row in self._bodies else 0.0 for row in robots.tolist()]
        heights = np.where(graph.has_altitude(now)[robots, None], graph.nodes.altitude[robots, :2], np.nan)
        bounds = graph.bounds if frame == MAP else None
        fit = fit_poses(seen, np.column_stack([graph.positions[robots], yaws]), heights, bounds)
        schedule.pause = min(PAUSE_GROWTH * schedule.pause, PAUSE_RANGE_S[1])
        schedule.window = (schedule.window + 1) % len(WINDOWS_S) if fit.misfit > POOR_MISFIT else 0
        return (robots, fit) if fit.misfit < MAX_MISFIT else None

    def _join(self, kind: str, robots: Ints, frame: int) -> bool:
        """Fit `robots` to what is settled in `frame`."""
        if (found := self._fit(kind, robots, frame)) is None:
            return False
        (robots, fit), graph, nodes = found, self._graph, self._graph.nodes
        sure = fit.position_sigmas < min(
            SETTLED_RAD * fit.reach, graph.max_sigma / 3 if frame == MAP else math.inf
        )
        if kind == "post":
            moved = np.linalg.norm(fit.poses[:, :2] - graph.positions[robots, :2], axis=1)
            sure &= (moved > APART_SIGMAS * fit.position_sigmas + CARRIED_SIGMA_M) & (
                fit.misfit < POOR_MISFIT
            )
        else:
            sure &= fit.yaw_sigmas < SETTLED_RAD
        if frame == MAP:
            sure &= fit.misfit < POOR_MISFIT
        if not sure.any():
            return False
        covariances = np.einsum("aiaj->aij", fit.covariance)[sure]
        self._start(robots[sure], fit.poses[sure], fit.errors[sure], covariances, frame)
        if frame == MAP:
            nodes.fixed[robots[sure]], nodes.verdict[robots[sure]] = True, status.OK
        return True

    def _found(self, robots: Ints, fit: PoseFit, members: Bools, frame: int | None) -> bool:
        """Give the team `members` a new frame, if the fit of some of them settles one that it lacks."""
        graph, d = self._graph, self._graph.dimension
        distances = np.linalg.norm(fit.poses[:, :2], axis=1)
        sure = fit.position_sigmas < SETTLED_RAD * np.maximum(distances, NEAREST_M)
        posts = graph.nodes.anchor[robots]
        headed = (fit.yaw_sigmas < SETTLED_RAD)[sure] & ~posts[sure]
        # Three hold the others' side. A body that stands still can show no heading, and is not waited for.
        enough = sure.sum() >= max(min(len(sure), 3), 2) and headed.sum() >= min(fit.turns.sum(), 2)
        if not (enough and sure[posts].all()):
            return False
        robots, posts, before = robots[sure], posts[sure], graph.positions[robots[sure]]
        # The frame stays where it was, as nearly as a turn and a shift allow.
        rotation, shift = rigid_fit(fit.poses[sure, :2], before[:, :2], reflect=False)
        fit = fit.moved(math.atan2(rotation[0, 1], rotation[0, 0]), shift)
        poses, covariances = fit.poses[sure], fit.own_covariances(sure)
        if not graph.has_altitude(self._now)[robots].any():
            poses[:, 2:d] += (before - poses[:, :d])[:, 2:].mean(axis=0)
        poses[:, :d] += (before - poses[:, :d])[posts].sum(axis=0)
        if frame is not None and self._agrees(robots[headed], poses[headed], covariances[headed]):
            return False

        if members.sum() == graph.nodes.placed.sum() and len(robots) <= d + 1 and not posts.any():
            # So few links say nothing of the radios until the frame is right.
            self._radio.settled = False
            graph.forget_delays()
        others = members.copy()
        others[robots[headed]] = False
        rotation, shift = rigid_fit(before, poses[:, :d])
        carried = graph.positions @ rotation + shift
        carried[robots] = poses[:, :d]
        if others.any():
            variance = np.full(others.sum(), CARRIED_SIGMA_M**2)
            self._starter.restart(np.flatnonzero(others), carried[others], variance, self._now)
        for row in np.flatnonzero(members & self._wanted).tolist():
            self._bodies[row].unframed = False
        frame = LEFT_MAP + 1 + int(graph.new_serials(1)[0])
        self._start(robots[headed], poses[headed], fit.errors[sure][headed], covariances[headed], frame)
        return True

    def _agrees(self, robots: Ints, poses: Floats, covariances: Floats) -> bool:
        """Whether the filter has the headings that a fit in its frame has."""
        for row, pose, covariance in zip(robots.tolist(), poses, covariances):
            (yaw, sigma), d = self._bodies[row].yaw(), len(pose) - 1
            allowed = APART_SIGMAS * math.sqrt(sigma**2 + covariance[d, d]) + SETTLED_RAD
            if self._bodies[row].frame is not None and abs(math.remainder(yaw - pose[d], math.tau)) > allowed:
                return False
        return True

    def _start(self, robots: Ints, poses: Floats, errors: Floats, covariances: Floats, frame: int) -> None:
        """`errors` and their part of `covariances` are in sigmas."""
        d, units = self._graph.dimension, np.append(np.ones(poses.shape[1]), ERROR_SIGMAS)
        covariances = covariances * np.outer(units, units)
        covariances[:, : d + 1, : d + 1] *= CAUTION
        covariances[:, :d, :d] += self._window.range_variance * np.eye(d)
        self._starter.restart(
            robots, poses[:, :d], np.einsum("rii->r", covariances[:, :d, :d]) / d, self._now
        )
        for row, pose, error, covariance in zip(robots.tolist(), poses, errors * ERROR_SIGMAS, covariances):
            if (body := self._bodies.get(row)) is not None:
                body.start(pose, error, covariance, self._graph.nodes.agility[row], self._now)
                body.frame, body.unframed = frame, False
        self._partition.admit(robots)
        self._schedules = {key: each for key, each in self._schedules.items() if key[0] == "map"}
