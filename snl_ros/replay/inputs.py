"""A recording's measurements on their way to the agents: each to its own robot, by that robot's clock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..model import Altitude, Imu, Odometry, PoseHint, Ranges, TimeDifferences
from ..model.settings.tracking import Mount
from ..swarm import Agent

Sample = Altitude | Odometry | Imu | PoseHint


class Receiver(Protocol):
    agent: Agent
    clock: float
    """Its clock minus the recording's."""
    last_heard: float


class Inputs:
    """The side of a `Swarm` that takes measurements."""

    def __init__(self, mounts: Mapping[str, Mount], counts: Counter[str], *, both_ends: bool) -> None:
        self._mounts, self._counts, self._both_ends = dict(mounts), counts, both_ends
        self._forget()

    def _forget(self, before: float = math.inf) -> None:
        """Drop what waits, but for the ranges up to `before`, if that is finite."""
        self._ranges: list[Ranges] = (
            [each[~(each.time > before)] for each in self._ranges] if before < math.inf else []
        )
        self._differences: list[TimeDifferences] = []
        self._samples: list[Sample] = []

    def add_ranges(self, ranges: Ranges) -> None:
        usable = ranges.usable() & ~np.isinf(ranges.time)
        self._counts["dropped_invalid"] += len(ranges) - int(usable.sum())
        self._ranges.append(ranges[usable])

    def add_differences(self, differences: TimeDifferences) -> None:
        usable = differences.usable() & ~np.isinf(differences.time)
        self._counts["dropped_invalid"] += len(differences) - int(usable.sum())
        self._differences.append(differences[usable])

    def add_altitudes(self, altitudes: Iterable[Altitude]) -> None:
        self._samples += altitudes

    def add_odometry(self, poses: Iterable[Odometry]) -> None:
        self._samples += poses

    def add_imu(self, samples: Iterable[Imu]) -> None:
        self._samples += samples

    def add_hints(self, hints: Iterable[PoseHint]) -> None:
        self._samples += hints

    def _robot_of(self, radio: str) -> str:
        return (self._mounts[radio].robot or radio) if radio in self._mounts else radio

    def _deliver(
        self, time: float, anchors: Container[str], find: Callable[[str, float], Receiver | None]
    ) -> None:
        """Hand over all up to `time`. `find` gives a robot's agent, and starts it if it may. No agent uses a
        measurement before that measurement's own time."""

        def receiver(radio: str, stamp: float) -> Receiver | None:
            name, at = self._robot_of(radio), stamp if math.isfinite(stamp) else time
            if name not in anchors and (robot := find(name, at)):
                robot.last_heard = max(robot.last_heard, at)
                return robot
            return None

        samples, self._samples = (
            self._samples,
            [each for each in self._samples if time < each.time < math.inf],
        )
        for sample in samples:
            if time < sample.time < math.inf:
                continue
            if robot := receiver(sample.id, sample.time):
                getattr(robot.agent, _ADDERS[type(sample)])([sample._replace(time=sample.time + robot.clock)])
            else:
                self._counts["dropped_unknown_id"] += 1

        ranges = Ranges.join(self._ranges)
        later = ranges.time > time
        self._ranges = [ranges[later]] if later.any() else []
        for row in ranges[~later].rows():
            at = time if math.isnan(row.time) else row.time
            names = dict.fromkeys(self._robot_of(name) for name in row[:2] if name not in anchors)
            robots = [robot for name in names if (robot := receiver(name, at))]
            usable = len(robots) == len(names)
            self._counts["ranges_used" if usable and names else "dropped_unknown_id"] += bool(names)
            for robot in robots[: usable * (2 if self._both_ends else 1)]:
                robot.agent.add_range(row._replace(time=at + robot.clock))

        if self._differences:
            batch = TimeDifferences.join(self._differences)
            later = batch.time > time
            self._differences, batch = [batch[later]] if later.any() else [], batch[~later]
            for tag in np.unique(batch.ends[:, 0]).tolist():
                own = batch[batch.ends[:, 0] == tag]
                robot = receiver(batch.ids[tag], float(own.time.min()))
                self._counts["ranges_used" if robot else "dropped_unknown_id"] += len(own)
                if robot:
                    robot.agent.add_differences(replace(own, time=own.time + robot.clock))


_ADDERS = {Altitude: "add_altitudes", Odometry: "add_odometry", Imu: "add_imu", PoseHint: "add_hints"}
