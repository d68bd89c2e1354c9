"""A tracker's tick on clean data, beside that of the first release. It needs the repository's history.

The two take turns at each tick, in one process, so a machine whose speed drifts slows both alike.
"""

from __future__ import annotations

import importlib
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import snl_ros
from snl_ros.evaluation.simulation import Scenario, Simulation

from ..common import table, timed

FIRST_RELEASE, ALIAS = "4d6d59f", "first_release"
ROOT = Path(__file__).parents[2]

WARM_UP_TICKS = 20


def _tick(package: Any, tracker: Any, ranges: snl_ros.Ranges, time: float) -> None:
    tracker.add_ranges(package.Ranges(**vars(ranges)))
    tracker.step(time)


def _ticks_s(packages: list[Any], robots: int, dimension: int, ticks: int) -> list[float]:
    anchors = max(8, robots // 10)
    swarm = Simulation(
        Scenario(robots=robots, anchors=anchors, dimension=dimension, neighbours=12, noise=0.05)
    )
    known = swarm.anchors.ids, swarm.anchors.coordinates, swarm.anchors.sigma
    trackers = [
        each.Tracker(each.Settings(rate=10, dimension=dimension), each.Positions(*known)) for each in packages
    ]
    spent = []
    for tick in range(WARM_UP_TICKS + ticks):
        ranges = swarm.ranges(max(tick - 0.5, 0) / 10, (tick + 0.5) / 10)
        spent.append([timed(_tick, *pair, ranges, tick / 10)[1] for pair in zip(packages, trackers)])
    return list(np.mean(spent[WARM_UP_TICKS:], axis=0))


def report(quick: bool) -> str:
    command = ["git", "archive", f"--prefix={ALIAS}/", f"{FIRST_RELEASE}:snl_ros"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        return f"Skipped: this copy has no commit {FIRST_RELEASE}."
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        sys.path.append(folder)
        packages = [snl_ros, importlib.import_module(ALIAS)]
        for dimension in (2, 3):
            for robots, ticks in ((1, 600), (100, 120), (1000, 40)):
                now, then = _ticks_s(packages, robots, dimension, ticks // (2 if quick else 1))
                rows.append([f"{robots:,} in {dimension}-D", 1e3 * now, 1e3 * then, now / then])
    return table(["Robots", "Tick, ms", "The first release's, ms", "Ratio (at most 1.25)"], rows)
