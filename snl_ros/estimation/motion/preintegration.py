"""One IMU's recent samples, integrated once for all hypotheses.

The gyro turns a reference attitude R, which the accelerometer slowly steers towards level:

    dR/dt = R·[ω]× + [c]×·R

Each sample then gets a row of running integrals in the reference's axes, by the trapezoid rule:

    V = ∫(R·f − g) dt,    S = ∫V dt,    A = ∫R dt,    C = ∫c dt

What Forster, Carlone, Dellaert and Scaramuzza preintegrate between two instants is a difference of two rows,
so every hypothesis can have its own delay. A carries the biases' effect, and C takes the steering out again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model import Floats, Imu
from ..arrays import dot, times
from .rotation import IDENTITY, UP, exp, running_product, uprighting

GRAVITY = 9.80665
"""m/s². What a site differs by passes for a bias."""

KEPT_S = 8.0
"""Of rows, before the newest."""

PATIENCE_S = 0.5
"""The integrals are carried on for this long past the newest sample. After a longer gap they start anew."""

HELD_S = 0.045
"""They are carried on at their mean rates over this long."""

LEVELLING_S = 3.0
"""The time constant of the steering: long against a manoeuvre, and short against the gyro's drift."""

BATCH_S = 0.25
"""The longest that one steering lasts."""

UNSEEN_CHANGE = 2.0
"""m/s³ and rad/s²: how fast the force and the rate of turn may bend away from a line, where samples lack."""

USUAL_INTERVAL_S = 0.06
"""Up to this far apart, the samples' own roughness shows what lies between them."""

_V, _S, _A, _C, _R, _NOISE = (
    slice(*ends) for ends in ((0, 3), (3, 6), (6, 15), (15, 18), (18, 27), (27, 29))
)
_RAW, _WIDTH = slice(29, 35), 35


class Integrals(NamedTuple):
    """At some instants, whose axes lead."""

    velocity: Floats
    """(3,): V."""
    position: Floats
    """(3,): S."""
    bias_gain: Floats
    """(3, 3): A."""
    steering: Floats
    """(3,): C."""
    attitude: Floats
    """(3, 3): R."""
    noise: Floats
    """(2,): the variances that the samples' white noise has added to each axis of V and of the attitude."""
    turning: Floats
    """(3, 3): dR/dt."""

    def pick(self, index: int) -> Integrals:
        return Integrals(*[values[index] for values in self])


def roughness(samples: Floats) -> Floats:
    """(n − 2, 2): the variance of the accelerometer's and the gyro's white noise, by second differences."""
    bends = (samples[2:] - 2 * samples[1:-1] + samples[:-2]).reshape(-1, 2, 3)
    return dot(bends, bends) / 18


