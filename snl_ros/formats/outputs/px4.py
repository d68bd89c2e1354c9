"""PX4's `VehicleOdometry`: north-east-down, with NaN for whatever is not known."""

import math
from typing import Any

import numpy as np

from ...model import Floats
from .messages import Messages
from .state import Body, State, rotation

VEHICLE_ODOMETRY = "px4_msgs/msg/VehicleOdometry"

ENU_TO_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FLU_TO_FRD = np.array([1, -1, -1])
"""From ROS's body axes, forward-left-up, to PX4's."""

JUMP_GATE = 25.0
"""Squared Mahalanobis distance (5 σ) from the last message's prediction at which a step is a jump."""

YAW_JUMP_GATE = 9.0
"""The same for the yaw (3 σ). Its sigma may be 15°, and a gate of 5 σ would then pass a quarter turn."""

TURN_RATE_SIGMA = 1.0
"""rad/s: how far the turn between two messages may differ from the measured rate. Two radios measure none."""


class Px4Stream:
    """One vehicle's messages. The reset counter tells PX4 that a jump is not a movement."""

    def __init__(self, build: Messages) -> None:
        self._build = build
        self._last: tuple[float, State] | None = None
        self._last_body: tuple[float, Body] | None = None
        self._resets = 0

    def message(self, time: float, state: State) -> Any:
        self._count_jump(time, state)
        kind, microseconds, body = self._build.classes(VEHICLE_ODOMETRY), round(time * 1e6), state.body
        return kind(
            timestamp=microseconds,
            timestamp_sample=microseconds,
            pose_frame=kind.POSE_FRAME_NED,
            position=_ned(state.position),
            q=_unknown(4) if body is None else _attitude(body.orientation),
            velocity_frame=kind.VELOCITY_FRAME_NED,
            velocity=_ned(state.velocity),
            angular_velocity=_unknown(3),
            position_variance=abs(_ned(state.covariance.diagonal())),
            # About north, east and down, as MAVROS sends it: EKF2 reads the last as the yaw's.
            orientation_variance=_unknown(3) if body is None else abs(_ned(body.covariance.diagonal())),
            velocity_variance=abs(_ned(state.velocity_covariance.diagonal())),
            reset_counter=self._resets,
        )

    def _count_jump(self, time: float, state: State) -> None:
        jumped = self._last is not None and _moved(self._last[1], state, time - self._last[0])
        self._last = time, state
        if state.body is not None:
            if self._last_body is not None:
                jumped |= _turned(self._last_body[1], state.body, time - self._last_body[0])
            self._last_body = time, state.body
        self._resets = (self._resets + jumped) % 256


def _moved(before: State, now: State, elapsed: float) -> bool:
    step = now.position - before.position - elapsed * before.velocity
    spread = now.covariance + before.covariance + elapsed**2 * before.velocity_covariance
    return elapsed < 0 or bool(step @ np.linalg.solve(spread, step) > JUMP_GATE)


def _turned(before: Body, now: Body, elapsed: float) -> bool:
    """Whether the turn about the map's z is more than the measured rate explains."""
    start = rotation(before.orientation)
    turn = (rotation(now.orientation) * start.inv()).as_rotvec()[2]
    step = math.remainder(turn - elapsed * start.apply(before.angular_velocity)[2], math.tau)
    variance = now.covariance[2, 2] + before.covariance[2, 2] + (TURN_RATE_SIGMA * elapsed) ** 2
    return bool(step**2 > YAW_JUMP_GATE * variance)


def _attitude(orientation: Floats) -> Any:
    """From forward-right-down to north-east-down, as w, x, y, z."""
    turn = rotation(orientation)
    quaternion = turn.from_matrix(ENU_TO_NED @ turn.as_matrix() * FLU_TO_FRD).as_quat()
    return np.roll(quaternion, 1).astype(np.float32)


def _ned(vector: Any) -> Any:
    return (ENU_TO_NED @ vector).astype(np.float32)


def _unknown(size: int) -> Any:
    return np.full(size, np.nan, np.float32)
