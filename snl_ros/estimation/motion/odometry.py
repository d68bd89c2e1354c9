"""Dead reckoning. For a step Δ in the body's level axes and a turn Δθ, as the odometry gives them:

    p⁺ = p + (1 + k)·z·Δ,    z⁺ = z·exp(i·((1 + g)·Δθ + b·dt))

with the heading z of `heading`, the scale error k, the turns' gain g and the drift b. The noises of p and θ
grow with the travel, by levels that are learnt, since drivers leave covariances at zero or invent them. Slip
and jumps are hypotheses. While the odometry is silent, the robot goes on as a `Turning` body.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
from scipy.spatial.transform import Rotation

from ...model import Floats
from ..adaptation import learn_level
from ..arrays import diagonal
from . import heading
from .body import MAX_HEADING_SIGMA, Pose
from .constant_velocity import FIRST_AGILITY
from .heading import as_pair, put_pair, put_product
from .odometer import Mark, Odometer, Trail
from .process import Transition
from .turning import Turning

ERROR_SIGMAS = (0.07, 0.05, 0.01)
ERROR_DRIFTS = (1e-3, 1e-3, 1e-4)
"""Of k, g and b in rad/s: their first sigmas, and their random walks in a second."""

FIRST_LEVELS = (1e-3, 3e-4)
LEVEL_RANGE = (1e-5, 1.0)
"""The variances that a unit of travel adds to the position, in m², and to the heading, in rad²."""

CREEP = 0.02
"""Units of travel that a second counts as. A metre is one, and so is a radian for the heading."""

SPEED_SIGMA, SPEED_SHARE = 0.03, 0.05
"""Of the velocity and the rate of turn that the odometry gives: at rest, and as a share of them."""

JUMP_SIGMA_M, JUMP_SIGMA_RAD = 0.1, 0.1
"""What a bridged jump may hide."""

SLIP_RATES = np.array([0.005, 0.005])
SLIP_LEVELS = np.array([0.1, 5.0])
"""Wheels that slip, and a robot that is shoved or odometry that jumps: how often a second, and the m²/s of
each."""

SLIP_TURN = 0.1
"""rad² of heading for each m² of slip."""

SLIP_FADE_S = 0.5
LEAST_SLIP = 0.01
"""m²/s. The trait is ln(1 + slip / this)."""

GUESS_AGILITY = float(FIRST_AGILITY[0])
GUESS_TURN_AGILITY = 1.0
"""m²/s³ and rad²/s³, of the path past the newest sample."""

TILT_SIGMA = math.radians(2)
"""Of the roll and pitch that an odometry gives."""


class DeadReckoning(Turning):
    """After `Turning`'s traits come the slip, the two levels, and the memory that learns them."""

    def __init__(self, dimension: int, learns: bool) -> None:
        super().__init__(dimension, learns)
        self.blocks["odometry_errors"] = 3
        self._slip, self._errors = len(self.tolerance), self._rate + 1
        self.tolerance = np.concatenate([self.tolerance, [1.0], np.full(2 + 4 * 3, np.inf)])
        self.odometer = Odometer()
        self._assumed: Mark | None = None
        """Where the odometry was taken to be at the filter's time, perhaps before its sample came."""

    @property
    def heard(self) -> float:  # type: ignore[override]
        return -math.inf if self.odometer.raw is None else self.odometer.raw.time

    @property
    def manoeuvre_rates(self) -> Floats:  # type: ignore[override]
        # On one link a slip would explain any error of the range, and turn the frame for it.
        return Turning.manoeuvre_rates if self._assumed is None else SLIP_RATES * (not self.one_link)

    def _first_variances(self) -> list[float]:
        return super()._first_variances() + [sigma**2 for sigma in ERROR_SIGMAS]

    def _first_traits(self) -> list[float]:
        return [*super()._first_traits(), 0.0, *FIRST_LEVELS, *[0.0] * 12]

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        odometer, d, dt = self.odometer, self.dimension, end - start
        if self.unframed or not (odometer.covers(start) and odometer.covers(end)):
            step = super().predict(state, covariance, traits, start, end)
            if self._assumed is not None and (age := start - self.heard) > 0:
                # No sample came to correct the turn that was guessed.
                errors = np.zeros((*state.shape, 2))
                errors[..., self._z, 0], errors[..., self._rate, 1] = as_pair(1j * self._heading(state)), 1.0
                errors = step.jacobian @ errors
                guess = GUESS_TURN_AGILITY * np.array([[age**3 / 3, age**2 / 2], [age**2 / 2, age]])
                step.noise[...] += errors @ guess @ errors.swapaxes(-1, -2)
            return step
        first = (
            self._assumed if self._assumed is not None and self._assumed.time == start else odometer.at(start)
        )
        last, rates = odometer.at(end), odometer.rates(end)
        flat, climb = (last.flat - first.flat) * cmath.rect(1, -first.yaw), last.z - first.z
        turn, jumps = last.yaw - first.yaw, last.jumps - first.jumps
        travel, onward = math.hypot(abs(flat), climb) + CREEP * dt, rates.flat * cmath.rect(1, turn)
        # Past its newest sample the path is a guess, whose error grows as that of a constant velocity.
        guessed = (max(end - self.heard, 0) ** 3 - max(start - self.heard, 0) ** 3) / 3
        step, at, rate, k = self._blank(state), self._z.start, self._rate, self._errors
        for own, block, its_traits in self._each(step, covariance, traits):
            mean, matrix, noise = own
            scale, gain, drift = mean[k:].tolist()
            burst, level, turn_level = its_traits[self._slip : self._slip + 3].tolist()
            z, scale, slip = complex(mean[at], mean[at + 1]), 1 + scale, LEAST_SLIP * math.expm1(burst)
            its_traits[self._slip] = math.log1p(math.expm1(burst) * math.exp(-dt / SLIP_FADE_S))
            put_pair(mean, 0, complex(mean[0], mean[1]) + scale * flat * z)
            put_pair(mean, d, scale * onward * z)
            for row, level_part in ((0, flat), (d, onward)):
                put_product(matrix, row, at, scale * level_part)
                put_pair(matrix[:, k], row, level_part * z)
            if d == 3:
                mean[2], mean[5] = mean[2] + scale * climb, scale * rates.z
                matrix[2, k], matrix[5, k] = climb, rates.z
            mean[rate], matrix[rate, rate] = rates.yaw, 0.0

            variance = turn_level * (travel + abs(turn)) + SLIP_TURN * slip * dt + jumps * JUMP_SIGMA_RAD**2
            angle, unseen = turn * (1 + gain) + dt * drift, ERROR_SIGMAS[1] ** 2 * abs(turn)
            tangent = heading.turn(own, block, at, angle, variance, unseen)
            put_pair(matrix[:, k + 1], at, turn * tangent)
            put_pair(matrix[:, k + 2], at, dt * tangent)
            variance = level * travel + slip * dt + jumps * JUMP_SIGMA_M**2 + GUESS_AGILITY * guessed
            speed = SPEED_SIGMA**2 + abs(SPEED_SHARE * rates.flat) ** 2 + slip / SLIP_FADE_S
            for axis in range(d):
                noise[axis, axis], noise[d + axis, d + axis], matrix[d + axis, d + axis] = (
                    variance,
                    speed,
                    0.0,
                )
            noise[rate, rate] = SPEED_SIGMA**2 + (SPEED_SHARE * rates.yaw) ** 2
            for cell, walk in enumerate(ERROR_DRIFTS, k):
                noise[cell, cell] = walk * walk * dt
        return step

    def _tilted(self, arms: Floats) -> Floats:
        tilt = self.odometer.tilt
        return (
            arms
            if self.dimension == 2 or tilt[3] == 1 or not arms.any()
            else Rotation.from_quat(tilt).apply(arms)
        )

    def manoeuvre_variances(self, traits: Floats, span: float) -> Floats:
        if self._assumed is None:
            return super().manoeuvre_variances(traits, span)
        return np.full((*traits.shape[:-1], len(SLIP_LEVELS)), SLIP_LEVELS * span)

    def manoeuvre(self, kind: int, state: Floats, traits: Floats, span: float) -> Floats:
        if self._assumed is None:
            return super().manoeuvre(kind, state, traits, span)
        traits[self._slip] = max(math.log1p(SLIP_LEVELS[kind] / LEAST_SLIP), traits[self._slip])
        noise, tangent = np.zeros((len(state), len(state))), as_pair(1j * self._heading(state))
        diagonal(noise)[: self.dimension] = SLIP_LEVELS[kind] * span
        noise[self._z, self._z] = SLIP_TURN * SLIP_LEVELS[kind] * span * np.outer(tangent, tangent)
        return noise

    def learn(self, traits: Floats, correction: Floats, before: Floats, after: Floats) -> None:
        if self._assumed is None:
            super().learn(traits, correction, before, after)
            return
        cells, levels = [0, 1, self._z.start, self._z.start + 1], slice(self._slip + 1, self._slip + 3)
        memory = traits[..., levels.stop :].reshape(*traits.shape[:-1], 4, 3)
        step = learn_level(memory, correction[..., cells], before[..., cells], after[..., cells])
        traits[..., levels.stop :] = memory.reshape(*traits.shape[:-1], -1)
        traits[..., levels] = (traits[..., levels] * np.exp((step[..., ::2] + step[..., 1::2]) / 2)).clip(
            *LEVEL_RANGE
        )

    def keep(self, weights: Floats, states: Floats, covariances: Floats, traits: Floats, time: float) -> None:
        if self._kept is None or self._kept[3] != time:
            self._assumed = (
                self.odometer.at(time) if self.odometer.covers(time) and not self.unframed else None
            )
        super().keep(weights, states, covariances, traits, time)
        self.odometer.forget_before(time)

    def dead_reckons(self, time: float) -> bool:
        return not self.unframed and self.odometer.covers(time) and self.yaw()[1] <= 2 * MAX_HEADING_SIGMA

    def trail(self, times: Floats, now: float) -> Trail | None:
        return self.odometer.trail(times, now) if self.odometer.covers(now) else None

    def pose(self, time: float) -> Pose | None:
        pose, odometer = super().pose(time), self.odometer
        if pose is None or odometer.raw is None:
            return pose
        _, _, sine, cosine = pose.orientation
        x, y, _, w = odometer.tilt
        pose.orientation_covariance[0, 0] = pose.orientation_covariance[1, 1] = TILT_SIGMA**2
        pose = pose._replace(orientation=(cosine * x - sine * y, cosine * y + sine * x, sine * w, cosine * w))
        if not odometer.covers(time):
            return pose
        pose.orientation_covariance[2, 2] += GUESS_TURN_AGILITY * max(time - self.heard, 0) ** 3 / 3
        pose = pose._replace(heading_ok=bool(pose.orientation_covariance[2, 2] <= MAX_HEADING_SIGMA**2))
        # The map's pose of the newest sample, less the pose that the sample itself gave.
        now, newest, raw = odometer.at(time), odometer.newest, odometer.raw
        turn = 2 * math.atan2(sine, cosine) - now.yaw
        yaw = math.remainder(turn + newest.yaw - raw.yaw, math.tau)
        flat = (
            complex(*pose.mean[:2])
            + (newest.flat - now.flat) * cmath.rect(1, turn)
            - raw.flat * cmath.rect(1, yaw)
        )
        z = pose.mean[2] + newest.z - now.z - raw.z if self.dimension == 3 else 0.0
        return pose._replace(odometry_frame=(flat.real, flat.imag, float(z), yaw))
