"""One solve of a generated network, as a user would run it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl_ros import solvers
from snl_ros.evaluation.networks import Network
from snl_ros.model import Floats, Settings
from snl_ros.solvers.parts import placeable

from ..common import timed


@dataclass(frozen=True, eq=False)
class Run:
    positions: Floats
    seconds: float


def run_solver(network: Network, solver: str, **options: Any) -> Run:
    """`options` are those under the solver's name."""
    settings = Settings().updated({"solver": solver} | ({solver: options} if options else {}))
    solution, seconds = timed(solvers.solve, network.problem, settings)
    return Run(solution.positions, seconds)


def connected(network: Network) -> Network:
    """Without the sensors that have no path to an anchor, of which the papers' networks have none."""
    part = placeable(network.problem)
    return Network(part.problem, network.truth[part.sensors], network.sigma[part.links])


def median_seconds(runs: list[Run]) -> float:
    return float(np.median([run.seconds for run in runs]))


def spread(values: Sequence[float]) -> str:
    """The median and, of several values, their range."""
    low, middle, high = np.percentile(values, [0, 50, 100])
    return f"{middle:.3g} ({low:.2g} to {high:.2g})" if len(values) > 1 else f"{middle:.3g}"
