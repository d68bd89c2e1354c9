"""Tables 1 and 2 of Nishijima and Nakata: RMSD and CPU time on random networks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from snl_ros.evaluation.measures import rmsd
from snl_ros.evaluation.networks import bcd_network

from ..common import table
from .runs import connected, median_seconds, run_solver, spread

NOISE_FACTORS = (0.0, 0.1, 0.2)

PAPER = {
    2: [
        (1000, 0.1, (3.13e-2, 3.38e-2, 3.74e-2), (4.1, 4.2, 8.8)),
        (3000, 0.1, (4.02e-4, 2.78e-3, 6.96e-3), (12.8, 1.7, 2.0)),
        (3000, None, (1.28e-2, 1.53e-2, 1.83e-2), (11.2, 4.9, 4.1)),
        (5000, 0.1, (8.22e-8, 1.90e-3, 3.74e-3), (18.3, 2.5, 2.2)),
        (5000, None, (9.01e-3, 1.17e-2, 1.43e-2), (22.0, 11.4, 9.4)),
        (20000, 0.1, (5.81e-6, 9.14e-4, 2.22e-3), (82.7, 29.2, 26.0)),
        (20000, None, (3.35e-3, 4.16e-3, 5.47e-3), (223.0, 129.2, 110.6)),
    ],
    3: [
        (1000, 0.25, (8.19e-3, 3.21e-2, 4.71e-2), (5.3, 18.5, 29.4)),
        (3000, 0.25, (3.97e-5, 7.01e-3, 1.47e-2), (8.6, 3.3, 3.6)),
        (3000, None, (2.12e-2, 3.29e-2, 4.32e-2), (35.6, 26.8, 69.5)),
        (5000, 0.25, (5.11e-5, 5.50e-3, 1.19e-2), (17.5, 5.5, 24.0)),
        (5000, None, (1.11e-2, 2.43e-2, 3.76e-2), (30.4, 11.9, 66.5)),
        (20000, 0.25, (5.53e-5, 2.81e-3, 7.59e-3), (128.9, 56.9, 56.9)),
        (20000, None, (3.93e-3, 1.18e-2, 2.01e-2), (304.4, 149.9, 107.5)),
    ],
}
"""By dimension: sensors, radius (None for the sparse one), and BCD's RMSD and seconds at each noise.

Table 2 prints the radius 0.1 where its text and footnote say 0.25.
"""

SEEDS = {1000: 5, 3000: 2, 5000: 1, 20000: 1}
"""The paper averages five at every size."""

MAX_AUTO_LINKS = 2_000_000
"""`auto` is left out past this, where it would take most of the benchmark's time and memory."""


def run(quick: bool) -> Iterator[str]:
    header = [
        "Sensors",
        "Radius",
        "Noise",
        "Networks",
        "Paper",
        "`bcd`",
        "`auto`",
        "Paper, s",
        "`bcd`, s",
        "`auto`, s",
    ]
    for dimension, sizes in PAPER.items():
        rows = []
        for count, radius, errors, times in sizes[:1] if quick else sizes:
            for noise, error, seconds in zip(NOISE_FACTORS, errors, times):
                seeds = 1 if quick else SEEDS[count]
                ours, auto = _measure(count, radius, noise, dimension, seeds)
                errors_and_times = error, ours[0], auto[0], seconds, ours[1], auto[1]
                rows.append([f"{count:,}", radius or "sparse", noise, seeds, *errors_and_times])
        yield f"RMSD in {dimension}-D (Table {dimension - 1}):"
        yield table(header, rows)


def _measure(count: int, radius: float | None, noise: float, dimension: int, seeds: int) -> list[Any]:
    """The RMSD and seconds of `bcd`, and of `auto`."""
    networks = [
        connected(bcd_network(count, noise, dimension=dimension, radius=radius, seed=seed))
        for seed in range(seeds)
    ]
    results: list[Any] = []
    for solver in ("bcd", "auto"):
        if solver == "auto" and len(networks[0].sigma) > MAX_AUTO_LINKS:
            results.append((None, None))
            continue
        runs = [run_solver(network, solver) for network in networks]
        errors = [rmsd(run.positions, network.truth) for run, network in zip(runs, networks)]
        results.append((spread(errors), round(median_seconds(runs), 1)))
    return results
