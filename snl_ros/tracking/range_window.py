"""The recent ranges of bodies whose pose is in doubt, made into what `pose_fit` takes."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..estimation.arrays import dot, trace
from ..estimation.measurements.range import RangeBatch
from ..estimation.motion.odometer import KEPT_S
from ..estimation.motion.odometry import ERROR_SIGMAS, FIRST_LEVELS
from ..estimation.motion.turning import FIRST_TURN_SIGMA, Turning
from ..estimation.network import Table
from ..estimation.pose_problem import Sightings
from ..estimation.radio import HEIGHTS, OFFSET_SIGMA_M, SCALE_SIGMA, RadioModel
from ..model import Bools, Floats, Ints
from .graph import Graph

MAX_ROWS, MAX_KEPT_ROWS = 500, 100_000
"""Ranges in one fit, and in the window."""

INSTANT_S = 0.9
"""How long a range counts for a body without odometry."""

LASTING_S = 1.5
"""The errors of a link and of the odometry are taken as renewed after this long."""

DELAY_SIGMA_M = 0.04
"""What the radios' own delays add to one link, on top of the offset."""


@dataclass(eq=False)
class _Rows(Table):
    time: Floats
    distance: Floats
    sigma: Floats
    radios: Ints
    """(m, 2): their serials."""
    points: Floats
    """(m, 2, d): where the antennas were taken to be."""
    spread: Floats
    """(m, 2): the variance of that along one axis."""
    frames: Ints
    """(m, 2): the frame in which it held, or −1."""


def level_body(graph: Graph, row: int) -> Turning | None:
    """A robot's process model, if a fit can start it. One with an IMU finds its heading by itself."""
    body = graph.bodies.get(graph.nodes.serial[row])
    return body if isinstance(body, Turning) and body.joins_teams else None


