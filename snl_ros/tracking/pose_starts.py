"""When a fit of poses is sure enough, and how the filters then start from it."""

from __future__ import annotations

import math

import numpy as np

from ..estimation.motion.odometry import ERROR_SIGMAS
from ..estimation.motion.turning import LEFT_MAP, MAP
from ..estimation.pose_fit import PoseFit
from ..estimation.radio import RadioModel
from ..model import Bools, Floats, Ints
from ..solvers.geometry import rigid_fit
from . import status
from .graph import Graph
from .partition import Partition
from .range_window import RangeWindow, level_body
from .reinitialisation import Reinitialiser

SETTLED_RAD = math.radians(9)
"""The sigma of a heading or a bearing from which a filter can go on."""

FADING_RAD = math.radians(12)
"""A heading with a larger sigma will soon lose `heading_ok`, so a surer fit renews it."""

SETTLED_SHARE = 0.7
"""Of `max_sigma`: the sigma of a position from which a robot counts as fixed."""

POOR_MISFIT = 2.0

NEAREST_M = 1.5
"""A bearing is judged as if from no nearer."""

CAUTION = 2.0
"""Widens the variances in a team's frame, since the filter takes each robot's as independent."""

APART_SIGMAS = 3.5
"""A filter that is this far from a settled fit has gone astray."""

CARRIED_SIGMA_M = 0.5
"""Of a robot that was moved along with the fitted ones."""


class PoseStarts:
    """Each public method returns whether it started any track."""

    def __init__(
        self,
        graph: Graph,
        radio: RadioModel,
        partition: Partition,
        starter: Reinitialiser,
        window: RangeWindow,
    ) -> None:
        self._graph, self._radio, self._partition = graph, radio, partition
        self._starter, self._window = starter, window

    def join(self, robots: Ints, fit: PoseFit, frame: int, now: float) -> bool:
        """From a fit to what is settled in `frame`."""
        graph, nodes = self._graph, self._graph.nodes
        sure = fit.position_sigmas < SETTLED_RAD * fit.reach
        if level_body(graph, robots[0]) is None:  # It was taken to stand still, and only its side matters.
            moved = np.linalg.norm(fit.poses[:, :2] - graph.positions[robots, :2], axis=1)
            sure &= (moved > APART_SIGMAS * fit.position_sigmas + CARRIED_SIGMA_M) & (
                fit.misfit < POOR_MISFIT
            )
        else:
            sure &= fit.yaw_sigmas < SETTLED_RAD
        if frame == MAP:
            sure &= (fit.position_sigmas < SETTLED_SHARE * graph.max_sigma) & (fit.misfit < POOR_MISFIT)
        if not sure.any():
            return False
        if frame == MAP:
            self._doubt_radios()
        covariances = np.einsum("aiaj->aij", fit.covariance)[sure]
        self._start(robots[sure], fit.poses[sure], fit.errors[sure], covariances, frame, now)
        if frame == MAP:
            nodes.fixed[robots[sure]], nodes.verdict[robots[sure]] = True, status.OK
        return True

    def found(
        self, robots: Ints, fit: PoseFit, members: Bools, framed: bool, fading: bool, now: float
    ) -> bool:
        """Give the team `members` a new frame from a fit of some of them, unless it has one that agrees.

        With `fading`, a heading was vague after the last ranges, and not just from the wait for the next.
        """
        graph, d, posts = self._graph, self._graph.dimension, self._graph.nodes.anchor[robots]
        sure = fit.position_sigmas < SETTLED_RAD * np.maximum(np.hypot(*fit.poses.T[:2]), NEAREST_M)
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
        if not graph.has_altitude(now)[robots].any():
            poses[:, 2:d] += (before - poses[:, :d])[:, 2:].mean(axis=0)
        poses[:, :d] += (before - poses[:, :d])[posts].sum(axis=0)
        if framed and self._agrees(robots[headed], poses[headed], covariances[headed], fading):
            return False

        if members.sum() <= d + 1:
            self._doubt_radios()
        rotation, shift = rigid_fit(before, poses[:, :d])
        carried = graph.positions @ rotation + shift
        carried[robots] = poses[:, :d]
        if len(others := np.setdiff1d(np.flatnonzero(members), robots[headed])):
            self._starter.restart(others, carried[others], np.full(len(others), CARRIED_SIGMA_M**2), now)
        frame = LEFT_MAP + 1 + int(graph.new_serials(1)[0])
        self._start(robots[headed], poses[headed], fit.errors[sure][headed], covariances[headed], frame, now)
        return True

    def _doubt_radios(self) -> None:
        """Few links say nothing of the radios while the track is wrong, whatever the filter made of them."""
        if not self._window.calibrated:
            self._radio.settled = False
            self._graph.forget_delays()

    def _agrees(self, robots: Ints, poses: Floats, covariances: Floats, fading: bool) -> bool:
        """Whether the filter has the headings that a fit in its frame has, and is about as sure of them."""
        for row, pose, covariance in zip(robots.tolist(), poses, covariances):
            if (body := level_body(self._graph, row)) is not None and body.frame is not None:
                (yaw, sigma), d = body.yaw(), len(pose) - 1
                allowed = APART_SIGMAS * math.sqrt(sigma**2 + covariance[d, d]) + SETTLED_RAD
                if abs(math.remainder(yaw - pose[d], math.tau)) > allowed:
                    return False
                if fading and sigma > max(FADING_RAD, CAUTION * math.sqrt(covariance[d, d])):
                    return False
        return True

    def _start(
        self, robots: Ints, poses: Floats, errors: Floats, covariances: Floats, frame: int, now: float
    ) -> None:
        """`errors` and their part of `covariances` are in sigmas."""
        graph, d = self._graph, self._graph.dimension
        units = np.append(np.ones(d + 1), ERROR_SIGMAS)
        covariances = covariances * np.outer(units, units)
        covariances[:, : d + 1, : d + 1] *= 1 if frame == MAP else CAUTION
        covariances[:, :d, :d] += self._window.link_variance * np.eye(d)
        self._starter.restart(robots, poses[:, :d], np.einsum("rii->r", covariances[:, :d, :d]) / d, now)
        for row, pose, error, covariance in zip(robots.tolist(), poses, errors * ERROR_SIGMAS, covariances):
            if (body := level_body(graph, row)) is not None:
                body.start(pose, error, covariance, graph.nodes.agility[row], now)
                body.frame, body.unframed = frame, False
        self._partition.admit(robots)
