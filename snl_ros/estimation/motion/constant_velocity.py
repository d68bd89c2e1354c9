"""A robot that senses nothing of its own motion. For each axis:

    dp/dt = v,    dv/dt = −v/τ + w,    E[w(t)·w(s)] = q·δ(t − s)

The spectral density q is the robot's agility, which is learnt. The velocity fades, so that a prediction
through an outage does not run away. A sudden manoeuvre is a hypothesis under which q is far larger for a
while.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ...model import Bools, Floats
from ..adaptation import learn_level
from ..hypotheses import FULL_COVER
from .process import Constraint, Transition

VELOCITY_FADE_S = np.array([10.0, 10.0, 2.0])
"""τ for x, y and z. Robots cruise for long, but climb only briefly."""

FIRST_AGILITY = np.array([0.7, 0.7, 0.15])
"""m²/s³, for x, y and z, until it is learnt: a small drone in unhurried flight."""

FIRST_SPEED_SIGMA = np.array([3.0, 3.0, 1.0])
"""m/s: what a robot of unknown velocity may do along x, y and z."""

AGILITY_RANGE = (1e-3, 300.0)
"""m²/s³. The floor keeps a parked robot ready to start; the ceiling is a racing drone."""

MANOEUVRE_RATES = np.array([0.1, 0.02])
MANOEUVRE_AGILITY = np.array([0.5, 20.0])
MANOEUVRE_FACTOR = np.array([8.0, 60.0])
"""A brisk and a violent manoeuvre: how often a second each starts, and the agility that it brings. That is
the larger of a value in m²/s³ and a multiple of the present one."""

BURST_FADE_S = 1.0
"""The extra agility of a manoeuvre fades with this time constant."""

HABIT_RATE = 0.15
"""A second: the share of a burst's logarithm that the usual agility takes on. A robot that has dashed will
again."""

BURST_TOLERANCE = 1.0
"""In the logarithm of the agility."""

UNSEEN_AGILITY = FULL_COVER * float(MANOEUVRE_AGILITY.sum())
"""What covers the manoeuvres, in a prediction that no measurement has tested yet."""


@functools.lru_cache(maxsize=64)
def transition_matrix(dt: float, dimension: int) -> Floats:
    """F for (position, velocity). It is shared, and must not be changed."""
    matrix = np.eye(2 * dimension)
    for axis, fade in enumerate(VELOCITY_FADE_S[:dimension].tolist()):
        change = math.expm1(-dt / fade)
        matrix[axis, axis + dimension], matrix[axis + dimension, axis + dimension] = (
            -fade * change,
            1 + change,
        )
    return matrix


@functools.lru_cache(maxsize=64)
def _unit_noise(dt: float, dimension: int) -> Floats:
    """(d, 2d·2d): Q = q·[[dt³/3, dt²/2], [dt²/2, dt]] for a q of 1 on one axis at a time."""
    noise, axis = np.zeros((dimension, 2 * dimension, 2 * dimension)), np.arange(dimension)
    noise[axis, axis, axis], noise[axis, axis + dimension, axis + dimension] = dt**3 / 3, dt
    noise[axis, axis, axis + dimension] = noise[axis, axis + dimension, axis] = dt * dt / 2
    return noise.reshape(dimension, -1)


def process_noise(agility: Floats, dt: float) -> Floats:
    """(..., 2d, 2d): Q for `agility` (..., d)."""
    d = agility.shape[-1]
    return (agility @ _unit_noise(dt, d)).reshape(*agility.shape[:-1], 2 * d, 2 * d)


def predict(mean: Floats, covariance: Floats, agility: Floats, dt: float) -> tuple[Floats, Floats]:
    """States (..., 2d) and their covariances (..., 2d, 2d), `dt` later."""
    matrix = transition_matrix(dt, agility.shape[-1])
    return mean @ matrix.T, matrix @ covariance @ matrix.T + process_noise(agility, dt)


def learn_agility(
    agility: Floats, memory: Floats, correction: Floats, before: Floats, after: Floats
) -> Floats:
    """The agility (..., d) after an update that moved the velocities by `correction`. See `learn_level`."""
    step = learn_level(memory, correction, before, after)
    step[..., :2] = (step[..., :1] + step[..., 1:2]) / 2  # The map's x and y mean nothing to a robot.
    return np.minimum(np.maximum(agility * np.exp(step), AGILITY_RANGE[0]), AGILITY_RANGE[1])


class ConstantVelocity:
    """The traits are the burst, which is ln(q now / the usual q); the usual q; and `learn_level`'s memory."""

    manoeuvre_rates = MANOEUVRE_RATES

    def __init__(self, dimension: int, learns: Bools) -> None:
        self.dimension, self._learns = dimension, learns[:, None]
        self.blocks = {"position": dimension, "velocity": dimension}
        self._position, self._velocity = np.split(np.eye(2 * dimension), 2)
        self.tolerance = np.concatenate([[BURST_TOLERANCE], np.full(4 * dimension, np.inf)])

    def first(self, state: Floats, covariance: Floats, agility: Floats) -> tuple[Floats, Floats, Floats]:
        traits = np.zeros((len(state), 1 + 4 * self.dimension))
        traits[:, 1 : 1 + self.dimension] = agility
        return state, covariance, traits

    def agility(self, traits: Floats) -> Floats:
        usual = traits[..., 1 : 1 + self.dimension]
        return usual + usual[..., :1] * np.expm1(traits[..., :1])

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        dt = end - start
        matrix, noise = transition_matrix(dt, self.dimension), process_noise(self.agility(traits), dt)
        if np.count_nonzero(traits[..., 0]):
            burst = np.log1p(np.expm1(traits[..., :1]) * math.exp(-dt / BURST_FADE_S))
            habit = burst * -math.expm1(-HABIT_RATE * dt) * self._learns
            traits[..., :1] = burst - habit
            traits[..., 1 : 1 + self.dimension] *= np.exp(habit)
        return Transition(state @ matrix.T, matrix, noise)

    def antennas(self, state: Floats, arm: Floats, then: Floats, now: float) -> tuple[Floats, Floats]:
        """antenna = p − (now − then)·v"""
        d, age = self.dimension, (now - then)[:, None]
        jacobian = self._position - age[:, None] * self._velocity
        return state[..., :d] - age * state[..., d : 2 * d], jacobian

    def _bursts(self, traits: Floats) -> Floats:
        now = traits[..., 1:2] * np.exp(traits[..., :1])
        return np.minimum(np.maximum(MANOEUVRE_FACTOR * now, MANOEUVRE_AGILITY), AGILITY_RANGE[1])

    def manoeuvre_variances(self, traits: Floats, span: float) -> Floats:
        return self._bursts(traits) * (span**3 / 3)

    def manoeuvre(self, kind: int, state: Floats, traits: Floats, span: float) -> Floats:
        burst = self._bursts(traits)[kind]
        traits[0] = max(math.log(burst / traits[1]), traits[0])
        return process_noise(np.full(self.dimension, burst), span)

    def learn(self, traits: Floats, correction: Floats, before: Floats, after: Floats) -> None:
        d = self.dimension
        usual, memory = (
            traits[..., 1 : 1 + d],
            traits[..., 1 + d : 1 + 4 * d].reshape(*traits.shape[:-1], d, 3),
        )
        velocity = slice(d, 2 * d)
        learnt = learn_agility(
            usual, memory, correction[..., velocity], before[..., velocity], after[..., velocity]
        )
        traits[..., 1 + d : 1 + 4 * d] = memory.reshape(*traits.shape[:-1], -1)
        traits[..., 1 : 1 + d] = np.where(self._learns, learnt, usual)

    def constraint(self, state: Floats, covariance: Floats) -> Constraint | None:
        return None
