"""What a robot senses of its own motion, and a user's hint at its pose."""

from __future__ import annotations

import math
from typing import NamedTuple

DEFAULT_ROBOT = "tag0"
"""The id of a robot that its input does not name."""


class Odometry(NamedTuple):
    """The body's pose in its own drifting frame, z up. Only the change from one to the next counts."""

    id: str
    time: float
    position: tuple[float, float, float]
    orientation: tuple[float, float, float, float]
    """The quaternion x, y, z, w."""


class Imu(NamedTuple):
    """One sample by REP-145, in the body's axes: a level body at rest reads +9.81 m/s² on z."""

    id: str
    time: float
    acceleration: tuple[float, float, float]
    """The specific force, m/s²."""
    angular_velocity: tuple[float, float, float]
    """rad/s."""


class PoseHint(NamedTuple):
    """Where a user believes a robot to be, in the anchors' frame. The ranges can overrule it."""

    id: str
    time: float
    position: tuple[float, float]
    yaw: float
    sigma: float = 0.5
    yaw_sigma: float = math.radians(15)
