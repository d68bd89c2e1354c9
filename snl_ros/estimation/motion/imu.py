"""A robot with an IMU: starts the hypotheses under which that carries it, and gives its whole pose."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...model import Floats, Ints
from ..arrays import outer
from ..hypotheses import cover, moments
from . import strapdown
from .alignment import Fit
from .body import MAX_HEADING_SIGMA, UNKNOWN_ANGLE_VARIANCE, Pose, Variants
from .constant_velocity import FIRST_AGILITY
from .imu_trust import Trust
from .inertial import CARRIED, COASTING, FIRST_LEVELS, KNOWN, LEVELS, UNSEEN, UPRIGHT, Inertial
from .preintegration import HELD_S, KEPT_S, PATIENCE_S
from .rotation import IDENTITY, UP, about_z, quaternion, twist

TRIAL_LOG_ODDS = 1.0
"""Most IMUs work."""

LOSING_CHANCE = 0.02
"""Below it a trial makes way for one from a newer fit."""

YAW_SIGMAS = (0.3, 0.5)
"""rad: the range of a trial's first sigma. It is past `heading_ok`, which only the filter itself can earn."""

TILT_SIGMA, LEVELLED_SIGMA = 0.05, 0.15
"""rad: of the tilt that a fit gives, and of the reference's own, which any acceleration bends."""

FORCE_BIAS_SIGMA, GYRO_BIAS_SIGMA, DELAY_SIGMA_S = 0.2, 0.01, 0.04
"""In m/s², rad/s and s."""

UNSEEN_DRIFT = math.radians(0.35)
"""rad/s: what a warming gyro's bias may come to. It widens a heading for as long as nothing shows that."""

SURE_CHANCE = 0.9

CHALLENGE_S, CHALLENGE_LOG_ODDS = 1.0, -4.0
"""How often a heading that radios show is let go of the gyro, and the odds of that. A wrong gyro turns the
radios too slowly for a sudden failure, and would pass for one faulty link after another."""