class Preintegrator:
    def __init__(self) -> None:
        self._times: Floats = np.empty(0)
        self._rows: Floats = np.empty((0, _WIDTH))
        self._count = 0
        self._waiting: list[tuple[float, ...]] = []
        self.began = 0.0
        """When the reference last started anew."""
        self._steering: Floats = np.zeros(3)
        self.newest = -np.inf
        """The time of the newest sample."""
        self.mounting: Floats = IDENTITY
        """Turns the body's axes so that its usual up is z."""

    def add(self, sample: Imu) -> bool:
        """Returns False for one that is no later than the newest. It counts from the next `integrate`."""
        if sample.time <= self.newest:
            return False
        if sample.time - self.newest > PATIENCE_S:
            self._waiting, self._count = [], 0
        self._waiting.append((sample.time, *sample.acceleration, *sample.angular_velocity))
        self.newest = sample.time
        return True

    def integrate(self) -> None:
        if not self._waiting:
            return
        table, self._waiting = np.array(self._waiting), []
        while len(table):
            count = table[:, 0].searchsorted(table[0, 0] + BATCH_S, "right")
            batch, table = table[:count], table[count:]
            if not self._count:
                self._begin(batch)
                batch = batch[1:]
            if len(batch):
                self._extend(batch[:, 0], batch[:, 1:])

    def _begin(self, batch: Floats) -> None:
        self.mounting = exp(uprighting(batch[:, 1:4].mean(axis=0)))
        self.began, self._steering = batch[0, 0], np.zeros(3)
        self._times, self._rows, self._count = batch[:1, 0], np.zeros((1, _WIDTH)), 1
        self._rows[0, _R], self._rows[0, _RAW] = self.mounting.ravel(), batch[0, 1:]

    def _extend(self, time: Floats, raw: Floats) -> None:
        if self._count + len(time) > len(self._times):
            self._make_room(len(time))
        first, self._count = self._count - 1, self._count + len(time)
        self._times[first + 1 : self._count], self._rows[first + 1 : self._count, _RAW] = time, raw
        rows, dt = self._rows[first : self._count], (time - self._times[first : self._count - 1])[:, None]
        attitude = np.empty((len(rows), 3, 3))
        attitude[0] = rows[0, _R].reshape(3, 3)
        steering = self._steering @ attitude[0]
        attitude[1:] = exp(((rows[1:, _RAW][:, 3:] + rows[:-1, _RAW][:, 3:]) / 2 + steering) * dt)
        rows[:, _R] = running_product(attitude).reshape(-1, 9)
        force = times(attitude, rows[:, _RAW][:, :3])

        steps = np.zeros((len(time), _NOISE.stop))
        steps[:, _V] = ((force[1:] + force[:-1]) / 2 - GRAVITY * UP) * dt
        steps[:, _A] = (rows[1:, _R] + rows[:-1, _R]) * (dt / 2)
        steps[:, _C] = steps[:, _A].reshape(-1, 3, 3) @ steering
        rough = roughness(self._rows[max(first - 1, 0) : self._count, _RAW])
        steps[len(steps) - len(rough) :, _NOISE] = rough
        steps[:, _NOISE] *= dt * dt
        steps[:, _NOISE] += np.square(UNSEEN_CHANGE * np.maximum(dt - USUAL_INTERVAL_S, 0) * dt / 2)
        sums = rows[0, : _NOISE.stop] + steps.cumsum(axis=0)
        rows[1:, : _R.start], rows[1:, _NOISE] = sums[:, : _R.start], sums[:, _NOISE]
        rows[1:, _S] += ((rows[1:, _V] + rows[:-1, _V]) * (dt / 2)).cumsum(axis=0)

        span = time[-1] - self._times[first]
        rate = 1 / min(time[-1] - self.began + BATCH_S, LEVELLING_S)
        self._steering = rate * uprighting(force.sum(axis=0))
        self.mounting = exp(rate * span * uprighting(self.mounting @ raw[:, :3].sum(axis=0))) @ self.mounting

    def _make_room(self, more: int) -> None:
        """Drop the old rows, and count V and S from the oldest that stays, so that they keep their digits."""
        first = max(
            int(self._times[: self._count].searchsorted(self._times[self._count - 1] - KEPT_S)) - 1, 0
        )
        time, rows = self._times[first : self._count], self._rows[first : self._count]
        self._count = len(time)
        self._times, self._rows = np.zeros(2 * (len(time) + more)), np.zeros((2 * (len(time) + more), _WIDTH))
        self._times[: len(time)], self._rows[: len(time)] = time, rows
        self._rows[: len(time), _S] -= rows[0, _S] + np.outer(time - time[0], rows[0, _V])
        self._rows[: len(time), _V] -= rows[0, _V]

    @property
    def oldest(self) -> float:
        """The time of the first row; infinite until there are two."""
        return float(self._times[0]) if self._count > 1 else np.inf

    def samples(self, span: float) -> tuple[Floats, Floats]:
        """The times (n,) and the readings (n, 6) of the last `span` seconds."""
        time = self._times[: self._count]
        first = time.searchsorted(self.newest - span)
        return time[first:], self._rows[first : self._count, _RAW]

    def at(self, time: Floats, known: Floats | None = None) -> Integrals:
        """Between two rows or carried on from the newest, as it was when the samples up to `known` had come.

        So a filter that ran ahead of the samples has its error taken back by its next step.
        """
        stamps = self._times[: self._count]
        last = self._count - 1 if known is None else np.maximum(stamps.searchsorted(known, "right") - 1, 1)
        after = np.minimum(np.maximum(stamps.searchsorted(time), 1), last)
        held = np.maximum(stamps.searchsorted(stamps[last] - HELD_S, "right") - 1, 0)
        before = np.where(time > stamps[last], held, after - 1)
        row, stamp = self._rows.take(after, axis=0), stamps[after]
        slope = (row - self._rows.take(before, axis=0)) / (stamp - stamps[before])[..., None]
        ahead = (time - stamp)[..., None]
        value, square = row + ahead * slope, (*time.shape, 3, 3)
        return Integrals(
            value[..., _V],
            row[..., _S] + ahead * (row[..., _V] + value[..., _V]) / 2,
            value[..., _A].reshape(square),
            value[..., _C],
            value[..., _R].reshape(square),
            value[..., _NOISE],
            slope[..., _R].reshape(square),
        )
