"""PX4's `VehicleOdometry`: north-east-down, with NaN for whatever is not known."""

from typing import Any

import numpy as np

from .messages import Messages
from .state import State

VEHICLE_ODOMETRY = "px4_msgs/msg/VehicleOdometry"

ENU_TO_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])

JUMP_GATE = 25.0
"""Squared Mahalanobis distance (5 σ) from the last message's prediction at which a step is a jump."""


class Px4Stream:
    """One vehicle's messages. The reset counter tells PX4 that a jump is not a movement."""

    def __init__(self, build: Messages) -> None:
        self._build = build
        self._last: tuple[float, State] | None = None
        self._resets = 0

    def message(self, time: float, state: State) -> Any:
        if self._last is not None and _jumped(self._last[1], state, time - self._last[0]):
            self._resets = (self._resets + 1) % 256
        self._last = time, state
        kind, microseconds = self._build.classes(VEHICLE_ODOMETRY), round(time * 1e6)
        return kind(
            timestamp=microseconds,
            timestamp_sample=microseconds,
            pose_frame=kind.POSE_FRAME_NED,
            position=_ned(state.position),
            q=_unknown(4),
            velocity_frame=kind.VELOCITY_FRAME_NED,
            velocity=_ned(state.velocity),
            angular_velocity=_unknown(3),
            position_variance=abs(_ned(state.covariance.diagonal())),
            orientation_variance=_unknown(3),
            velocity_variance=abs(_ned(state.velocity_covariance.diagonal())),
            reset_counter=self._resets,
        )


def _jumped(before: State, now: State, elapsed: float) -> bool:
    step = now.position - before.position - elapsed * before.velocity
    spread = now.covariance + before.covariance + elapsed**2 * before.velocity_covariance
    return elapsed < 0 or bool(step @ np.linalg.solve(spread, step) > JUMP_GATE)


def _ned(vector: Any) -> Any:
    return (ENU_TO_NED @ vector).astype(np.float32)


def _unknown(size: int) -> Any:
    return np.full(size, np.nan, np.float32)
