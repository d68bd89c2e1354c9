"""The papers' random networks, by name."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...formats.tables import Trajectories
from ...model import InputError, Settings
from .. import networks
from ..scoring import Rules
from .bound import root_mean, variances
from .cases import FixedNetwork, Progress
from .rows import Trial

NETWORKS: dict[str, Callable[..., networks.Network]] = {
    "bcd": partial(networks.bcd_network, count=1000, noise_factor=0.1),
    "am": networks.am_network,
    "splitting": networks.splitting_network,
    "rank_one": partial(networks.unit_disk, count=50, anchors=5, radius=0.3, noise_factor=0.1),
    "schatten": partial(networks.unit_disk, count=50, anchors=3, radius=0.24),
    "globally_rigid": partial(networks.globally_rigid, count=50, anchors=3, extra_links=60),
    "swarm": networks.swarm,
    "c_shape": networks.c_shape,
    "corridor": networks.corridor,
}
"""The first five are named after the solver whose paper they are from."""

MAX_NODES = 20_000
"""The largest network of any of the papers."""

MAX_PAIRS = 2e7
"""Near pairs that a generator may have to list, at about 100 bytes each."""


def generator(
    name: str, options: Mapping[str, Any], align: str | None = None
) -> Callable[[int], FixedNetwork]:
    """From a seed to a network. `options` are the arguments of its function in `networks`, or their texts."""
    if name not in NETWORKS:
        raise InputError(f"there is no network {name!r}; choose from {', '.join(NETWORKS)}")
    options = _checked(name, options)

    def case(seed: int) -> FixedNetwork:
        network = NETWORKS[name](**options, seed=seed)
        problem, (ranges, anchors) = network.problem, network.measurements()
        count = problem.count
        truth = Trajectories(problem.ids[:count], np.arange(count), np.full(count, np.nan), network.truth)
        bound = root_mean(variances(problem, network.truth, network.sigma))
        rules = Rules(align or ("none" if len(anchors) else "mirror"))
        return Generated(ranges, anchors or None, truth, rules, bound)

    return case


class Generated(FixedNetwork):
    """Its dimension is the truth's, also where no anchor tells it."""

    def trial(self, settings: Settings, progress: Progress = lambda share: None) -> Trial:
        assert self.truth is not None
        return super().trial(replace(settings, dimension=self.truth.positions.shape[1]), progress)


def _checked(name: str, texts: Mapping[str, Any]) -> dict[str, float]:
    parameters = {
        key: each for key, each in inspect.signature(NETWORKS[name]).parameters.items() if key != "seed"
    }
    if unknown := sorted(texts.keys() - parameters.keys()):
        raise InputError(f"network {name} has no option {unknown[0]!r}; it has {', '.join(parameters)}")
    options = {
        key: _number(f"network {name}: {key}", text, parameters[key].annotation == "int")
        for key, text in texts.items()
    }
    values = {key: each.default for key, each in parameters.items()} | options
    count, dimension = (
        values.get("count", values.get("nodes", 0) - values.get("anchors", 0)),
        values.get("dimension", 2),
    )
    if count < 1 or dimension not in (2, 3) or values.get("neighbours") == 0:
        raise InputError(f"network {name} needs a sensor, a neighbour for each, and a dimension of 2 or 3")
    nodes = count + values.get("anchors", 0)
    share = 1.0 if name == "globally_rigid" else min(math.pi * (values.get("radius") or 0) ** dimension, 1)
    if max(nodes**2 * share / 2, nodes * min(values.get("neighbours", 0), nodes)) > MAX_PAIRS:
        raise InputError(f"network {name} would have too many links; give it fewer nodes or a smaller radius")
    return options


def _number(what: str, text: Any, whole: bool) -> float:
    with suppress(TypeError, ValueError):
        if 0 <= (value := int(text) if whole else float(text)) <= MAX_NODES:
            return value
    raise InputError(f"{what} must be a {'whole ' * whole}number from 0 to {MAX_NODES:,}, not {text!r}")
