"""Four simulated drones under eight anchors, with 8 cm of noise and one fault at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.model import Floats, Positions, Ranges, Settings
from snl_ros.tracking import Tracker

from ..common import table

RATE_HZ = 10
WRONG_M = 0.5
CARRIED_S = 37.0
"""A kidnapping puts every drone where it would have been this much later."""


@dataclass(frozen=True, eq=False)
class Flight:
    """One entry for each row that the tracker gave."""

    tracker: Tracker
    time: Floats
    id: np.ndarray
    error: Floats
    sigma: Floats
    status: np.ndarray

    def rmse(self, since_s: float = 2.0) -> float:
        return float(np.sqrt(np.mean(self.error[self.time >= since_s] ** 2)))

    @property
    def ok_while_wrong(self) -> float:
        return float(np.mean((self.status == "ok") & (self.error > WRONG_M)))


def fly(
    duration_s: float = 10.0,
    settings: Mapping[str, Any] | None = None,
    *,
    ranges: Callable[[Ranges], Ranges] = lambda ranges: ranges,
    survey: Callable[[Positions], Positions] = lambda anchors: anchors,
    kidnap_s: float = np.inf,
    **scenario: Any,
) -> Flight:
    """`ranges` and `survey` change what the tracker is told of the ranges and of the anchors."""
    simulation = Simulation(Scenario(**{"robots": 4, "anchors": 8, "noise": 0.08, **scenario}))
    tracker, rows = Tracker(Settings().updated(settings or {}), survey(simulation.anchors)), []
    for tick in range(1, round(duration_s * RATE_HZ) + 1):
        time = tick / RATE_HZ
        skipped = CARRIED_S * (time > kidnap_s)
        measured = simulation.ranges(time + skipped - 0.999 / RATE_HZ, time + skipped + 0.001 / RATE_HZ)
        tracker.add_ranges(ranges(replace(measured, time=np.minimum(measured.time - skipped, time))))
        estimates, truth = tracker.step(time), simulation.truth(time + skipped)
        true = dict(zip(truth.ids, truth.coordinates))
        for name, position, sigmas, status in zip(
            estimates.ids, estimates.positions, estimates.sigmas, estimates.status
        ):
            if name in true:
                rows.append(
                    (time, name, np.linalg.norm(position - true[name]), np.linalg.norm(sigmas), str(status))
                )
    return Flight(tracker, *map(np.array, zip(*rows)))


def outage(start_s: float, end_s: float, anchors: int = 8) -> Callable[[Ranges], Ranges]:
    def without_anchors(ranges: Ranges) -> Ranges:
        to_anchor = np.array([int(name) <= anchors for name in ranges.ids])[ranges.ends].any(axis=1)
        return ranges[~(to_anchor & (ranges.time > start_s) & (ranges.time <= end_s))]

    return without_anchors


def swapped(anchors: Positions) -> Positions:
    return replace(anchors, ids=(anchors.ids[1], anchors.ids[0], *anchors.ids[2:]))


FAULTS: dict[str, tuple[float, dict[str, Any]]] = {
    "None": (2, {}),
    "10% spikes of 0.5 to 20 m": (2, {"spikes": 0.1}),
    "10% of paths blocked": (2, {"blocked": 0.1}),
    "0.5 m offset": (2, {"offset": 0.5}),
    "From 2 s after a kidnapping": (12, {"kidnap_s": 10}),
    "From 2 s after 10 s with no anchor": (16, {"ranges": outage(4, 14)}),
    "Two anchors swapped": (2, {"survey": swapped}),
    "Coplanar anchors, no bounds": (2, {"layout": "coplanar"}),
    "Coplanar anchors, `bounds.z` set": (2, {"layout": "coplanar", "settings": {"bounds.z": [0, 5]}}),
}


def report(quick: bool) -> str:
    seeds, rows = range(1 if quick else 5), []
    clean = [fly(20, seed=seed) for seed in seeds]
    for name, (since_s, fault) in FAULTS.items():
        flights = [fly(20, seed=seed, **fault) for seed in seeds] if fault else clean
        errors = np.array([[flight.rmse(since_s) for flight in runs] for runs in (flights, clean)])
        ok = np.mean([np.mean(flight.status[flight.time >= since_s] == "ok") for flight in flights])
        wrong = max(flight.ok_while_wrong for flight in flights)
        worst = float((errors[0] / errors[1]).max())
        rows.append([name, float(errors[0].mean()), worst, f"{ok:.0%}", f"{wrong:.1%}"])
    return table(
        ["Fault", "RMSE, m", "Over clean, worst seed", "`ok`", "`ok` and 0.5 m off, worst seed"], rows
    )
