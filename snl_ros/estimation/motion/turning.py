"""A level body with radios on lever arms, and no sense of its own motion.

Its heading θ is held as the complex number z = cos θ + i·sin θ, so that

    antenna = p + z·arm,    dz/dt = i·ω·z,    dω/dt = −ω/τ + w

are linear in z. A heading that may be anywhere is then simply the Gaussian z = 0 ± √½, and needs neither a
first guess nor a bank of filters. Once the measurements have fixed its direction, z is held to the unit
circle.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...model import Floats
from ..adaptation import learn_level
from ..hypotheses import moments
from .body import MAX_HEADING_SIGMA, UNKNOWN_ANGLE_VARIANCE, Pose, Variants
from .constant_velocity import FIRST_AGILITY, ConstantVelocity
from .odometer import Trail
from .process import Constraint, Transition

MAP, LEFT_MAP = 0, 1
"""Frames: the anchors', and what remains of it to a team that has driven out of their reach."""

TURN_FADE_S = 1.5
FIRST_TURN_SIGMA = 0.5
"""rad/s"""

FIRST_TURN_AGILITY = 0.3
TURN_AGILITY_RANGE = (1e-3, 100.0)
"""rad²/s³: the spectral density of w, which is learnt."""

FIRST_CLIMB_AGILITY = 0.003
"""m²/s³. Most level bodies stay on a floor, and their manoeuvres with them, until one is seen to climb."""

LINEAR_SIGMA = 0.3
"""rad. A heading that is surer than this is treated as an angle."""

SHORTEST_HEADING = 0.5
"""A shorter z shows no direction, however small its sigma."""

OFF_CIRCLE_SIGMA = 0.02
"""What is left of z's radial sigma once it is held to the circle."""

ONE_LINK_CAUTION = 1.5
"""Widens the sigma of a heading that rests on one link, whose lasting errors show in no residual."""

HINT_SIGMA = 0.4
"""rad. No hint counts as surer, so that the ranges soon overrule a wrong one, and none gives `heading_ok`."""


def as_matrix(number: Floats) -> Floats:
    """(..., 2, 2): multiplication by each complex number."""
    return np.stack([number.real, -number.imag, number.imag, number.real], axis=-1).reshape(
        *number.shape, 2, 2
    )


def as_pair(number: Floats) -> Floats:
    return np.stack([number.real, number.imag], axis=-1)


