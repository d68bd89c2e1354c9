"""One robot's recent odometry, as a path with no jumps that can be read at any time."""

from __future__ import annotations

import bisect
import cmath
import math
from typing import NamedTuple

import numpy as np

from ...model import Floats, Odometry

KEPT_S = 40.0
"""Of samples, before the newest that was read: as far back as a fit of the heading looks."""

TRAIL_MARKS = 400
"""A trail is drawn through about this many samples at most."""

MAX_SAMPLES = 20_000

SPEED_SPAN_S = 0.09
"""A velocity is taken over at least this long, since stamps jitter."""

PATIENCE_S, PATIENCE_INTERVALS = 0.5, 3.0
"""The path is carried on from its newest sample for this long, or this many of its intervals if that is
more."""

JUMP_M, JUMP_RAD = 0.25, 0.5
MAX_ACCELERATION, MAX_SPIN_UP = 20.0, 40.0
"""A step is a jump if it is off the last velocity by more than the first pair, and by more than these m/s²
and rad/s² allow."""


class Mark(NamedTuple):
    """A pose on the path. `flat` is x + i·y, and `yaw` does not wrap."""

    time: float
    flat: complex
    z: float
    yaw: float
    jumps: float = 0.0
    """How many have been bridged so far."""


class Rates(NamedTuple):
    """`flat` is in the body's axes."""

    flat: complex = 0j
    z: float = 0.0
    yaw: float = 0.0


class Trail(NamedTuple):
    """Where a body was at some earlier times, in its present level axes. `flat` and `bends` are complex."""

    flat: Floats
    z: Floats
    yaw: Floats
    bends: Floats
    """(m, 2): how `flat` moves with a gain on the turns, and with a drift of the heading in rad/s."""
    travel: Floats
    """The length of the path since."""
    jumps: Floats
    """How many have been bridged since; infinite where the odometry says nothing."""


