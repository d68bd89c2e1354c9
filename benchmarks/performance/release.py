"""A tracker's tick on clean data, beside that of the first release. It needs the repository's history."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..common import table

FIRST_RELEASE = "4d6d59f"
ROOT = Path(__file__).parents[2]

TICKS = """
import sys, time
from snl_ros import Settings, Tracker
from snl_ros.evaluation.simulation import Scenario, Simulation

robots, dimension, ticks = map(int, sys.argv[1:])
anchors = max(8, robots // 10)
swarm = Simulation(Scenario(robots=robots, anchors=anchors, dimension=dimension, neighbours=12, noise=0.05))
tracker, spent = Tracker(Settings(rate=10, dimension=dimension), swarm.anchors), 0.0
for tick in range(20 + ticks):
    ranges = swarm.ranges(max(tick - 0.5, 0) / 10, (tick + 0.5) / 10)
    started = time.process_time()
    tracker.add_ranges(ranges)
    tracker.step(tick / 10)
    spent += (time.process_time() - started) * (tick >= 20)
print(spent / ticks)
"""


def _tick_s(source: Path, *arguments: int) -> float:
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TICKS, *map(str, arguments)]
    return float(subprocess.check_output(command, cwd=source, env=environment))


def report(quick: bool) -> str:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "snl_ros"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return f"Skipped: this copy has no commit {FIRST_RELEASE}."
    rows = []
    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "-xC", old], input=archive.stdout, check=True)
        for dimension in (2, 3):
            for robots, ticks in ((1, 300), (100, 60), (1000, 20)):
                runs = [
                    [_tick_s(source, robots, dimension, ticks) for source in (ROOT, Path(old))]
                    for _ in range(1 if quick else 3)
                ]
                now, then = np.min(runs, axis=0)
                rows.append([f"{robots:,} in {dimension}-D", 1e3 * now, 1e3 * then, now / then])
    return table(["Robots", "Tick, ms", "The first release's, ms", "Ratio (at most 1.25)"], rows)
