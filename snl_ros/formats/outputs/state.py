"""Estimates in the three dimensions that every message has, with covariances that any consumer can take."""

from typing import NamedTuple

import numpy as np

from ...model import Estimates, Floats

UNKNOWN_VARIANCE = 1e3
"""m², rad² or their rates, for what ranges do not measure. Filters read 0 as certainty."""

VARIANCE_LIMITS = (1e-8, 1e6)
"""m² or m²/s². Past these a filter's inverse loses its digits."""


class State(NamedTuple):
    """One robot, in 3-D."""

    position: Floats
    covariance: Floats
    velocity: Floats
    velocity_covariance: Floats

    @classmethod
    def of(cls, estimates: Estimates, row: int) -> "State":
        velocities, spreads = estimates.velocities, estimates.velocity_covariances
        return cls(
            in_3d(estimates.positions[row], estimates.height),
            _covariance(estimates.covariances[row]),
            np.zeros(3) if velocities is None else in_3d(velocities[row], 0.0),
            UNKNOWN_VARIANCE * np.eye(3) if spreads is None else _covariance(spreads[row]),
        )


def in_3d(points: Floats, height: float) -> Floats:
    """(..., 2 or 3) as (..., 3)."""
    full = np.full((*points.shape[:-1], 3), height, float)
    full[..., : points.shape[-1]] = points
    return full


def padded(covariance: Floats, size: int) -> Floats:
    """`covariance` in the top left corner of a matrix whose other axes are unknown."""
    full = UNKNOWN_VARIANCE * np.eye(size)
    full[: len(covariance), : len(covariance)] = covariance
    return full


def _covariance(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    limited = (axes * variances.clip(*VARIANCE_LIMITS)) @ axes.T
    return padded((limited + limited.T) / 2, 3)
