"""Learns the size of a noise from what a filter did not expect.

A measurement noise shows in the size of the residuals (`Level`). A process noise shows in whether the
corrections of its state keep pushing one way (`surprise`, `learn_level`).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model import Floats

MAX_STEP = 0.7
"""Of a `Level`'s logarithm at once: a factor of two in variance."""

SHORTEST_MEMORY_S = 2.0
"""A large swarm brings a whole horizon of evidence in one tick, and should still remember this long."""

LEAST_SAY = 0.05
"""Rejected measurements keep this weight, or a level that starts far too low would never rise."""

MAX_SQUARE = 12.0
MEAN_SQUARE = 0.96
"""Caps one normalised residual's square, and is the mean of those of ordinary noise, so capped and
weighted."""

MAX_SURPRISE = 10.0
"""Caps one reading, so that a kidnapping does not pass for agility."""

LASTING_RATE = 0.05
"""Share of a new reading that a process noise takes for ever, so that it follows a change of pace."""

FIRST_READINGS = 5.0
"""How many readings a process noise's first guess counts as."""


@dataclass
class Level:
    """A variance that is learnt by Fisher scoring on its logarithm."""

    variance: float
    limits: tuple[float, float]
    """Of the standard deviation."""
    evidence: float
    horizon: float
    """The evidence over which it forgets."""

    @classmethod
    def fixed(cls, sigma: float) -> Level:
        return cls(sigma**2, (sigma, sigma), 1.0, 1.0)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.variance)

    @property
    def least_sigma(self) -> float:
        """`sigma`, less its own standard error, so that a first guess is not taken at its word."""
        return max(self.sigma * math.exp(-math.sqrt(0.5 / self.evidence)), self.limits[0])

    def learn(self, push: float, evidence: float, dt: float) -> None:
        keep = math.exp(-min(evidence / self.horizon, dt / SHORTEST_MEMORY_S))
        self.evidence = self.evidence * keep + evidence
        step = min(max(push / self.evidence, -MAX_STEP), MAX_STEP)
        self.variance = min(max(self.variance * math.exp(step), self.limits[0] ** 2), self.limits[1] ** 2)


def scoring_step(normalised: Floats, share: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each residual's push and evidence for a `Level` that makes up `share` of its variance."""
    say = share * np.maximum(weights, LEAST_SAY)
    return say * (np.minimum(normalised * normalised, MAX_SQUARE) - MEAN_SQUARE), say * share


def surprise(memory: Floats, correction: Floats, expected: Floats, keep: Floats) -> Floats:
    """How far a state's recent corrections add up, against what the filter expects. About 1 when well tuned.

    A well-tuned filter's corrections are uncorrelated, so the square of their sum averages the sum of their
    variances. With too little process noise they push one way and the ratio rises; with too much they cancel.
    `memory[..., 0]` and `memory[..., 1]` hold the two sums, which fade by `keep`, and are updated in place.
    """
    memory[..., 0] = total = keep * memory[..., 0] + correction
    memory[..., 1] = variance = keep * keep * memory[..., 1] + expected
    return np.minimum(total * total / (variance + 1e-18), MAX_SURPRISE)


def learn_level(memory: Floats, correction: Floats, before: Floats, after: Floats) -> Floats:
    """The step in the logarithm of each state's process noise, after an update moved it by `correction`.

    `before` and `after` are its variances. Their relative drop serves as the clock, so that the rule is the
    same at any rate of measurements. `memory` (..., 3) starts at zero and is updated in place.
    """
    expected = np.maximum(before - after, 0)
    readings = expected / (before + 1e-18)
    push = readings * (surprise(memory, correction, expected, np.exp(-readings)) - 1)
    memory[..., 2] += readings
    return push * (LASTING_RATE + 1 / (FIRST_READINGS + memory[..., 2]))
