"""A seeded swarm with known truth, for `snl simulate`, the demo, tests and benchmarks."""

from .scenario import Scenario
from .simulation import Simulation

__all__ = ["Scenario", "Simulation"]
