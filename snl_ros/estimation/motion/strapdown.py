"""The equations of motion of a body that an IMU carries, from the integrals of `preintegration`.

The attitude is M·R, where R is the shared reference and M = Rz(ψ)·Exp(τ) is a state: a small tilt τ and any
yaw ψ. With the accelerometer's bias a and the gyro's b, over a step dt:

    M⁺ = M·Exp(−ΔA·b − ΔC)
    v⁺ = v + M·(ΔV + g·dt − ΔA·a) − g·dt
    p⁺ = p + v·dt + M·(ΔS − V·dt + (g·dt − ΔA·a)·dt/2) − g·dt²/2

The tilt comes before the yaw, so what a hover cannot show is the ψ axis alone, wherever the estimate is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model import Floats
from ..arrays import times
from .preintegration import GRAVITY, Integrals
from .rotation import IDENTITY, UP, about_z, exp, skew, twist, uprighting

ATTITUDE, YAW, FORCE_BIAS, GYRO_BIAS, SIZE = slice(0, 3), 2, slice(3, 6), slice(6, 9), 9
"""The places of (τ, ψ), ψ, a and b among the inertial states."""

_LEVEL = np.array([1.0, 1.0, 0.0])
_SHARES = np.array([1 / 3, 1 / 2, 1.0])[:, None]
"""Of a step's change of M: where it acts on the position, on the velocity, and the whole."""


class Step(NamedTuple):
    """For N hypotheses."""

    change: Floats
    """(N, 2, 3): what the acceleration adds to the position and to the velocity."""
    jacobian: Floats
    """(N, 2, 3, 9): of that, by the inertial states."""
    angles: Floats
    """(N, 3): (τ, ψ)⁺."""
    drift: Floats
    """(N, 3, 3): its Jacobian by b."""
    alignment: Floats
    """(N, 3, 3): M⁺."""


def alignment(angles: Floats) -> tuple[Floats, Floats]:
    """M for each (τ, ψ), and the matrix whose columns are the map's axes that those three turn about."""
    yaw = about_z(angles[..., YAW])
    matrix = yaw @ exp(angles * _LEVEL)
    axes = (yaw + matrix) / 2
    axes[..., YAW] = UP
    return matrix, axes


def advance(inertial: Floats, first: Integrals, last: Integrals, dt: float) -> Step:
    """From the inertial states (N, 9), and the integrals at the two ends of the step."""
    gain, angles = last.bias_gain - first.bias_gain, inertial[:, ATTITUDE]
    turn = -times(gain, inertial[:, GYRO_BIAS]) - (last.steering - first.steering)
    start, axes = alignment(angles)
    matrix = start[:, None] @ exp(_SHARES * turn[:, None])
    angles_after = uprighting(matrix[:, 2, 2])
    angles_after[:, YAW] = angles[:, YAW] + twist(about_z(-angles[:, YAW]) @ matrix[:, 2])

    spans = np.array([dt / 2, 1.0])[:, None]
    sensed = spans * (GRAVITY * dt * UP - times(gain, inertial[:, FORCE_BIAS]))[:, None]
    sensed[:, 0] += last.position - first.position - first.velocity * dt
    sensed[:, 1] += last.velocity - first.velocity
    force = times(matrix[:, :2], sensed)
    # The bias turns about the reference's axes, which are tilted against those of (τ, ψ).
    drift = -(IDENTITY + skew(angles * _LEVEL) * np.array([[1.0], [1.0], [0.5]])) @ gain

    jacobian = np.empty((len(inertial), 2, 3, SIZE))
    jacobian[..., ATTITUDE] = by_angles = -skew(force) @ axes[:, None]
    jacobian[..., FORCE_BIAS] = -spans[..., None] * (matrix[:, :2] @ gain[:, None])
    jacobian[..., GYRO_BIAS] = _SHARES[:2, None] * (by_angles @ drift[:, None])
    return Step(force - spans * (GRAVITY * dt * UP), jacobian, angles_after, drift, matrix[:, 2])


def reach(
    angles: Floats, arm: Floats, then: Integrals, now: Integrals, age: Floats
) -> tuple[Floats, Floats, Floats]:
    """Where antennas on `arm` were `age` ago, from where a constant velocity would have had the body.

    Returns that (..., 3), the lever's Jacobian by (τ, ψ), and the lever's velocity.
    """
    matrix, axes = alignment(angles)
    fall = (GRAVITY * age * age / 2)[:, None] * UP
    lever = times(matrix, times(then.attitude, arm))
    bend = times(matrix, then.position - now.position + age[:, None] * now.velocity + fall)
    return lever + bend - fall, -skew(lever + bend) @ axes, times(matrix, times(then.turning, arm))
