"""How a cold start is scored: against least squares started at the truth, on uniquely localizable nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from snl_ros.evaluation.measures import rmsd
from snl_ros.evaluation.networks import Network
from snl_ros.model import Bools, Floats
from snl_ros.quality.rigidity import localizable
from snl_ros.solvers import auto
from snl_ros.solvers.geometry import among

EXACT = 1e-9
"""An RMSE below this, in a unit box, counts as this: two exact answers are equally good."""


@dataclass(frozen=True, eq=False)
class Oracle:
    """Knows the truth, each link's noise, and which ranges are bad."""

    truth: Floats
    unique: Bools
    error: float

    @classmethod
    def of(cls, network: Network, bad: Bools | None = None) -> Oracle:
        problem = replace(network.problem, sigma=network.sigma if network.sigma.any() else None)
        if bad is not None:
            problem = among(problem, np.ones(problem.count, bool), ~bad)[0]
        unique = localizable(problem.count, problem.dimension, problem.ends)[1]
        unscored = cls(network.truth, unique, np.nan)
        return replace(unscored, error=unscored.rmse(auto.polish(problem, network.truth, 1e-6).positions))

    def rmse(self, positions: Floats) -> float:
        return (
            max(rmsd(positions[self.unique], self.truth[self.unique]), EXACT) if self.unique.any() else np.nan
        )

    def ratio(self, positions: Floats) -> float:
        return self.rmse(positions) / self.error


def blocked(network: Network, seed: int) -> tuple[Network, Bools]:
    """The network with a tenth of its ranges too long by 5 to 30 sigma, and which."""
    random = np.random.default_rng([seed, 1])
    bad = random.random(len(network.sigma)) < 0.1
    distance = network.problem.distance + bad * network.sigma * random.uniform(5, 30, len(bad))
    return replace(network, problem=replace(network.problem, distance=distance)), bad
