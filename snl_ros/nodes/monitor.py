"""Scores the published `poses` against a simulation's truth, for the demo and the live benchmark."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from ..evaluation.simulation import Simulation
from ..formats.times import stamp_seconds
from ..model import Floats
from . import ros

MAX_UNPAIRED = 100
"""Messages that wait for the `poses` or the `status` of the same stamp."""


@dataclass(frozen=True)
class Score:
    """One tick."""

    time: float
    """Since the simulation's start."""
    status: list[str]
    errors: Floats
    """m, for each robot."""

    @property
    def ok_errors(self) -> Floats:
        return self.errors[[status == "ok" for status in self.status]]


def score(poses: Any, status: Any, simulation: Simulation, start: float) -> Score:
    """`start` is the ROS time of the simulation's time 0."""
    time = stamp_seconds(poses.header.stamp) - start
    truth = simulation.truth(time)
    true = dict(zip(truth.ids, truth.coordinates))
    found = [(entry, pose.position) for entry, pose in zip(status.status, poses.poses) if entry.name in true]
    offsets = [np.array([at.x, at.y, at.z])[: truth.dimension] - true[entry.name] for entry, at in found]
    errors = np.linalg.norm(np.reshape(offsets, (-1, truth.dimension)), axis=1)
    return Score(time, [entry.message for entry, _ in found], errors)


class Monitor(Node):
    def __init__(
        self, namespace: str, simulation: Simulation, start: float, on_score: Callable[[Score], None]
    ) -> None:
        super().__init__("monitor", namespace=namespace)
        self._simulation, self._start, self._on_score = simulation, start, on_score
        self._unpaired: dict[tuple[int, int], Any] = {}
        ros.subscribe(self, PoseArray, "poses", self._pair, ros.RELIABLE)
        ros.subscribe(self, DiagnosticArray, "status", self._pair, ros.RELIABLE)

    def _pair(self, message: Any) -> None:
        stamp = message.header.stamp.sec, message.header.stamp.nanosec
        other = self._unpaired.pop(stamp, None)
        if other is None:
            self._unpaired[stamp] = message
            if len(self._unpaired) > MAX_UNPAIRED:
                del self._unpaired[next(iter(self._unpaired))]
            return
        poses, status = (message, other) if isinstance(message, PoseArray) else (other, message)
        self._on_score(score(poses, status, self._simulation, self._start))
