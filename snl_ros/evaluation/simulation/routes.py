"""Smooth motion along a user's path or waypoints, or along random tours of a floor."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d

from ...model import Floats, InputError, Ints

STEP_S = 0.05
MOST_STEPS = 1_000_000
"""A route is a spline through points this far apart in time, of which 14 hours fit."""

REST_S = 2.0
"""At each end of a lap."""

CORNER_S = 1.5
"""How long a corner, a start or a stop takes. At 1 m/s, a right angle is cut by 0.16 m."""

TURN_S = 0.5
"""The briskest turn, and the least smoothing of a recorded path, whose noise an IMU would show."""

CREEP = 0.01
"""m/s. Slower motion does not show which way a robot faces."""


@dataclass(frozen=True, eq=False)
class Route:
    """One robot's position and yaw. A closed route repeats; an open one ends at rest."""

    position: CubicSpline
    yaw: CubicSpline
    closed: bool

    @classmethod
    def lap(cls, corners: Floats, speed: float) -> Route:
        """From rest at the first of `corners` to rest at the last, which is the same place."""
        along = np.cumsum(np.linalg.norm(np.diff(corners, axis=0, prepend=corners[:1]), axis=1))
        wait = REST_S + CORNER_S / 2
        time = _steps(2 * wait + (along[-1] / speed if speed else 0.0))
        points = _smoothed(_resampled((time - wait) * speed, along, corners), CORNER_S)
        yaw = _facing(time, points)
        # It turns on the spot while it rests, to begin the next lap as it began this one.
        turn = np.angle(np.exp(1j * (yaw[0] - yaw[-1])))
        yaw += turn * np.clip((time - time[-1] + REST_S) / (REST_S - TURN_S), 0, 1)
        return cls._through(time, points, yaw, closed=True)

    @classmethod
    def timed(cls, times: Floats, points: Floats, yaws: Floats | None) -> Route:
        """Through `points` at rising `times`. Without `yaws`, it faces the way it goes."""
        window = float(np.clip(np.median(np.diff(times)), TURN_S, CORNER_S)) if len(times) > 1 else TURN_S
        time = _steps(times[-1] + 2 * window) - window
        path = _smoothed(_resampled(time, times, points), window)
        yaw = _facing(time, path) if yaws is None else np.interp(time, times, np.unwrap(yaws))
        return cls._through(time, path, yaw, closed=False)

    @classmethod
    def _through(cls, time: Floats, points: Floats, yaw: Floats, closed: bool) -> Route:
        position, heading = (
            CubicSpline(time, values, bc_type="clamped") for values in (points, _smoothed(yaw, TURN_S))
        )
        return cls(position, heading, closed)

    @property
    def duration(self) -> float:
        """Of one lap, or until the last point."""
        return float(self.position.x[-1] + self.position.x[0])

    def clock(self, time: Floats) -> Floats:
        return time % self.duration if self.closed else np.clip(time, *self.position.x[[0, -1]])


@dataclass(frozen=True, eq=False)
class Routes:
    """A route for each robot, with the methods of `Paths`."""

    each: Sequence[Route]

    def at(self, time: float | Floats, robots: Ints | slice = slice(None), derivative: int = 0) -> Floats:
        return self._sampled([route.position for route in self.each], time, robots, derivative)

    def yaw(self, time: float | Floats, robots: Ints | slice = slice(None)) -> Floats:
        return self._sampled([route.yaw for route in self.each], time, robots, 0)

    def _sampled(
        self, splines: Sequence[CubicSpline], time: float | Floats, robots: Ints | slice, derivative: int
    ) -> Floats:
        which, times = np.broadcast_arrays(np.arange(len(splines))[robots], time)
        values = np.empty((len(which), *splines[0].c.shape[2:]))
        for robot in np.unique(which):
            rows = which == robot
            values[rows] = splines[robot](self.each[robot].clock(times[rows]), derivative)
        return values


def legs(stops: Floats) -> list[tuple[Floats, Floats]]:
    """From each stop to the next, and from the last back to the first."""
    return list(itertools.pairwise([*stops, stops[0]]))


def _steps(duration: float) -> Floats:
    if duration > MOST_STEPS * STEP_S:
        raise InputError(
            f"the path takes {duration:.0f} s, past the limit of {MOST_STEPS * STEP_S:.0f}; "
            "is it in metres and seconds?"
        )
    return np.arange(np.ceil(duration / STEP_S) + 1) * STEP_S


def _resampled(at: Floats, known: Floats, points: Floats) -> Floats:
    return np.column_stack([np.interp(at, known, axis) for axis in points.T])


def _smoothed(values: Floats, seconds: float) -> Floats:
    window = np.hanning(2 * round(seconds / STEP_S / 2) + 1)
    return convolve1d(values, window / window.sum(), axis=0, mode="nearest")


def _facing(time: Floats, points: Floats) -> Floats:
    velocity = np.gradient(points[:, 0] + 1j * points[:, 1], STEP_S)
    moving = np.abs(velocity) > CREEP
    if not moving.any():
        return np.zeros(len(time))
    return np.interp(time, time[moving], np.unwrap(np.angle(velocity[moving])))
