"""How much to believe a measurement that disagrees with the estimate.

A filter compares hypotheses by their likelihood, so it needs a density: `Outliers`. A fit from a poor start
needs a cost whose pull never vanishes: `Loss`, which the solvers share.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model import Floats
from ..solvers.auto.loss import Loss

__all__ = ["REJECTED_WEIGHT", "Loss", "Outliers", "log_normal", "weigh"]

LONG_SHARE, SHORT_SHARE = 0.02, 0.002
"""The least shares of outliers that are too long and too short. A blocked path only lengthens a range."""

MAX_SHARE = 0.35
"""Of each sign. With more, an estimate that is simply wrong would pass for one among outliers."""

TAIL_M, TAIL_SIGMAS = 0.3, 2.0
"""An outlier's typical size is this length plus this many sigmas."""

MEMORY = 200.0
"""Measurements over which the shares are learnt."""

REJECTED_WEIGHT = 0.25
"""Below it a measurement counts as rejected."""


def log_normal(residual: Floats, variance: Floats) -> Floats:
    return -0.5 * (residual * residual / variance + np.log(2 * math.pi * variance))


@dataclass
class Outliers:
    """p(r) = (1 − ε)·N(r; 0, v) + ε·Cauchy(r; TAIL_M + TAIL_SIGMAS·√v), with its own ε for each sign."""

    long: float = LONG_SHARE
    short: float = SHORT_SHARE
    symmetric: bool = False
    """As for a difference of two paths, either of which may be blocked."""

    def weigh(self, residual: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The chance that each residual (measured less expected) is ordinary noise, and log p(residual).

        Dividing the residual's variance by that chance gives a filter the right gain.
        """
        sigma, square = np.sqrt(variance), residual * residual
        noise = np.exp(-0.5 * square / variance) / sigma
        noise *= (1 - self.long - self.short) / math.sqrt(2 * math.pi)
        scale = TAIL_M + TAIL_SIGMAS * sigma
        share = np.where(residual > 0, 2 / math.pi * self.long, 2 / math.pi * self.short)
        density = noise + share * scale / (scale * scale + square)
        return noise / density, np.log(density)

    def learn(self, residual: Floats, weights: Floats) -> None:
        rate, outlying = -math.expm1(-len(weights) / MEMORY), 1 - weights
        long = float(outlying @ (residual > 0)) / len(weights)
        short = float(outlying.sum()) / len(weights) - long
        if self.symmetric:
            long = short = (long + short) / 2
        self.long = min(max(self.long + rate * (long - self.long), LONG_SHARE), MAX_SHARE)
        self.short = min(max(self.short + rate * (short - self.short), SHORT_SHARE), MAX_SHARE)
        if self.symmetric:
            self.short = self.long


def weigh(outliers: Outliers | None, residual: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """`Outliers.weigh`, where None stands for measurements that are never outliers."""
    if outliers is None:
        return np.ones(residual.shape), log_normal(residual, variance)
    return outliers.weigh(residual, variance)
