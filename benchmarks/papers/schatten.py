"""Ji et al., Section V: rank and edge error of `schatten` against `sdp` and `trace_sdp`, on exact ranges."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from snl_ros import solvers
from snl_ros.evaluation.measures import edge_error, rmsd
from snl_ros.evaluation.networks import Network, globally_rigid, unit_disk
from snl_ros.model import Settings
from snl_ros.solvers.parts import placeable

from ..common import table

SENSORS, ANCHORS = 50, 3

RELAXATIONS = ("sdp", "trace_sdp", "schatten")

FITTED = 1e-4
"""An edge error below this is an exact recovery. It stands in for rank 2 where `auto` has no rank."""


def run(quick: bool) -> Iterator[str]:
    seeds = range(2 if quick else 20)
    radii = (0.2,) if quick else (0.16, 0.2, 0.24, 0.3)
    extras = (60,) if quick else (20, 60, 100, 140)
    yield "### Ji et al.: unit-disk graphs (Figures 1 and 2)"
    yield _compare("Radius", {r: [unit_disk(SENSORS, ANCHORS, r, seed=s) for s in seeds] for r in radii})
    yield "### Ji et al.: globally rigid graphs (Figure 5)"
    yield _compare(
        "Extra links", {k: [globally_rigid(SENSORS, ANCHORS, k, seed=s) for s in seeds] for k in extras}
    )
    yield "### Ji et al.: globally rigid graphs without anchors (Figure 3)"
    rows = [[k, *_recoveries([globally_rigid(SENSORS, 0, k, seed=s) for s in seeds])] for k in extras]
    yield table(
        ["Extra links", "Networks", "Rank 2, `trace_sdp`", "Rank 2, `schatten`", "Exact, `auto`"], rows
    )


def _compare(label: str, networks: dict[Any, list[Network]]) -> str:
    """A row for each group of networks. A cell lists the relaxations, and then `auto`."""
    rows = []
    for key, group in networks.items():
        ranks, edges, positions = np.mean([_measures(network) for network in group], axis=0).T
        cells = (
            [f"{rank:.1f}" for rank in ranks[:-1]],
            *([f"{e:.4f}" for e in es] for es in (edges, positions)),
        )
        rows.append([key, *(" / ".join(cell) for cell in cells)])
    names = " / ".join(f"`{name}`" for name in RELAXATIONS)
    return table([label, f"Rank: {names}", "Edge error: the same / `auto`", "Position error: likewise"], rows)


def _measures(network: Network) -> list[list[float]]:
    """For each solver: rank, edge error and position error, over the sensors that reach an anchor."""
    part = placeable(network.problem)
    solutions = [solvers.solve(part.problem, Settings(solver=name)) for name in (*RELAXATIONS, "auto")]
    truth = network.truth[part.sensors]
    return [
        [s.details.get("rank", np.nan), edge_error(part.problem, s.positions), rmsd(s.positions, truth)]
        for s in solutions
    ]


def _recoveries(networks: list[Network]) -> list[int]:
    counts = np.zeros(3, int)
    for network in networks:
        trace, schatten, auto = (
            solvers.solve(network.problem, Settings(solver=name))
            for name in ("trace_sdp", "schatten", "auto")
        )
        fitted = edge_error(network.problem, auto.positions) < FITTED
        counts += [trace.details["rank"] == 2, schatten.details["rank"] == 2, fitted]
    return [len(networks), *counts]
