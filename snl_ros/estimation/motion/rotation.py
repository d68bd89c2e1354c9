"""Stacks of rotation matrices. scipy's `Rotation` takes several times longer on stacks this small."""

from __future__ import annotations

import math

import numpy as np

from ...model import Floats

IDENTITY = np.eye(3)
UP = IDENTITY[2]

_GENERATORS = np.cross(IDENTITY, IDENTITY[:, None]).reshape(3, 9)
_QUARTERS = np.full((3, 1), 0.25)
_ACROSS, _ANY_AXIS = np.cross(IDENTITY, UP), 1e-100 * IDENTITY[0]


def skew(vectors: Floats) -> Floats:
    """(..., 3, 3): [v]×, so that [v]×·u = v × u."""
    return (vectors @ _GENERATORS).reshape(*vectors.shape, 3)


def exp(vectors: Floats) -> Floats:
    """(..., 3, 3): the turn about each vector by its length, by Rodrigues' formula."""
    half = np.sqrt(np.square(vectors) @ _QUARTERS + 1e-30)
    matrix = skew(vectors * (np.sin(half) / half))
    return IDENTITY + np.cos(half)[..., None] * matrix + matrix @ matrix / 2


def about_z(angles: Floats | float) -> Floats:
    matrix = np.zeros((*np.shape(angles), 3, 3))
    matrix[..., 0, 0] = matrix[..., 1, 1] = np.cos(angles)
    matrix[..., 1, 0] = sine = np.sin(angles)
    matrix[..., 0, 1], matrix[..., 2, 2] = -sine, 1.0
    return matrix


def twist(matrices: Floats) -> Floats:
    """The angle about z that is left of each rotation, once the shortest turn has put its z upright."""
    return np.arctan2(matrices[..., 1, 0] - matrices[..., 0, 1], matrices[..., 0, 0] + matrices[..., 1, 1])


def uprighting(vectors: Floats) -> Floats:
    """(..., 3): the shortest turn that points each vector up, as a rotation vector."""
    axis = vectors @ _ACROSS + _ANY_AXIS
    level = np.hypot(axis[..., 0], axis[..., 1])
    return axis * (np.arctan2(level, vectors[..., 2]) / level)[..., None]


def quaternion(matrix: Floats) -> tuple[float, float, float, float]:
    """x, y, z, w of one matrix that is nearly a rotation, by Shepperd's method."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    rows = [
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    ]
    x, y, z, w = rows[max(range(4), key=lambda k: rows[k][k])]
    length = math.copysign(math.hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length


def running_product(matrices: Floats) -> Floats:
    """(n, 3, 3): M₀, M₀·M₁, M₀·M₁·M₂, …, in log₂ n products of whole stacks. It overwrites `matrices`."""
    stride = 1
    while stride < len(matrices):
        matrices[stride:] = matrices[:-stride] @ matrices[stride:]
        stride *= 2
    return matrices