class Odometer:
    """A reset, or a jump of visual odometry, is bridged at the last velocity. After a silence the path
    begins anew."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._marks: list[Mark] = []
        self._interval = 0.0
        self._refused: Rates | None = None
        self.raw: Mark | None = None
        """The newest pose as it came."""
        self.tilt = (0.0, 0.0, 0.0, 1.0)
        """The newest orientation without its yaw."""

    @property
    def newest(self) -> Mark:
        return self._marks[-1]

    def add(self, sample: Odometry) -> bool:
        """Returns False for one that is no later than the newest."""
        (x, y, z), (qx, qy, qz, qw), last = sample.position, sample.orientation, self.raw
        if last is not None and sample.time <= last.time:
            return False
        norm, twist = math.sqrt(qx * qx + qy * qy + qz * qz + qw * qw), math.atan2(qz, qw)
        lean = complex(qx, qy) * cmath.rect(1 / norm, -twist)
        self.tilt = lean.real, lean.imag, 0.0, math.hypot(qz, qw) / norm
        self.raw = raw = Mark(sample.time, complex(x, y), z, 2 * twist)
        if last is not None:
            gap, patience = raw.time - last.time, self._patience
            self._interval += (min(gap, 2 * self._interval + PATIENCE_S) - self._interval) / min(
                len(self._times), 10
            )
            if gap > patience:  # The driver may have restarted, which no velocity would show.
                self._times, self._marks, self._refused, last = [], [], None, None
        self._marks.append(raw if last is None else self._continued(last, raw))
        self._times.append(sample.time)
        if len(self._times) > MAX_SAMPLES:
            del self._times[: MAX_SAMPLES // 2], self._marks[: MAX_SAMPLES // 2]
        return True

    def _continued(self, last: Mark, raw: Mark) -> Mark:
        dt, mark = raw.time - last.time, self._marks[-1]
        turn = math.remainder(raw.yaw - last.yaw, math.tau)
        step = (raw.flat - last.flat) * cmath.rect(1, -last.yaw - turn / 2)
        found, usual = Rates(step / dt, (raw.z - last.z) / dt, turn / dt), self.rates(last.time)
        jumped = _differ(found, usual, dt) and (self._refused is None or _differ(found, self._refused, dt))
        self._refused = found if jumped else None
        return _carried(mark, usual if jumped else found, dt)._replace(
            time=raw.time, jumps=mark.jumps + jumped
        )

    def forget_before(self, time: float) -> None:
        if self._times and self._times[0] < time - 1.2 * KEPT_S:
            count = min(bisect.bisect(self._times, time - KEPT_S), len(self._times) - 2)
            del self._times[:count], self._marks[:count]

    @property
    def _patience(self) -> float:
        return max(PATIENCE_S, PATIENCE_INTERVALS * self._interval)

    def covers(self, time: float) -> bool:
        return len(self._times) > 1 and self._times[0] <= time <= self._times[-1] + self._patience

    def trail(self, times: Floats, now: float) -> Trail:
        """At `times`, none of which is after `now`, which it covers."""
        first, end = max(bisect.bisect(self._times, times.min()) - 1, 0), bisect.bisect_left(self._times, now)
        stride = (end - first) // TRAIL_MARKS + 1
        marks = np.array([*self._marks[first:end:stride], self.at(now)])
        time, _, z, yaw, jumps = (marks - marks[-1]).real.T
        flat = (marks[:, 1] - marks[-1, 1]) * np.exp(-1j * marks[-1, 3])
        steps, ages = np.diff(flat), times - now

        def since(parts: Floats) -> Floats:
            return np.interp(ages, time, np.append(parts[::-1].cumsum()[::-1], 0))

        bends = [since(-0.5j * (each[1:] + each[:-1]) * steps) for each in (yaw, time)]
        return Trail(
            np.interp(ages, time, flat),
            np.interp(ages, time, z),
            np.interp(ages, time, yaw),
            np.column_stack(bends),
            since(np.abs(steps)),
            np.where(ages < time[0], np.inf, -np.interp(ages, time, jumps)),
        )

    def at(self, time: float) -> Mark:
        """Between two samples, or carried on from the newest."""
        after = max(bisect.bisect_left(self._times, time), 1)
        if after >= len(self._times):
            return _carried(self._marks[-1], self.rates(time), time - self._times[-1])._replace(time=time)
        first, second = self._marks[after - 1 : after + 1]
        share = (time - first.time) / (second.time - first.time)
        rest = [a + share * (b - a) for a, b in zip(first[2:], second[2:])]
        return Mark(time, first.flat + share * (second.flat - first.flat), *rest)

    def rates(self, time: float) -> Rates:
        """Over the samples just up to `time`."""
        end = min(max(bisect.bisect_left(self._times, time), 1), len(self._times) - 1)
        start = max(bisect.bisect(self._times, self._times[end] - SPEED_SPAN_S) - 1, 0)
        first, second = self._marks[start], self._marks[end]
        if start == end:
            return Rates()
        dt, middle = second.time - first.time, (first.yaw + second.yaw) / 2
        return Rates(
            (second.flat - first.flat) * cmath.rect(1 / dt, -middle),
            (second.z - first.z) / dt,
            (second.yaw - first.yaw) / dt,
        )


def _carried(mark: Mark, rates: Rates, dt: float) -> Mark:
    step = rates.flat * cmath.rect(dt, mark.yaw + rates.yaw * dt / 2)
    return Mark(
        mark.time + dt, mark.flat + step, mark.z + rates.z * dt, mark.yaw + rates.yaw * dt, mark.jumps
    )


def _differ(first: Rates, second: Rates, dt: float) -> bool:
    span = (dt + SPEED_SPAN_S) * dt / 2
    moved = math.hypot(abs(first.flat - second.flat), first.z - second.z) * dt
    return (
        moved > JUMP_M + MAX_ACCELERATION * span
        or abs(first.yaw - second.yaw) * dt > JUMP_RAD + MAX_SPIN_UP * span
    )
