"""Writes a simulation as files: a table for each kind of measurement, the anchors, the truth and a bag."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...formats import tables
from ...formats.config import config_text
from ...model import Ranges
from .simulation import Simulation

T = TypeVar("T")

TRUTH_RATE = 20.0
"""Hz. Between rows this close, a straight line strays from a drone's path by under a millimetre."""

PIECE_ROWS = 2000
"""A flight is worked out in pieces of about this many measurements."""


def write_fixed(folder: Path, simulation: Simulation) -> int:
    """One round of measurements, with no times. Returns how many there are."""
    scenario = simulation.scenario
    ranges, differences = (
        simulation.ranges(0, 1 / scenario.rate),
        simulation.differences(0, 1 / scenario.rate),
    )
    if scenario.ranges:
        tables.write_ranges(folder / "ranges.csv", dataclasses.replace(ranges, time=np.nan * ranges.time))
    if scenario.tdoa:
        untimed = dataclasses.replace(differences, time=np.nan * differences.time)
        tables.write_differences(folder / "tdoa.csv", untimed)
    tables.write_positions(folder / "truth.csv", simulation.truth())
    _write_site(folder, simulation, [0.0])
    return len(ranges) + len(differences)


def write_flight(
    folder: Path, simulation: Simulation, duration: float, bag: bool, advance: Callable[[float], object]
) -> int:
    """Streams `duration` seconds, and returns the number of ranges and time differences.

    `advance` is told each share done.
    """
    scenario, count = simulation.scenario, 0
    rounds, radios = math.ceil(duration * scenario.rate), scenario.robots * scenario.radios
    each = radios * (radios + scenario.anchors + scenario.imu * scenario.imu_rate / scenario.rate)
    ends = [
        min(number / scenario.rate, duration) for number in range(0, rounds, math.ceil(PIECE_ROWS / each))
    ]
    pieces = list(itertools.pairwise([*ends, duration]))
    passes = sum((scenario.ranges, scenario.tdoa, scenario.odometry, scenario.imu, bag))

    def stream(measure: Callable[[float, float], T]) -> Iterator[T]:
        for piece in pieces:
            yield measure(*piece)
            advance(1 / (len(pieces) * passes + 1))

    def counted(rows: Any) -> Any:
        nonlocal count
        count += len(rows)
        return rows

    if scenario.ranges:
        tables.write_ranges(folder / "ranges.csv", map(counted, map(_as_sent, stream(simulation.ranges))))
    if scenario.tdoa:
        tables.write_differences(folder / "tdoa.csv", map(counted, stream(simulation.differences)))
    if scenario.odometry:
        tables.write_odometry(
            folder / "odometry.csv", itertools.chain.from_iterable(stream(simulation.odometry))
        )
    if scenario.imu:
        tables.write_imu(folder / "imu.csv", itertools.chain.from_iterable(stream(simulation.imu)))
    instants = (np.arange(math.ceil(duration * TRUTH_RATE) + 1) / TRUTH_RATE).tolist()
    truth: Iterator[Any] = ((time, simulation.truth(time)) for time in instants)
    if scenario.bodies:
        truth = ((time, places, simulation.orientations(time)) for time, places in truth)
    tables.write_truth(folder / "truth.csv", truth)
    _write_site(
        folder, simulation, (np.arange(rounds + 1) / scenario.rate).tolist() if scenario.churn else [0.0]
    )
    if bag:
        _write_bag(folder / "bag", simulation, stream(lambda *piece: piece), instants)
    return count


def _as_sent(ranges: Ranges) -> Ranges:
    """A `sensor_msgs/Range` holds 32 bits, and the tables must hold the same numbers as the bag."""
    return dataclasses.replace(ranges, distance=ranges.distance.astype(np.float32).astype(float))


def _write_site(folder: Path, simulation: Simulation, times: list[float]) -> None:
    """The anchors, the radios of the robots present at `times`, and any config that a replay needs."""
    from .messages import sensor_inputs

    scenario, config = simulation.scenario, dict[str, Any]()
    if len(simulation.anchors):
        tables.write_positions(folder / "anchors.csv", simulation.anchors)
        config["anchors_file"] = "anchors.csv"
    if scenario.mounted:
        radios = {name: mount for time in times for name, mount in simulation.radios(time).items()}
        tables.write_radios(folder / "radios.csv", radios)
        config["radios_file"] = "radios.csv"
    config["dimension"] = scenario.dimension
    if scenario.dimension < simulation.anchors.dimension:
        config["height"] = simulation.layout.height
    if scenario.site or scenario.bodies or scenario.tdoa:
        (folder / "config.yaml").write_text(config_text(config), "utf-8")
    if inputs := sensor_inputs(simulation):
        (folder / "topics.yaml").write_text(config_text(config | {"inputs": inputs}), "utf-8")


def _write_bag(
    folder: Path, simulation: Simulation, pieces: Iterator[tuple[float, ...]], instants: list[float]
) -> None:
    from ...formats.bags import BagWriter
    from ...formats.outputs import Messages, topic_id
    from ...formats.outputs.measurements import anchors_message, range_messages
    from .messages import Posted, sensor_messages, true_poses

    def true(times: list[float]) -> Iterator[Posted]:
        for time in times:
            for name, pose in true_poses(build, simulation, time).items():
                message = build.new("geometry_msgs/msg/PoseStamped", header=build.header(time), pose=pose)
                yield time, f"truth/{topic_id(name)}", message

    with BagWriter(folder) as bag:
        build, done = Messages(bag.classes, "map"), 0
        if len(simulation.anchors):
            bag.write("anchors", 0.0, anchors_message(build, 0.0, simulation.anchors))
        for start, end in pieces:
            ranges, due = _as_sent(simulation.ranges(start, end)), bisect.bisect(instants, end)
            posted = [
                *zip(ranges.time.tolist(), itertools.repeat("ranges"), range_messages(build, ranges)),
                *sensor_messages(build, simulation, start, end),
                *true(instants[done:due]),
            ]
            for time, topic, message in sorted(posted, key=lambda entry: entry[0]):
                bag.write(topic, time, message)
            done = due
        for time, topic, message in true(instants[done:]):
            bag.write(topic, time, message)