class InertialBody(Inertial):
    def __init__(self, dimension: int, learns: bool) -> None:
        super().__init__(dimension, learns)
        self._trust, self._learns_agility = Trust(self.imu), learns
        self._updated = self._armed = False
        """Ranges have come since the last `keep`, and a radio is away from the IMU."""
        self._challenge_at = -math.inf
        self._last_attitude: tuple[tuple[float, ...], Floats] = (), IDENTITY
        self.placed = True
        """Its x and y hold, so the IMU can be held against them."""
        self._from_fit = False
        """No radios showed the yaw that the last trial began with."""

    @property
    def heard(self) -> float:  # type: ignore[override]
        return self.imu.newest

    def variants(self, weights: Floats, states: Floats, traits: Floats, time: float) -> Variants | None:
        carried, trust = self.carried(states), self._trust
        chance = float(weights @ carried)
        yaw, variance = (
            self._shown_yaw(time) if chance <= LOSING_CHANCE or trust.fits(time) else (0.0, math.inf)
        )
        if self._armed:
            trust.weigh_mounting(time, float(weights @ self.upright(states)))
        from_radios = variance < MAX_HEADING_SIGMA**2 and not (self.leads and self._from_fit)
        fit = trust.review(time, chance, bool(carried.any()), yaw if from_radios else None)
        self.sound, self._updated = trust.sound, True
        if self._armed and trust.doubts_mounting():
            return self._coasting(states, traits, np.arange(len(states)), 0.0, UPRIGHT)
        if chance > SURE_CHANCE and self._armed and not self._from_fit and time >= self._challenge_at:
            self._challenge_at = time + CHALLENGE_S
            return self._coasting(states, traits, np.flatnonzero(carried)[:1], CHALLENGE_LOG_ODDS, COASTING)
        if chance > LOSING_CHANCE or not (self.placed and trust.may_try(time) and self._covers(time)):
            return None
        if (start := self._start(fit, yaw, variance)) is None:
            return None
        trust.begin_trial(time)
        parents = np.flatnonzero(~(carried | self.upright(states)))
        states, traits = states[parents], traits[parents]
        fresh, variances = np.arange(states.shape[1]) >= self._plain, np.zeros(states.shape)
        states[:, fresh], variances[:, fresh] = start
        traits[:, 0], traits[:, self._extra :] = 0.0, 0.0
        if self._learns_agility:  # It is not learnt under the IMU, and a failure may come in flight.
            usual = traits[:, 1 : 1 + self.dimension]
            np.maximum(usual, FIRST_AGILITY[: self.dimension], out=usual)
        own = traits[:, self._extra :]
        own[:, KNOWN], own[:, LEVELS] = self.imu.newest, FIRST_LEVELS
        covariances = variances[:, None] * np.eye(len(fresh))
        return Variants(parents, np.full(len(parents), TRIAL_LOG_ODDS), states, fresh, covariances, traits)

    def _coasting(self, states: Floats, traits: Floats, parents: Ints, odds: float, mode: float) -> Variants:
        """Copies of `parents` that coast, and whose radios must show their heading anew."""
        states, traits, size = states[parents], traits[parents], states.shape[1]
        variances = np.append(np.zeros(self._z.start), self._first_variances())
        states[:, self._z.start :], states[:, -1] = 0.0, mode
        covariances = np.broadcast_to(np.diag(variances), (len(parents), size, size))
        fresh = np.arange(size) >= self._z.start
        return Variants(parents, np.full(len(parents), odds), states, fresh, covariances, traits)

    def _covers(self, time: float) -> bool:
        return self.imu.oldest + HELD_S <= time + self._trust.delay <= self.imu.newest + PATIENCE_S

    def _shown_yaw(self, time: float) -> tuple[float, float]:
        """ψ as the heading that was last kept has it, and its variance."""
        if self._kept is None or not self._covers(time):
            return 0.0, math.inf
        imu, (z, variance, _) = self.imu, self._polar(*self._kept[:2])
        reference = imu.at(np.array(self._kept[3] + self._trust.delay)).attitude
        return cmath.phase(z) - float(twist(reference @ imu.mounting.T)), float(variance)

    def _start(self, fit: Fit | None, yaw: float, variance: float) -> tuple[Floats, Floats] | None:
        """The inertial states and their variances: from the yaw that radios show, or else from `fit`."""
        imu, from_fit = self.imu, variance > MAX_HEADING_SIGMA**2
        delay, tilt = (self._trust.delay, 0j) if fit is None else (fit.delay, fit.tilt)
        if fit is not None and fit.concentration * variance > 1:
            yaw, variance = fit.yaw, 1 / fit.concentration
        if variance > YAW_SIGMAS[1] ** 2:
            return None
        self._from_fit, rows = from_fit, imu.at(np.array([max(imu.oldest, imu.newest - KEPT_S), imu.newest]))
        # Over a few seconds a robot gains little vertical speed, so the rest is the accelerometer's error.
        span = min(imu.newest - imu.oldest, KEPT_S)
        lift = (rows.velocity[1, 2] - rows.velocity[0, 2]) / (span + 1)
        mean = [tilt.real, tilt.imag, yaw, *(lift * imu.mounting[2]), 0.0, 0.0, 0.0, delay, CARRIED]
        sigmas = [LEVELLED_SIGMA if fit is None else TILT_SIGMA] * 2 + [
            max(math.sqrt(variance), YAW_SIGMAS[0])
        ]
        sigmas += [FORCE_BIAS_SIGMA] * 3 + [GYRO_BIAS_SIGMA] * 3 + [DELAY_SIGMA_S + abs(delay) / 4, 0.0]
        return np.array(mean), np.square(sigmas)

    def keep(self, weights: Floats, states: Floats, covariances: Floats, traits: Floats, time: float) -> None:
        """The inertial states are those of the likelier kind of hypothesis. The other widens the rest."""
        carried, plain, d = self.carried(states), self._plain, self.dimension
        chance = float(weights @ carried)
        self.leads = chance > 0.5
        same = carried == self.leads
        super().keep(weights[same] / weights[same].sum(), states[same], covariances[same], traits[same], time)
        assert self._kept is not None
        mean, covariance = self._kept[:2]
        if not same.all():
            mean[: 2 * d] = moments(weights, states[:, : 2 * d], covariances[:, : 2 * d, : 2 * d])[0]
            apart = states[~same, :plain] - mean[:plain]
            apart[:, :d] = 0.0  # The network covers the positions.
            covariance *= weights[same].sum()
            covariance[:plain, :plain] += np.einsum(
                "h,hij->ij", weights[~same], covariances[~same, :plain, :plain]
            )
            covariance[:plain, :plain] += np.einsum("h,hij->ij", cover(weights[~same]), outer(apart, apart))
        if self._updated:
            self._updated = False
            if self.placed:
                self._trust.aligner.note(time, mean, (covariance[0, 0] + covariance[1, 1]) / 2)
            if chance > SURE_CHANCE and covariance[self._delay, self._delay] < (DELAY_SIGMA_S / 2) ** 2:
                self._trust.delay = float(mean[self._delay])
            if (
                self.leads
                and self._doubt(mean, time) + covariance[self._yaw, self._yaw] < MAX_HEADING_SIGMA**2
            ):
                self._trust.believe(time, float(mean[self._yaw]))

    def _doubt(self, state: Floats, time: float) -> float:
        """The variance of the yaw on top of the filter's own, while the IMU carries the robot."""
        assert self._kept is not None
        drift = float(UNSEEN_DRIFT * self._kept[2][self._extra + UNSEEN]) ** 2
        if not self._from_fit:
            return drift
        if not self._trust.vouches(time):
            return UNKNOWN_ANGLE_VARIANCE
        return drift + self._trust.from_former(state[self._yaw]) ** 2

    def forget(self) -> None:
        super().forget()
        self.leads = False
        self._trust.forget_track()

    def dead_reckons(self, time: float) -> bool:
        return self.leads and self.sound and self._covers(time)

    def levers(self, arms: Floats) -> Floats:
        self._armed = bool(arms.any())
        if self._kept is None or not (self._armed and self.leads and self._covers(self._kept[3])):
            return super().levers(self.mounted(arms))
        return arms @ self._attitude(self._kept[0], self._kept[3])[: self.dimension].T

    def _attitude(self, state: Floats, time: float) -> Floats:
        key = time + state[self._delay], self.imu.newest, *state[self._angles].tolist()
        if key != self._last_attitude[0]:  # A tick asks twice: for the levers, and for the pose.
            reference = self.imu.at(np.array(key[0])).attitude
            self._last_attitude = key, strapdown.alignment(state[self._angles])[0] @ reference
        return self._last_attitude[1]

    def pose(self, time: float) -> Pose | None:
        if self._kept is None:
            return None
        imu, size = self.imu, 2 * self.dimension
        state, covariance = self._predicted(time)
        z, variance, _ = self._polar(state, covariance)
        attitude, errors = about_z(cmath.phase(z)), UNKNOWN_ANGLE_VARIANCE * IDENTITY
        turn = state[self._rate] * UP
        if self.sound and self._covers(time):
            sensed = self._attitude(state, time)
            attitude = about_z(cmath.phase(z) - twist(sensed @ imu.mounting.T)) @ sensed
            turn = imu.samples(HELD_S)[1][:, 3:].mean(axis=0) - state[self._inertial][strapdown.GYRO_BIAS]
            errors[:2, :2] = LEVELLED_SIGMA**2 * IDENTITY[:2, :2]
        if self.carried(state):
            axes, tilt = about_z(state[self._yaw])[:2, :2], slice(self._plain, self._plain + 2)
            errors[:2, :2] = axes @ covariance[tilt, tilt] @ axes.T
            variance = variance + self._doubt(state, time)
        errors[2, 2] = min(float(variance), UNKNOWN_ANGLE_VARIANCE)
        return Pose(
            state[:size],
            covariance[:size, :size],
            quaternion(attitude),
            errors,
            bool(variance <= MAX_HEADING_SIGMA**2),
            tuple(turn.tolist()),
            (math.nan,) * 4,
        )

    def complaints(self) -> dict[str, str]:
        return self._trust.complaints()
