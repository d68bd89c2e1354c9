"""An IMU as a process model: attitude, velocity, both biases and a delay, by the equations of `strapdown`.

Under each hypothesis the IMU either carries the robot, or is of no use and the robot coasts as a `Turning`
body. The likelihood of the ranges decides. Which it is, is a state of no variance, since `antennas` needs it.
Under the IMU, `Turning`'s heading and rate of turn follow the attitude, so the IMU can fail at any time.
"""

from __future__ import annotations

import math

import numpy as np

from ...model import Bools, Floats
from ..adaptation import learn_level
from ..arrays import diagonal, dot, trace
from . import strapdown
from .constant_velocity import FIRST_AGILITY, process_noise, transition_matrix
from .heading import as_pair
from .preintegration import PATIENCE_S, Preintegrator
from .process import Transition
from .rotation import twist
from .turning import Turning

FIRST_LEVELS = np.array([5e-4, 5e-6])
LEVEL_RANGE = np.array([[3e-5, 1e-7], [0.5, 1e-3]])
"""m²/s³ and rad²/s: the noise of the accelerometer and the gyro on top of their samples' roughness. It is
learnt."""

_LEVEL_SHARES = np.array([[1 / 3, 0.0]] * 3 + [[0.0, 1 / 2]] * 2)
"""The first is learnt from the three velocities, and the second from the two tilts."""

GYRO_SCALE_S = 1e-4
"""s. Times the square of the rate of turn, it is the noise that stands for a gyro's errors of scale."""

DRIFTS = np.array([3e-3] * 3 + [2e-4] * 3 + [3e-4])
"""The random walks in a second: of the biases, in m/s² and rad/s, and of the delay."""

FAULT_RATES = np.array([0.01, 0.003])
FAULT_AGILITY = np.array([0.3, 5.0])
"""A jolt that the IMU got wrong, and its failure: how often a second, and the m²/s³ of each."""

JOLT_RAD = 0.03

TRUSTED_AHEAD_S = 0.12
"""Further past the newest sample, the motion is as unknown as with no IMU."""

SMOOTHING_S = 0.25
CLEAR_ACCELERATION = 1.0
"""An acceleration shows the yaw once its mean over the first is this many sigma. Noise would else seem to."""

MAX_YAW_SIGMA = 0.7
"""rad. Past it the equations are not linear, so the robot coasts until motion shows its yaw again."""

CARRIED, COASTING, UPRIGHT = 1.0, 0.0, -1.0
"""The modes. In the last the robot coasts too, and its z is up although the IMU's is not."""

FAILED, KNOWN, UNSEEN, ACCELERATION, LEVELS, MEMORY = 0, 1, 2, slice(3, 6), slice(6, 8), slice(8, 23)
"""The traits after `Turning`'s: the IMU has failed; the newest sample at the last step; for how long nothing
has shown the yaw; the smoothed acceleration; the two levels; and the memory that learns them."""


