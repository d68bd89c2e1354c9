"""The Kalman update, for a stack of Gaussians at once.

    S = H·P·Hᵀ + R,    K = P·Hᵀ·S⁻¹,    x⁺ = x + K·ν,    P⁺ = P − K·H·P

where ν is measured less expected. An outlier gets a larger R. It is judged by the prediction and all the
other measurements together: its leave-one-out residual is (S⁻¹ν)ᵢ/(S⁻¹)ᵢᵢ, with the variance 1/(S⁻¹)ᵢᵢ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model import Floats
from ..arrays import diagonal, dot, times
from ..robust import Outliers, log_normal, weigh

REWEIGHTINGS = 4
SETTLED_WEIGHT = 0.25
"""The reweighting ends when no weight changes by more."""

WORST_SHARE = 0.6
"""One spike distorts the leave-one-out residuals of all others, so in one pass only those lose weight whose
square is at least this share of the worst."""

LEAST_WEIGHT = 1e-8


class Innovation(NamedTuple):
    """Each field has the stack's leading axes."""

    innovation: Floats
    """(m,): ν."""
    spread: Floats
    """(m,): the diagonal of S."""
    first_density: Floats
    """(m,): log p(νᵢ), by the prediction alone."""
    cross: Floats
    """(n, m): P·Hᵀ."""
    inverse: Floats
    """(m, m): S⁻¹, with the outliers widened."""
    residual: Floats
    """(m,): leave-one-out."""
    variance: Floats
    log_density: Floats
    weights: Floats
    """(m,): the chance that each is no outlier."""
    log_likelihood: Floats


def innovate(
    covariance: Floats, jacobian: Floats, innovation: Floats, noise: Floats, outliers: Outliers | None = None
) -> Innovation:
    """Set measurements with the variances `noise` against a prediction."""
    cross = covariance @ jacobian.swapaxes(-1, -2)
    matrix = jacobian @ cross
    widened = diagonal(matrix)
    spread = variance = widened * (1 + 1e-9) + noise
    if not spread.min() > 0:
        raise np.linalg.LinAlgError("rounding has made the covariance indefinite")
    weights, first_density = weigh(outliers, innovation, spread)
    for _ in range(REWEIGHTINGS):
        extra = variance * (1 / np.maximum(weights, LEAST_WEIGHT) - 1)
        widened[...] = spread + extra
        inverse = np.linalg.inv(matrix)
        whole, pull = 1 / np.abs(diagonal(inverse)), times(inverse, innovation)
        residual, variance = pull * whole, np.maximum(whole - extra, noise / 2)
        wanted, log_density = weigh(outliers, residual, variance)
        weights = variance / whole
        if np.abs(wanted - weights).max() < SETTLED_WEIGHT:
            break
        square = residual * residual / variance * (wanted < weights - SETTLED_WEIGHT)
        weights = np.where(
            square >= WORST_SHARE * square.max(axis=-1, keepdims=True), wanted, np.maximum(wanted, weights)
        )
    gaussian = -0.5 * (
        dot(pull, innovation) + np.linalg.slogdet(matrix)[1] + pull.shape[-1] * math.log(2 * math.pi)
    )
    # Each measurement's factor given the others is swapped for its true density, which is exact for one
    # outlier.
    swapped = (np.where(extra > variance, log_density - log_normal(residual, whole), 0.0)).sum(axis=-1)
    return Innovation(
        innovation,
        spread,
        first_density,
        cross,
        inverse,
        residual,
        variance,
        log_density,
        wanted,
        gaussian + swapped,
    )


def correct(covariance: Floats, cross: Floats, inverse: Floats, innovation: Floats) -> tuple[Floats, Floats]:
    """K·ν and P⁺, from P·Hᵀ and S⁻¹."""
    gain = cross @ inverse
    covariance = covariance - gain @ cross.swapaxes(-1, -2)
    return times(gain, innovation), (covariance + covariance.swapaxes(-1, -2)) / 2


def update(covariance: Floats, jacobian: Floats, innovation: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """K·ν and P⁺ for measurements that are never outliers. `noise` holds their variances."""
    cross = covariance @ jacobian.swapaxes(-1, -2)
    matrix = jacobian @ cross
    diagonal(matrix)[...] += noise
    return correct(covariance, cross, np.linalg.inv(matrix), innovation)
