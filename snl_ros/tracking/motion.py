"""How robots move between ranges, and how briskly.

A state is (position, velocity). The velocity is driven by white acceleration, whose spectral density is the
robot's agility, and it fades, so that a prediction through an outage does not run away.
"""

from __future__ import annotations

import numpy as np

from ..model import Floats

VELOCITY_FADE_S = np.array([10.0, 10.0, 2.0])
"""For x, y and z. Robots cruise for long, but climb only briefly."""

FIRST_AGILITY = np.array([0.7, 0.7, 0.15])
"""m²/s³, for x, y and z, until it is learnt: a small drone in unhurried flight."""

AGILITY_RANGE = (1e-3, 300.0)
"""m²/s³. The floor keeps a parked robot ready to start; the ceiling is a racing drone."""

LASTING_RATE = 0.05
"""Share of a new reading that the agility takes for ever, so that it follows a change of pace."""

FIRST_READINGS = 5.0
"""How many readings `FIRST_AGILITY` counts as."""

MAX_SURPRISE = 10.0
"""Caps one reading, so that a kidnapping does not pass for agility."""


def transition(dt: float | Floats, dimension: int) -> tuple[Floats, Floats]:
    """`(travel, keep)` for each axis: after `dt`, position += travel·velocity and velocity *= keep."""
    fade = VELOCITY_FADE_S[:dimension]
    change = np.expm1(np.divide.outer(dt, -fade))
    return -fade * change, 1 + change


def process_noise(agility: Floats, dt: float | Floats) -> Floats:
    """(n, 2d, 2d): what `agility` (n, d) adds to each state's covariance over `dt`, one or (n,)."""
    count, d = agility.shape
    dt = np.asarray(dt)[..., None]
    axis, kick = np.arange(d), agility * dt
    noise = np.zeros((count, 2 * d, 2 * d))
    noise[:, axis + d, axis + d] = kick
    noise[:, axis, axis + d] = noise[:, axis + d, axis] = kick * (dt / 2)
    noise[:, axis, axis] = kick * (dt * dt / 3)
    return noise


def transition_matrix(dt: float, dimension: int) -> Floats:
    travel, keep = transition(dt, dimension)
    axis = np.arange(dimension)
    matrix = np.eye(2 * dimension)
    matrix[axis, axis + dimension], matrix[axis + dimension, axis + dimension] = travel, keep
    return matrix


def predict(mean: Floats, covariance: Floats, agility: Floats, dt: float) -> tuple[Floats, Floats]:
    """States (n, 2d) and their covariances (n, 2d, 2d), `dt` later."""
    matrix = transition_matrix(dt, agility.shape[1])
    return mean @ matrix.T, matrix @ covariance @ matrix.T + process_noise(agility, dt)


def surprise(memory: Floats, correction: Floats, expected: Floats, keep: Floats) -> Floats:
    """How far a state's recent corrections add up, against what the filter expects. About 1 when well tuned.

    A well-tuned filter's corrections are uncorrelated, so the square of their sum averages the sum of their
    variances. With too little process noise they push one way and the ratio rises; with too much they cancel.
    `memory[..., 0]` and `memory[..., 1]` hold the two sums, which fade by `keep`, and are updated in place.
    """
    memory[..., 0] = total = keep * memory[..., 0] + correction
    memory[..., 1] = variance = keep * keep * memory[..., 1] + expected
    return np.minimum(total * total / (variance + 1e-18), MAX_SURPRISE)


def learn_agility(
    agility: Floats, memory: Floats, correction: Floats, before: Floats, after: Floats
) -> Floats:
    """The agility (n, d) after an update that moved the velocities by `correction` (n, d).

    `before` and `after` are the velocities' variances. Their relative drop serves as the clock, so that the
    rule is the same at any rate of ranges. `memory` (n, d, 3) starts at zero and is updated in place.
    """
    expected = np.maximum(before - after, 0)
    readings = expected / before
    push = readings * (surprise(memory, correction, expected, np.exp(-readings)) - 1)
    memory[..., 2] += readings
    push *= LASTING_RATE + 1 / (FIRST_READINGS + memory[..., 2])
    push[:, :2] = (push[:, :1] + push[:, 1:2]) / 2  # The map's x and y mean nothing to a robot.
    return np.minimum(np.maximum(agility * np.exp(push), AGILITY_RANGE[0]), AGILITY_RANGE[1])