class Inertial(Turning):
    joins_teams = False

    def __init__(self, dimension: int, learns: bool) -> None:
        super().__init__(dimension, learns)
        self._plain, self._extra = sum(self.blocks.values()), len(self.tolerance)
        self.blocks |= {"attitude": 3, "force_bias": 3, "gyro_bias": 3, "imu_delay": 1, "imu_mode": 1}
        self._inertial = slice(self._plain, self._plain + strapdown.SIZE)
        self._angles, self._yaw = slice(self._plain, self._plain + 3), self._plain + strapdown.YAW
        self._delay = self._inertial.stop
        self.tolerance = np.concatenate([self.tolerance, [0.5], np.full(MEMORY.stop - 1, np.inf)])
        self.imu = Preintegrator()
        self.sound = True
        """Nothing speaks against the IMU."""
        self.leads = False
        """It carries the robot under the best hypothesis."""
        self.side_known = True
        """Else the track may be the robot's image in a level plane, which climbs when the robot sinks."""

    @property
    def manoeuvre_rates(self) -> Floats:  # type: ignore[override]
        return FAULT_RATES if self.leads else Turning.manoeuvre_rates

    def first(self, state: Floats, covariance: Floats, agility: Floats) -> tuple[Floats, Floats, Floats]:
        """Unlike most `Turning` bodies, it may well fly."""
        state, covariance, traits = super().first(state, covariance, agility)
        if self._kept is None:
            traits[:, 1 : 1 + self.dimension] = agility
        return state, covariance, traits

    def start(self, pose: Floats, errors: Floats, covariance: Floats, agility: Floats, time: float) -> None:
        """It has no odometry, and coasts at first."""
        size, rest, self.leads = self.dimension + 1, strapdown.SIZE + 2, False
        super().start(pose, np.zeros(rest), np.pad(covariance[:size, :size], (0, rest)), agility, time)

    def _first_variances(self) -> list[float]:
        return super()._first_variances() + [0.0] * (strapdown.SIZE + 2)

    def _first_traits(self) -> list[float]:
        return [
            *super()._first_traits(),
            *[0.0] * LEVELS.start,
            *FIRST_LEVELS,
            *[0.0] * (MEMORY.stop - MEMORY.start),
        ]

    def carried(self, state: Floats) -> Bools:
        return state[..., -1] > CARRIED / 2

    def upright(self, state: Floats) -> Bools:
        return state[..., -1] < UPRIGHT / 2

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        own, delay, imu = traits[..., self._extra :], state[..., self._delay], self.imu
        carried = self.carried(state) & (own[..., FAILED] == 0) & self.sound
        if carried.any():
            carried &= (np.minimum(start + delay, own[..., KNOWN]) >= imu.oldest) & (
                end + delay <= imu.newest + PATIENCE_S
            )
            carried &= covariance[..., self._yaw, self._yaw] < MAX_YAW_SIGMA**2
        if carried.all():
            step = self._blank(state)
        else:
            step = super().predict(state, covariance, traits, start, end)
            step.state[..., self._plain :] = step.jacobian[..., self._plain :, :] = own[..., FAILED] = 0.0
            step.state[..., -1] = np.where(self.upright(state), UPRIGHT, COASTING)
        if carried.any():
            mine = own[carried]
            step.state[carried], step.jacobian[carried], step.noise[carried] = self._carry(
                state[carried], covariance[carried], mine, start, end
            )
            own[carried] = mine
            if not self.side_known and self.dimension == 3:
                _coast_vertically(step, state, carried, end - start)
        return step

    def _carry(self, state: Floats, covariance: Floats, own: Floats, start: float, end: float) -> Transition:
        d, dt, imu, inertial = self.dimension, end - start, self.imu, self._inertial
        known = np.array([own[:, KNOWN], [imu.newest] * len(own)])
        ends = np.array([[start], [end]]) + state[:, self._delay]
        rows = imu.at(ends, known)
        first, last = rows.pick(0), rows.pick(1)
        moved, step = strapdown.advance(state[:, inertial], first, last, dt), self._blank(state)
        mean, matrix, noise = step
        mean[:, :d] += dt * state[:, d : 2 * d]
        mean[:, : 2 * d] += moved.change[..., :d].reshape(-1, 2 * d)
        mean[:, self._angles], matrix[:, self._angles, inertial.stop - 3 : inertial.stop] = (
            moved.angles,
            moved.drift,
        )
        matrix[:, :d, d : 2 * d] = dt * np.eye(d)
        matrix[:, : 2 * d, inertial] = moved.jacobian[:, :, :d].reshape(len(state), 2 * d, -1)

        turning = last.turning @ last.attitude.swapaxes(-1, -2)
        variances = np.maximum(last.noise - first.noise, 0) + own[:, LEVELS] * dt
        variances[:, 1] += GYRO_SCALE_S * dt / 2 * dot(turning, turning).sum(axis=1)
        ahead = np.maximum(ends - known - TRUSTED_AHEAD_S, 0)
        variances += np.maximum(ahead[1] - ahead[0], 0)[:, None] * [FIRST_AGILITY[0], JOLT_RAD]
        noise[:, : 2 * d, : 2 * d] = variances[:, 0, None, None] * process_noise(np.full(d, 1 / dt), dt)
        diagonal(noise)[:, self._angles], diagonal(noise)[:, self._angles.stop : -1] = (
            variances[:, 1:],
            DRIFTS**2 * dt,
        )

        # A longer delay moves the whole path ahead: δp = v·δd and δv = a·δd.
        before, gained = own[:, ACCELERATION].copy(), moved.change[:, 1]
        own[:, ACCELERATION] -= math.expm1(-dt / SMOOTHING_S) * (gained / dt - before)
        matrix[:, :d, self._delay] = (gained - before * dt)[:, :d]
        matrix[:, d : 2 * d, self._delay] = (own[:, ACCELERATION] - before)[:, :d]
        matrix[:, : 2 * d, self._yaw] *= self._clarity(moved, covariance, own, variances[:, 0], dt)[:, None]

        heading = np.exp(1j * twist(moved.alignment @ last.attitude @ imu.mounting.T))
        mean[:, self._z], mean[:, self._rate] = as_pair(heading), turning[:, 1, 0]
        matrix[:, self._z], matrix[:, self._rate] = (
            as_pair(1j * heading)[..., None] * matrix[:, None, self._yaw],
            0.0,
        )
        diagonal(noise)[:, self._z], noise[:, self._rate, self._rate] = (
            variances[:, 1:],
            variances[:, 1] / dt**2,
        )
        own[:, KNOWN], own[:, UNSEEN] = imu.newest, own[:, UNSEEN] + dt
        return step

    def _clarity(
        self, moved: strapdown.Step, covariance: Floats, own: Floats, noise: Floats, dt: float
    ) -> Floats:
        """(N,): near 1 where the level acceleration is real, and near 0 where it is error."""
        errors = moved.jacobian[:, 1, :2] / dt
        errors[..., strapdown.YAW] = 0.0
        variance = trace(errors @ covariance[:, self._inertial, self._inertial] @ errors.swapaxes(-1, -2))
        level = own[:, ACCELERATION][:, :2]
        ratio = np.square(
            dot(level, level) / (CLEAR_ACCELERATION**2 * (variance + noise / (dt * SMOOTHING_S)))
        )
        return ratio / (1 + ratio)

    def mounted(self, arms: Floats) -> Floats:
        """In level axes, as the robot usually holds them."""
        return arms @ self.imu.mounting.T if self.sound else arms

    def antennas(self, state: Floats, arm: Floats, then: Floats, now: float) -> tuple[Floats, Floats]:
        """antenna = p − age·v + a·age²/2 + M·R(then + delay)·arm"""
        d, age, upright = self.dimension, now - then, self.upright(state[:, 0])
        carried = self.carried(state[:, 0]) & (self.imu.oldest < now)
        points, jacobian = super().antennas(state, 0 * arm if carried.all() else self.mounted(arm), then, now)
        if upright.any():
            points[upright], jacobian[upright] = super().antennas(state[upright], arm, then, now)
        if not carried.any():
            return points, jacobian
        mine = state[carried]
        rows = self.imu.at(np.array([then, [now] * len(then)])[:, None] + mine[..., self._delay])
        offset, by_angles, swing = strapdown.reach(
            mine[:, :1, self._angles], arm, rows.pick(0), rows.pick(1), age
        )
        points[carried] = mine[..., :d] - age[:, None] * mine[..., d : 2 * d] + offset[..., :d]
        jacobian[carried, ..., 2 * d :] = 0.0
        jacobian[carried, ..., self._angles] = by_angles[..., :d, :]
        jacobian[carried, ..., self._delay] = swing[..., :d]
        return points, jacobian

    def manoeuvre_variances(self, traits: Floats, span: float) -> Floats:
        if not self.leads:
            return super().manoeuvre_variances(traits, span)
        return np.full((*traits.shape[:-1], len(FAULT_AGILITY)), FAULT_AGILITY * (span**3 / 3))

    def manoeuvre(self, kind: int, state: Floats, traits: Floats, span: float) -> Floats:
        if not self.carried(state):
            return super().manoeuvre(kind, state, traits, span)
        noise, d = np.zeros((len(state), len(state))), self.dimension
        noise[: 2 * d, : 2 * d] = process_noise(np.full(d, FAULT_AGILITY[kind]), span)
        diagonal(noise)[self._angles] = JOLT_RAD**2
        traits[self._extra + FAILED] = max(kind, traits[self._extra + FAILED])
        return noise

    def learn(self, traits: Floats, correction: Floats, before: Floats, after: Floats) -> None:
        carried, d = before[..., self._yaw] > 0, self.dimension
        if not carried.all():
            plain = traits.copy()
            super().learn(plain, correction, before, after)
            traits[~carried] = plain[~carried]
        if not carried.any():
            return
        own, cells = traits[..., self._extra :], [d, d + 1, 2 * d - 1, self._plain, self._plain + 1]
        memory = own[..., MEMORY].reshape(*own.shape[:-1], -1, 3)
        step = learn_level(memory, correction[..., cells], before[..., cells], after[..., cells])
        own[..., MEMORY] = memory.reshape(*own.shape[:-1], -1)
        own[..., LEVELS] = (own[..., LEVELS] * np.exp(step @ _LEVEL_SHARES)).clip(*LEVEL_RANGE)
        own[..., UNSEEN] *= np.square(after[..., self._yaw] / (before[..., self._yaw] + 1e-18))


def _coast_vertically(step: Transition, state: Floats, rows: Bools, dt: float) -> None:
    """Put a constant velocity in place of the height's part of `step`, under the hypotheses `rows`."""
    vertical, size = slice(2, 6, 3), state.shape[-1]
    matrix, noise = np.zeros((2, 2, size))
    matrix[:, :6], noise[:, :6] = (
        transition_matrix(dt, 3)[vertical],
        process_noise(FIRST_AGILITY, dt)[vertical],
    )
    step.state[rows, vertical] = state[rows] @ matrix.T
    step.jacobian[rows, vertical], step.noise[rows, vertical] = matrix, noise
