"""Turning one vector at a time, for which plain floats are ten times faster than numpy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from .fields import is_array

Vector: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]
"""x, y, z, w."""

ZERO: Vector = (0.0, 0.0, 0.0)


def quaternion(value: Any) -> Quaternion:
    """As a message holds it, be it zero or NaN."""
    x, y, z, w = value if is_array(value) else (value.x, value.y, value.z, value.w)
    return float(x), float(y), float(z), float(w)


def normalized(turn: Quaternion) -> Quaternion | None:
    """None for one that is zero or not finite, which is how drivers say that they have none."""
    norm = math.hypot(*turn)
    return (turn[0] / norm, turn[1] / norm, turn[2] / norm, turn[3] / norm) if 0 < norm < math.inf else None


def from_roll_pitch_yaw(degrees: Sequence[float]) -> Quaternion:
    """About the fixed x, then y, then z axis, as in a URDF."""
    (cr, sr), (cp, sp), (cy, sy) = (
        (math.cos(a), math.sin(a)) for a in (math.radians(d) / 2 for d in degrees)
    )
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def inverse(turn: Quaternion) -> Quaternion:
    return -turn[0], -turn[1], -turn[2], turn[3]


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def plus(a: Sequence[float], b: Sequence[float], factor: float = 1.0) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


def rotate(turn: Quaternion, vector: Sequence[float]) -> Vector:
    """v + 2 q × (q × v + w v), for the unit quaternion (q, w)."""
    return plus(vector, cross(turn, plus(cross(turn, vector), vector, turn[3])), 2.0)


def yaw(turn: Quaternion) -> float:
    forward = rotate(turn, (1.0, 0.0, 0.0))
    return math.atan2(forward[1], forward[0])
