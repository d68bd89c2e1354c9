"""How often an `ok` row misleads: it is over 0.5 m and three sigma off. Each scene is pooled over its
seeds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from snl_ros import Settings, Tracker
from snl_ros.model import Floats

from ..common import table
from .scenes import DT, SCENES, Scene

RATE_HZ, SETTLE_S, WRONG_M = 10, 2.0, 0.5
SEEDS = range(10, 20)
"""The tracker's constants were chosen on the seeds below 5."""


class Run(NamedTuple):
    """One entry for each row."""

    time: Floats
    error: Floats
    sigma: Floats
    status: np.ndarray
    warnings: list[tuple[float, str, str]]
    """Time, key and text, twice a second."""
    trackers: list[Tracker]

    @property
    def ok(self) -> float:
        """Of the rows after the first 2 s that are neither `stale` nor `lost`."""
        counted = (self.time >= SETTLE_S) & ~np.isin(self.status, ["stale", "lost"])
        return float(np.mean(self.status[counted] == "ok"))

    @property
    def misleading(self) -> float:
        ok = self.status == "ok"
        return float(np.sum(self.error[ok] > np.maximum(WRONG_M, 3 * self.sigma[ok])) / max(ok.sum(), 1))

    @property
    def ok_rmse(self) -> float:
        errors = self.error[(self.status == "ok") & (self.time >= SETTLE_S)]
        return math.sqrt(np.mean(errors**2)) if len(errors) else math.nan


def track(scene: Scene, settings: Mapping[str, Any] | None = None, until: float = math.inf) -> Run:
    tracker = Tracker(Settings().updated({**scene.settings, **(settings or {})}), scene.anchors)
    ranges, rows, warnings, given = scene.ranges, [], [], 0
    for tick in range(1, math.floor(min(ranges.time[-1], until) * RATE_HZ) + 1):
        time = tick / RATE_HZ
        tracker.add_ranges(ranges[given : (given := int(ranges.time.searchsorted(time, "right")))])
        estimates = tracker.step(time)
        for name, position, sigmas, status in zip(
            estimates.ids, estimates.positions, estimates.sigmas, estimates.status
        ):
            true = scene.paths[int(name[1:])][round(time / DT)]
            rows.append((time, math.dist(position, true), math.hypot(*sigmas), str(status)))
        if tick % (RATE_HZ // 2) == 0:
            warnings += [(time, *warning) for warning in tracker.health().warnings.items()]
    return Run(*map(np.array, zip(*rows)), warnings, [tracker])


def pooled(name: str, seeds: Iterable[int], until: float = math.inf) -> Run:
    runs = list(zip(*(track(SCENES[name](np.random.default_rng(seed)), until=until) for seed in seeds)))
    return Run(
        *map(np.concatenate, runs[:4]), *([item for each in column for item in each] for column in runs[4:])
    )


def row(name: str, seeds: Iterable[int] = SEEDS) -> list[Any]:
    run = pooled(name, seeds)
    width = (
        float(np.median(run.sigma[run.status == "ok"])) / run.ok_rmse if (run.status == "ok").any() else None
    )
    swaps = "yes" if any("swapped" in text for *_, text in run.warnings) else "no"
    return [name, f"{run.ok:.1%}", f"{run.misleading:.2%}", run.ok_rmse, width, swaps]


def report(quick: bool) -> str:
    header = [
        "Scene",
        "`ok`",
        "`ok` rows that mislead",
        "Their RMSE, m",
        "Median sigma over RMSE",
        "Swap reported",
    ]
    return table(header, [row(name, SEEDS[:1] if quick else SEEDS) for name in SCENES])