class RangeWindow:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self._parts: deque[_Rows] = deque()
        self._count = 0
        self.calibrated = False
        """A robot has been fixed, so what the site has learnt of the radios is no wrong track's doing."""

    @property
    def link_variance(self) -> float:
        return self._radio.wander.variance + DELAY_SIGMA_M**2

    def record(self, batch: RangeBatch, wanted: Bools, frames: Ints) -> None:
        """Keep the ranges of the `wanted` robots. `frames` has the frame that each node is settled in."""
        nodes, d, radios = self._graph.nodes, self._graph.dimension, self._graph.links.ends[batch.link]
        owners = nodes.owner[radios]
        if not (kept := wanted[owners].any(axis=1) & (owners[:, 0] != owners[:, 1])).any():
            return
        radios, owners, time = radios[kept], owners[kept], batch.time[kept]
        mean, then = nodes.mean[owners], nodes.time[owners]
        ahead = np.where(then > -np.inf, time[:, None] - then, 0.0)
        points = mean[..., :d] + ahead[..., None] * mean[..., d:] + nodes.lever[radios]
        spread = trace(nodes.covariance[:, :d, :d] + nodes.shared) + nodes.anchor_variance.sum(axis=1)
        spread = spread[owners] + trace(nodes.covariance[:, d:, d:])[owners] * ahead**2
        measured = time, batch.distance[kept], batch.sigma[kept]
        self._parts.append(_Rows(*measured, nodes.serial[radios], points, spread / d, frames[owners]))
        self._count += len(time)
        while self._parts[0].time[-1] < time[-1] - KEPT_S or self._count - len(time) > MAX_KEPT_ROWS:
            self._count -= len(self._parts.popleft().time)

    def clear(self) -> None:
        self._parts.clear()
        self._count = 0

    def sightings(
        self, robots: Ints, frame: int | None, since: float, now: float
    ) -> tuple[Sightings, Ints] | None:
        """The ranges among `robots`, and from them to what was settled in `frame`; and the robots that these
        name, in the same order. A robot that is no body is taken to stand still."""
        nodes = self._graph.nodes
        parts = [vars(part).values() for part in self._parts if part.time[-1] >= since]
        if not parts:
            return None
        rows = _Rows(*map(np.concatenate, zip(*parts)))
        # Serials rise with the rows.
        radios = nodes.serial.searchsorted(rows.radios).clip(max=len(nodes.serial) - 1)
        number = np.full(len(nodes.serial), -1)
        number[robots] = np.arange(len(robots))
        bodies = number[nodes.owner[radios]]
        oldest = np.array([self._oldest(row, since, now) for row in robots.tolist()] + [since])
        usable = (nodes.serial[radios] == rows.radios) & (rows.time[:, None] >= oldest[bodies])
        known = (bodies >= 0) | (rows.frames == (-2 if frame is None else frame))
        usable &= known | self._retraces(frame, now)[nodes.owner[radios]]
        kept = np.flatnonzero(usable.all(axis=1) & (bodies >= 0).any(axis=1))
        kept = np.sort(np.random.default_rng(0).permutation(kept)[:MAX_ROWS])
        rows, radios, bodies, known = rows.take(kept), radios[kept], bodies[kept], known[kept]

        for row in np.unique(nodes.owner[radios[~known]]).tolist():
            mine = ~known & (nodes.owner[radios] == row)
            rows.points[mine], rows.spread[mine] = self._retraced(
                row, nodes.arm[radios[mine]], rows.time[mine.nonzero()[0]], now
            )
        modes = np.zeros((*bodies.shape, len(ERROR_SIGMAS)), complex)
        for body in np.unique(bodies[bodies >= 0]).tolist():
            mine = bodies == body
            rows.points[mine], modes[mine], rows.spread[mine] = self._antennas(
                robots[body], nodes.arm[radios[mine]], rows.time[mine.nonzero()[0]], now
            )
        if not len(kept := np.flatnonzero(np.isfinite(rows.spread).all(axis=1))):
            return None
        named = np.unique(bodies[kept][bodies[kept] >= 0])
        bodies = np.where(bodies < 0, -1, named.searchsorted(bodies))[kept]
        return self._corrected(rows.take(kept), radios[kept], bodies, modes[kept]), robots[named]

    def _oldest(self, row: int, since: float, now: float) -> float:
        body = self._graph.bodies.get(self._graph.nodes.serial[row])
        return since if body is None or body.heard > now - INSTANT_S else max(since, now - INSTANT_S)

    def _retraces(self, frame: int | None, now: float) -> Bools:
        """The bodies whose odometry tells where in `frame` they were before they were settled in it."""
        graph, found = self._graph, np.zeros(len(self._graph.ids), bool)
        for row in np.flatnonzero(graph.nodes.dead_reckons).tolist() if frame is not None else ():
            found[row] = (
                (body := level_body(graph, row)) is not None
                and body.frame == frame
                and body.dead_reckons(now)
            )
        return found

    def _retraced(self, row: int, arms: Floats, times: Floats, now: float) -> tuple[Floats, Floats]:
        """Points in the frame of such a body, and their variance."""
        nodes, d, body = self._graph.nodes, self._graph.dimension, level_body(self._graph, row)
        assert body is not None
        (points, modes, spread), (yaw, sigma) = self._antennas(row, arms, times, now), body.yaw()
        flat = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * yaw)
        points[:, 0], points[:, 1] = flat.real, flat.imag
        spread += (np.square(np.abs(modes)).sum(axis=1) + np.square(sigma * np.abs(flat))) / 2
        return points + nodes.mean[row, :d], spread + trace(nodes.covariance[row, :d, :d]) / d

    def _antennas(self, row: int, arms: Floats, times: Floats, now: float) -> tuple[Floats, Floats, Floats]:
        """Points in the robot's present axes, their modes, and the variance that is left."""
        nodes, d = self._graph.nodes, self._graph.dimension
        body, modes = self._graph.bodies.get(nodes.serial[row]), np.zeros((len(times), len(ERROR_SIGMAS)))
        if not isinstance(body, Turning):
            return np.zeros((len(times), d)), modes, np.zeros(len(times))
        if (trail := body.trail(times, now)) is None:
            speed = np.square(nodes.mean[row, d:]).sum() + trace(nodes.covariance[row, d:, d:])
            speed = min(speed / d, 1.0) + FIRST_TURN_SIGMA**2 * dot(arms, arms)
            return arms[:, :d], modes, speed * (now - times) ** 2
        flat = trail.flat + np.exp(1j * trail.yaw) * (arms[:, 0] + 1j * arms[:, 1])
        lever = np.abs(trail.flat) ** 2
        spread = (
            trail.travel * (FIRST_LEVELS[0] + FIRST_LEVELS[1] * lever / 6) + (ERROR_SIGMAS[0] * trail.z) ** 2
        )
        spread[trail.jumps > 0] = np.inf  # All that came before a jump shares one unknown error.
        points = np.column_stack([flat.real, flat.imag, trail.z + arms[:, 2]])
        return points[:, :d], np.column_stack([trail.flat, trail.bends]) * ERROR_SIGMAS, spread

    def _corrected(self, rows: _Rows, radios: Ints, bodies: Ints, modes: Floats) -> Sightings:
        graph, nodes, radio = self._graph, self._graph.nodes, self._radio
        anchored = np.count_nonzero(nodes.anchor) >= 2
        mean, variances = radio.common, radio.common_covariance.diagonal()
        if not self.calibrated:
            mean, variances = radio.guess, radio.prior(OFFSET_SIGMA_M, SCALE_SIGMA * anchored, HEIGHTS[-1][1])
        distance = (rows.distance - mean[0] - nodes.delay[radios].sum(axis=1)) / mean[1]
        common = np.column_stack([np.ones(len(distance)), distance]) * np.sqrt(variances[:2])
        rise, lift = np.zeros((len(distance), 2)), nodes.lift[radios[:, 0]] - nodes.lift[radios[:, 1]]
        tilt = np.zeros(len(distance))
        if graph.dimension == 2:
            side = (1.0 * nodes.anchor[radios[:, 0]] - nodes.anchor[radios[:, 1]]) * graph.unknown_height
            rise[:, 0] = lift * lift - 2 * side * lift * mean[2] + np.abs(side) * mean[3]
            rise[:, 1] = np.abs(side) * np.sqrt(variances[3])
            tilt = variances[2] * np.square(side * lift / np.maximum(distance, 1))

        white = radio.variance(radio.ranges, rows.sigma)
        lasting = self.link_variance + rows.spread.sum(axis=1) + tilt
        keys = np.column_stack([radios, (rows.time - rows.time.max()) // LASTING_S])
        _, stretch, alike = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        share = (white + lasting) / (white + lasting * alike[stretch.ravel()])
        return Sightings(bodies, rows.points, modes, distance, white + lasting, share, rise, common)
