"""A level body with radios on lever arms, and no sense of its own motion.

    antenna = p + z·arm,    dz/dt = i·ω·z,    dω/dt = −ω/τ + w

with the complex number z of `heading`. The position moves as in `constant_velocity`.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np

from ...model import Floats
from ..adaptation import learn_level
from ..arrays import identities
from ..hypotheses import moments
from . import heading
from .body import MAX_HEADING_SIGMA, UNKNOWN_ANGLE_VARIANCE, Pose, Variants
from .constant_velocity import FIRST_AGILITY, ConstantVelocity
from .heading import OFF_CIRCLE_SIGMA, as_pair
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
"""m²/s³. Where few ranges show its height, a level body is taken to keep it until it is seen to climb."""

_FLOOR_BOUND = np.array([np.inf, np.inf, FIRST_CLIMB_AGILITY])

START_SPEED_SIGMA = np.array([1.0, 1.0, 0.2])
"""m/s, for a body that starts from a fit."""

ONE_LINK_CAUTION = 2.0
"""Widens the sigma of a heading that rests on one link, whose lasting errors show in no residual."""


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

    def _polar(self, state: Floats, covariance: Floats) -> tuple[complex, float, float]:
        return heading.polar(state, covariance, self._z.start)

    def _blank(self, state: Floats) -> Transition:
        size = state.shape[-1]
        jacobian = identities(state.size // size, size).reshape(*state.shape, size)
        return Transition(state.copy(), jacobian, np.zeros(jacobian.shape))

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        step, dt, size, rate = self._blank(state), end - start, 2 * self.dimension, self._rate
        step.state[..., :size], step.jacobian[..., :size, :size], step.noise[..., :size, :size] = (
            super().predict(state[..., :size], covariance, traits, start, end)
        )
        keep, at = math.exp(-dt / TURN_FADE_S), self._z.start
        travel = TURN_FADE_S * (1 - keep)
        for own, block, its_traits in self._each(step, covariance, traits):
            agility, unseen = its_traits.item(self._own), block.item(rate, rate) * TURN_FADE_S * dt
            angle, variance = travel * own.state.item(rate), agility * dt * travel**2 / 3
            tangent = heading.turn(own, block, at, angle, variance, unseen)
            heading.put_pair(own.jacobian[:, rate], at, travel * tangent)
            own.state[rate] *= keep
            own.jacobian[rate, rate], own.noise[rate, rate] = keep, agility * TURN_FADE_S / 2 * (1 - keep**2)
        return step

    def _each(
        self, step: Transition, covariance: Floats, traits: Floats
    ) -> Iterator[tuple[Transition, Floats, Floats]]:
        """Views of one hypothesis at a time."""
        first = (slice(None), 0) if traits.ndim == 3 else slice(None)
        return zip(map(Transition, *(part[first] for part in step)), covariance[first], traits[first])

    def _tilted(self, arms: Floats) -> Floats:
        return arms

    def antennas(self, state: Floats, arm: Floats, then: Floats, now: float) -> tuple[Floats, Floats]:
        """antenna = p − age·v + z·e^(−i·ω·age)·arm"""
        d, age, arm = self.dimension, now - then, self._tilted(arm)
        jacobian = np.zeros((*state.shape[:-1], d, state.shape[-1]))
        points, jacobian[..., : 2 * d] = super().antennas(state, arm, then, now)
        if np.count_nonzero(arm):
            turned = (arm[:, 0] + 1j * arm[:, 1]) * np.exp(-1j * age * state[..., self._rate])
            lever = self._heading(state) * turned
            points[..., :2] += as_pair(lever)
            points[..., 2:] += arm[:, 2:d]
            jacobian[..., :2, self._z.start] = as_pair(turned)
            jacobian[..., :2, self._z.start + 1] = as_pair(1j * turned)
            jacobian[..., :2, self._rate] = as_pair(-1j * age * lever)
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
        hint, self._hint = self._hint, None
        return heading.constraint(state, covariance, self._z.start, hint)

    def keep(self, weights: Floats, states: Floats, covariances: Floats, traits: Floats, time: float) -> None:
        mean, within, rivals = moments(weights, states, covariances)
        rivals[: self.dimension], rivals[:, : self.dimension] = 0.0, 0.0  # The network has those.
        self._kept = mean, within + rivals, traits[0], time

    def variants(self, weights: Floats, states: Floats, traits: Floats, time: float) -> Variants | None:
        return None

    def forget(self) -> None:
        self._kept = self.frame = None

    def start(self, pose: Floats, errors: Floats, covariance: Floats, agility: Floats, time: float) -> None:
        """Begin at a position and a heading, with its odometry's `errors`. `covariance` is of all three."""
        d, variances = self.dimension, np.outer([0, 1], START_SPEED_SIGMA[: self.dimension] ** 2).ravel()
        self._kept, agility = None, np.where(self._learns, np.minimum(agility, _FLOOR_BOUND[:d]), agility)
        (state,), (whole,), (traits,) = self.first(
            np.append(pose[:d], np.zeros(d))[None], np.diag(variances)[None], agility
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

    def yaw(self) -> tuple[float, float]:
        """The heading that was last kept, and its sigma, which is infinite while it shows none."""
        if self._kept is None:
            return math.nan, math.inf
        z, angular, _ = self._polar(*self._kept[:2])
        return cmath.phase(z), math.sqrt(angular)

    def trail(self, times: Floats, now: float) -> Trail | None:
        return None

    def hint(self, yaw: float, sigma: float) -> None:
        self._hint = yaw, sigma

    def dead_reckons(self, time: float) -> bool:
        return False

    def levers(self, arms: Floats) -> Floats:
        arms, z = self._tilted(arms), self.direction
        turn = np.array([[z.real, z.imag, 0.0], [-z.imag, z.real, 0.0], [0.0, 0.0, 1.0]])
        return arms @ turn[:, : self.dimension]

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
        variances = [UNKNOWN_ANGLE_VARIANCE] * 2 + [min(angular, UNKNOWN_ANGLE_VARIANCE)]
        return Pose(
            state[:size],
            covariance[:size, :size],
            (0.0, 0.0, math.sin(half), math.cos(half)),
            np.diag(variances),
            angular <= MAX_HEADING_SIGMA**2,
            (0.0, 0.0, float(state[self._rate])),
            (math.nan,) * 4,
        )

    def complaints(self) -> dict[str, str]:
        return {}
