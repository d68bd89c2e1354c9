"""Which method the settings choose, and what all robots must agree on to run it."""

from __future__ import annotations

import zlib

from ...model import SettingError, Settings
from .alternating import Alternating, on_robots
from .consensus import Admm, Splitting
from .method import Method

METHODS: dict[str, type[Method]] = {"splitting": Splitting, "admm": Admm, "am": Alternating}

ITERATIONS = 5
"""Of a solve that the next one continues. Fewer follow moving robots better, but spend more on roll calls."""

WHOLE_ITERATIONS = 1000
"""Of a solve that must reach its answer by itself."""


def check(settings: Settings) -> None:
    """Raise a `SettingError` for options that need one computer to hold the whole network."""
    solver, am = settings.swarm.solver, settings.am
    if solver == "splitting" and settings.splitting.weights != "sinkhorn":
        raise SettingError(
            f"setting splitting.weights: {settings.splitting.weights} is designed centrally, "
            "so robots cannot use it; set sinkhorn"
        )
    if solver == "am" and (am.clusters > 1 or am.clustering == "centralized"):
        raise SettingError(
            "settings am.clustering and am.clusters: robots have no cluster heads; use coloured"
        )


def continues(settings: Settings) -> bool:
    """Whether a solve takes over the last one's inner state."""
    solver = settings.swarm.solver
    return settings.warm_start != "none" and (solver == "am" or not getattr(settings, solver).early_stopping)


def iterations(settings: Settings) -> int:
    most = getattr(settings, settings.swarm.solver).max_iterations
    return int(
        min(settings.swarm.iterations or (ITERATIONS if continues(settings) else WHOLE_ITERATIONS), most)
    )


def checksum(settings: Settings) -> int:
    """Of everything that decides what a round means."""
    splitting, admm, am = settings.splitting, settings.admm, on_robots(settings.am)
    options = {
        "splitting": (float(splitting.alpha), float(splitting.gamma), splitting.early_stopping),
        "admm": (float(admm.alpha), admm.early_stopping),
        "am": (am.clustering, am.accelerated_steps),
    }
    solver = settings.swarm.solver
    return zlib.crc32(repr((solver, *options[solver], iterations(settings), settings.warm_start)).encode())
