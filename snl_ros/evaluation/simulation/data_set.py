"""Writes a simulation as files: `ranges.csv`, `anchors.csv`, `truth.csv` and, if asked, `bag`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...formats.tables import write_positions, write_ranges, write_truth
from ...model import Positions, Ranges
from .simulation import Simulation

TRUTH_RATE = 20.0
"""Hz. Between rows this close, a straight line strays from a drone's path by under a millimetre."""


def write_fixed(folder: Path, simulation: Simulation) -> int:
    """One round of ranges, with no times. Returns how many there are."""
    ranges = simulation.ranges(0, 1 / simulation.scenario.rate)
    write_ranges(folder / "ranges.csv", dataclasses.replace(ranges, time=np.full(len(ranges), np.nan)))
    write_positions(folder / "truth.csv", simulation.truth())
    _write_anchors(folder, simulation)
    return len(ranges)


def write_flight(
    folder: Path, simulation: Simulation, duration: float, bag: bool, advance: Callable[[float], object]
) -> int:
    """Streams `duration` seconds, and returns the number of ranges. `advance` is told each share done."""
    rate, count = simulation.scenario.rate, 0
    rounds, passes = math.ceil(duration * rate), 2 if bag else 1

    def batches() -> Iterator[Ranges]:
        nonlocal count
        count = 0
        for number in range(rounds):
            ranges = simulation.ranges(number / rate, min((number + 1) / rate, duration))
            count += len(ranges)
            # A `sensor_msgs/Range` holds 32 bits, and the tables must hold the same numbers as the bag.
            yield dataclasses.replace(ranges, distance=ranges.distance.astype(np.float32).astype(float))
            advance(1 / (rounds * passes + 1))

    def truth() -> Iterator[tuple[float, Positions]]:
        for number in range(math.ceil(duration * TRUTH_RATE) + 1):
            yield number / TRUTH_RATE, simulation.truth(number / TRUTH_RATE)

    write_ranges(folder / "ranges.csv", batches())
    write_truth(folder / "truth.csv", truth())
    _write_anchors(folder, simulation)
    if bag:
        from ...formats.bags import write_ranges_bag

        write_ranges_bag(folder / "bag", batches(), simulation.anchors, truth())
    return count


def _write_anchors(folder: Path, simulation: Simulation) -> None:
    if len(simulation.anchors):
        write_positions(folder / "anchors.csv", simulation.anchors)