class Turning(ConstantVelocity):
    """After `ConstantVelocity`'s traits come the agility of its turns, and the memory that learns it."""

    joins_teams = True
    heard = -math.inf

    def __init__(self, dimension: int, learns: bool) -> None:
        super().__init__(dimension, np.array([learns]))
        self.blocks |= {"heading": 2, "turn_rate": 1}
        self._own = len(self.tolerance)
        self.tolerance = np.concatenate([self.tolerance, np.full(4, np.inf)])
        self._z, self._rate = slice(2 * dimension, 2 * dimension + 2), 2 * dimension + 2
        self._kept: tuple[Floats, Floats, Floats, float] | None = None
        self._hint: tuple[float, float] | None = None
        self.frame: int | None = None
        """Names the frame in which its heading has been settled, mirror image and all."""
        self.unframed = False
        """Its team has no frame yet, and may be mirrored, so its own sensors would mislead it."""
        self.one_link = False
        """Its heading in its team's frame rests on a single link."""

    def _first_variances(self) -> list[float]:
        return [0.5, 0.5, FIRST_TURN_SIGMA**2]

    def _first_traits(self) -> list[float]:
        return [FIRST_TURN_AGILITY, 0.0, 0.0, 0.0]

    def first(self, state: Floats, covariance: Floats, agility: Floats) -> tuple[Floats, Floats, Floats]:
        if self._kept is not None:
            return self._kept[0][None], self._kept[1][None], self._kept[2][None]
        rest, size = self._first_variances(), state.shape[1]
        whole = np.diag([0.0] * size + rest)
        whole[:size, :size] = covariance[0]
        agility = np.where(
            self._learns, np.minimum(agility, [np.inf, np.inf, FIRST_CLIMB_AGILITY][: size // 2]), agility
        )
        traits = np.append(super().first(state, covariance, agility)[2], self._first_traits())
        return np.append(state, np.zeros(len(rest)))[None], whole[None], traits[None]

    def _climbs(self, traits: Floats) -> Floats:
        """(..., d): the share of a manoeuvre that each axis gets."""
        shares = np.minimum(traits[..., 1 : 1 + self.dimension] / FIRST_AGILITY[: self.dimension], 1)
        shares[..., :2] = 1.0
        return shares

    def agility(self, traits: Floats) -> Floats:
        usual = traits[..., 1 : 1 + self.dimension]
        return usual + usual[..., :1] * np.expm1(traits[..., :1]) * self._climbs(traits)

    def _heading(self, state: Floats) -> Floats:
        return state[..., self._z.start] + 1j * state[..., self._z.start + 1]

    def _polar(self, state: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
        """z; the variance of its angle, which is infinite if it shows none; and that of its length."""
        z, block = self._heading(state), covariance[..., self._z, self._z]
        square = z.real**2 + z.imag**2 + 1e-18
        total = block[..., 0, 0] + block[..., 1, 1]
        radial = (
            z.real**2 * block[..., 0, 0]
            + 2 * z.real * z.imag * block[..., 0, 1]
            + z.imag**2 * block[..., 1, 1]
        ) / square
        clear = (square > SHORTEST_HEADING**2) & (radial < LINEAR_SIGMA**2 * square)
        return z, np.where(clear, (total - radial) / square, np.inf), radial

    def _blank(self, state: Floats) -> Transition:
        size = state.shape[-1]
        matrices = np.zeros((2, *state.shape, size))
        matrices[0] = np.eye(size)
        return Transition(state.copy(), *matrices)

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        step, dt, size, rate = self._blank(state), end - start, 2 * self.dimension, self._rate
        step.state[..., :size], step.jacobian[..., :size, :size], step.noise[..., :size, :size] = (
            super().predict(state[..., :size], covariance, traits, start, end)
        )
        keep, agility = math.exp(-dt / TURN_FADE_S), traits[..., self._own]
        travel = TURN_FADE_S * (1 - keep)
        unseen = covariance[..., rate, rate] * TURN_FADE_S * dt
        tangent = self._turn(
            step, covariance, travel * state[..., rate], agility * dt * travel**2 / 3, unseen
        )
        step.state[..., rate] *= keep
        step.jacobian[..., self._z, rate], step.jacobian[..., rate, rate] = travel * tangent, keep
        step.noise[..., rate, rate] = agility * TURN_FADE_S / 2 * (1 - keep * keep)
        return step

    def _turn(
        self, step: Transition, covariance: Floats, angle: Floats, variance: Floats, unseen: Floats | float
    ) -> Floats:
        """Fill in z⁺ = z·e^(i·angle), for an angle with this `variance`. Returns ∂z⁺/∂angle.

        A known heading is put back on the circle. An unknown one fades towards 0 ± √½, also by the variance
        `unseen` of the turn that other states' errors make, which a Jacobian at z = 0 would leave out.
        """
        z, angular, radial = self._polar(step.state, covariance)
        known = (angular < 4 * LINEAR_SIGMA**2) & (radial < 4 * OFF_CIRCLE_SIGMA**2)
        known, length = known & (variance + unseen < LINEAR_SIGMA**2), np.abs(z) + 1e-12
        block = covariance[..., self._z, self._z]
        excess = np.maximum(length**2 + block[..., 0, 0] + block[..., 1, 1] - LINEAR_SIGMA**2, 1)
        fade = np.where(known, 1.0, np.exp(-(variance + unseen) / 2))
        turn = np.exp(1j * angle) * np.where(known, 1 / length, fade / np.sqrt(excess))
        before, tangent = as_pair(1j * z / length), as_pair(1j * z * turn)
        step.state[..., self._z] = as_pair(z * turn)
        known = known[..., None, None]
        across = tangent[..., :, None] * before[..., None, :] / length[..., None, None]
        step.jacobian[..., self._z, self._z] = np.where(known, across, as_matrix(turn))
        along = variance[..., None, None] * tangent[..., :, None] * tangent[..., None, :]
        step.noise[..., self._z, self._z] = known * along + ((1 - fade * fade) / 2 + 1e-12)[
            ..., None, None
        ] * np.eye(2)
        return tangent

    def _tilted(self, arms: Floats) -> Floats:
        return arms

    def antennas(self, state: Floats, arm: Floats, then: Floats, now: float) -> tuple[Floats, Floats]:
        """antenna = p − age·v + z·e^(−i·ω·age)·arm"""
        d, age, arm = self.dimension, now - then, self._tilted(arm)
        jacobian = np.zeros((*state.shape[:-1], d, state.shape[-1]))
        points, jacobian[..., : 2 * d] = super().antennas(state, arm, then, now)
        if arm.any():
            turned = (arm[:, 0] + 1j * arm[:, 1]) * np.exp(-1j * age * state[..., self._rate])
            lever = self._heading(state) * turned
            points[..., :2] += as_pair(lever)
            points[..., 2:] += arm[:, 2:d]
            jacobian[..., :2, self._z], jacobian[..., :2, self._rate] = (
                as_matrix(turned),
                as_pair(-1j * age * lever),
            )
        return points, jacobian

    def manoeuvre(self, kind: int, state: Floats, traits: Floats, span: float) -> Floats:
        noise, size = np.zeros((len(state), len(state))), 2 * self.dimension
        noise[:size, :size] = super().manoeuvre(kind, state, traits, span)
        if kind == 0:
            noise[:size] *= np.tile(self._climbs(traits), 2)[:, None]
        noise[self._rate, self._rate] = FIRST_TURN_SIGMA**2 * (1 + 8 * kind)
        return noise

    def learn(self, traits: Floats, correction: Floats, before: Floats, after: Floats) -> None:
        super().learn(traits, correction, before, after)
        own, rate = self._own, self._rate
        step = learn_level(
            traits[..., own + 1 : own + 4], correction[..., rate], before[..., rate], after[..., rate]
        )
        traits[..., own] = np.clip(traits[..., own] * np.exp(step), *TURN_AGILITY_RANGE)

    def constraint(self, state: Floats, covariance: Floats) -> Constraint | None:
        """|z| = 1, once, when the direction has become clear. Or else a hint, as a measurement of z."""
        z, angular, radial = self._polar(state, covariance)
        hint, self._hint = self._hint, None
        due = (angular < LINEAR_SIGMA**2) & (radial > OFF_CIRCLE_SIGMA**2)
        if hint is not None and not (angular < LINEAR_SIGMA**2).any():
            jacobian = np.zeros((*z.shape, 2, state.shape[-1]))
            jacobian[..., self._z] = np.eye(2)
            return Constraint(
                as_pair(cmath.rect(1, hint[0]) - z), jacobian, np.full((*z.shape, 2), hint[1] ** 2)
            )
        if not due.any():
            return None
        jacobian = np.zeros((*z.shape, 1, state.shape[-1]))
        jacobian[..., 0, self._z] = as_pair(z / (np.abs(z) + 1e-12)) * due[..., None]
        # The circle bends away from its tangent by θ²/2, whose variance is σ⁴/2.
        variance = np.where(due, np.minimum(angular, 1) ** 2 / 2, 1.0) + (OFF_CIRCLE_SIGMA / 2) ** 2
        return Constraint((1 - np.abs(z))[..., None], jacobian, variance[..., None])

    def keep(self, weights: Floats, states: Floats, covariances: Floats, traits: Floats, time: float) -> None:
        mean, within, rivals = moments(weights, states, covariances)
        rivals[: self.dimension], rivals[:, : self.dimension] = 0.0, 0.0  # The network has those.
        self._kept = mean, within + rivals, traits[0], time

    def variants(self, weights: Floats, states: Floats, traits: Floats, time: float) -> Variants | None:
        return None

    def forget(self) -> None:
        self._kept = self.frame = None

    def start(
        self, pose: Floats, errors: Floats, covariance: Floats, speed_sigma: float, time: float
    ) -> None:
        """Begin at a position and a heading, with its odometry's `errors`. `covariance` is of all three."""
        d, variances = self.dimension, np.repeat([0.0, speed_sigma**2], self.dimension)
        self._kept = None
        (state,), (whole,), (traits,) = self.first(
            np.append(pose[:d], np.zeros(d))[None], np.diag(variances)[None], FIRST_AGILITY[None, :d]
        )
        z, count = np.exp(1j * pose[d]), len(state) - self._rate - 1
        state[self._z], state[self._rate + 1 :] = as_pair(z), errors[:count]
        lift = np.zeros((len(state), len(covariance)))
        lift[:d, :d], lift[self._z, d] = np.eye(d), as_pair(1j * z)
        lift[self._rate + 1 :, d + 1 : d + 1 + count] = np.eye(count)
        whole[self._rate + 1 :], whole[self._z, self._z] = 0.0, (OFF_CIRCLE_SIGMA / 2) ** 2 * np.eye(2)
        self._kept = state, whole + lift @ covariance @ lift.T, traits, time

    @property
    def direction(self) -> complex:
        """The z that was last kept."""
        return 0j if self._kept is None else complex(*self._kept[0][self._z])

    def heading(self) -> tuple[float, float]:
        """The heading that was last kept, and its sigma, which is infinite while it shows none."""
        if self._kept is None:
            return math.nan, math.inf
        z, angular, _ = self._polar(*self._kept[:2])
        return cmath.phase(z), math.sqrt(max(angular, 0))

    def trail(self, times: Floats, now: float) -> Trail | None:
        return None

    def hint(self, yaw: float, sigma: float) -> None:
        self._hint = yaw, max(sigma, HINT_SIGMA)

    def dead_reckons(self, time: float) -> bool:
        return False

    def levers(self, arms: Floats) -> Floats:
        arms, z = self._tilted(arms), self.direction
        return np.column_stack([as_pair(z * (arms[:, 0] + 1j * arms[:, 1])), arms[:, 2 : self.dimension]])

    def _predicted(self, time: float) -> tuple[Floats, Floats]:
        assert self._kept is not None
        state, covariance, traits, then = self._kept
        if time <= then:
            return state, covariance
        step = self.predict(state[None], covariance[None], traits[None].copy(), then, time)
        return step.state[0], step.jacobian[0] @ covariance @ step.jacobian[0].T + step.noise[0]

    def pose(self, time: float) -> Pose | None:
        if self._kept is None:
            return None
        state, covariance = self._predicted(time)
        z, angular, _ = self._polar(state, covariance)
        angular = angular * (ONE_LINK_CAUTION**2 if self.one_link else 1)
        half, size = cmath.phase(z) / 2, 2 * self.dimension
        variances = [UNKNOWN_ANGLE_VARIANCE] * 2 + [min(float(angular), UNKNOWN_ANGLE_VARIANCE)]
        return Pose(
            state[:size],
            covariance[:size, :size],
            (0.0, 0.0, math.sin(half), math.cos(half)),
            np.diag(variances),
            bool(angular <= MAX_HEADING_SIGMA**2),
            (0.0, 0.0, float(state[self._rate])),
            (math.nan,) * 4,
        )

    def complaints(self) -> dict[str, str]:
        return {}
