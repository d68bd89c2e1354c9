"""A heading θ as the complex number z = cos θ + i·sin θ, in two cells of a state.

Lever arms and dead reckoning are linear in z. A heading that may be anywhere is then simply the Gaussian
z = 0 ± √½, and needs neither a first guess nor a bank of filters. Once the measurements have fixed its
direction, z is held to the unit circle.

These functions take one hypothesis at a time: there are few, and plain numbers are far quicker than arrays.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from ...model import Floats
from .process import Constraint, Transition

LINEAR_SIGMA = 0.3
"""rad. A heading that is surer than this is treated as an angle."""

SHORTEST_HEADING = 0.5
"""A shorter z shows no direction, however small its sigma."""

OFF_CIRCLE_SIGMA = 0.02
"""What is left of z's radial sigma once it is held to the circle."""

HINT_SIGMA = 0.4
"""rad. No hint counts as surer, so that the ranges soon overrule a wrong one, and none gives `heading_ok`."""


def as_pair(number: ArrayLike) -> Floats:
    return np.array(number, complex, order="C")[..., None].view(float)


def put_product(matrix: Floats, row: int, column: int, number: complex) -> None:
    """Write the 2 × 2 block that multiplies by `number`."""
    matrix[row, column] = matrix[row + 1, column + 1] = number.real
    matrix[row + 1, column], matrix[row, column + 1] = number.imag, -number.imag


def put_pair(vector: Floats, row: int, number: complex) -> None:
    vector[row], vector[row + 1] = number.real, number.imag


def polar(state: Floats, covariance: Floats, at: int) -> tuple[complex, float, float]:
    """z; the variance of its angle, which is infinite if it shows none; and that of its length."""
    x, y, xx, yy = (
        state.item(at),
        state.item(at + 1),
        covariance.item(at, at),
        covariance.item(at + 1, at + 1),
    )
    square = x * x + y * y + 1e-18
    radial = (x * x * xx + 2 * x * y * covariance.item(at, at + 1) + y * y * yy) / square
    clear = square > SHORTEST_HEADING**2 and radial < LINEAR_SIGMA**2 * square
    return complex(x, y), max(xx + yy - radial, 0.0) / square if clear else math.inf, radial


def turn(
    step: Transition, covariance: Floats, at: int, angle: float, variance: float, unseen: float
) -> complex:
    """Fill in z⁺ = z·e^(i·angle), for an angle with this `variance`. Returns ∂z⁺/∂angle.

    A known heading is put back on the circle. One that is unknown, or may turn far in this step, fades
    towards 0 ± √½. It does so also by the variance `unseen` of the turn that other states' errors make, which
    a Jacobian at z = 0 would leave out.
    """
    (z, angular, radial), (state, jacobian, noise) = polar(step.state, covariance, at), step
    if (
        angular < 4 * LINEAR_SIGMA**2
        and radial < 4 * OFF_CIRCLE_SIGMA**2
        and variance + unseen < LINEAR_SIGMA**2
    ):
        tangent, across = 1j * z * cmath.rect(1 / abs(z), angle), 1j * z / abs(z) ** 2
        for axis, (old, new) in enumerate(((across.real, tangent.real), (across.imag, tangent.imag)), at):
            put_pair(jacobian[:, axis], at, tangent * old)
            put_pair(noise[:, axis], at, tangent * new * variance)
        spread = 1e-12
    else:
        # E|z|² is 1, and updates that ignore this must not inflate it for ever.
        power = abs(z) ** 2 + covariance.item(at, at) + covariance.item(at + 1, at + 1)
        fade = math.exp(-(variance + unseen) / 2)
        factor = cmath.rect(fade / math.sqrt(max(power - LINEAR_SIGMA**2, 1)), angle)
        put_product(jacobian, at, at, factor)
        tangent, spread = 1j * z * factor, (1 - fade * fade) / 2 + 1e-12
    put_pair(state, at, -1j * tangent)
    noise[at, at] += spread
    noise[at + 1, at + 1] += spread
    return tangent


def constraint(
    states: Floats, covariances: Floats, at: int, hint: tuple[float, float] | None
) -> Constraint | None:
    """For hypotheses (H, 1, k): |z| = 1, once, when the direction has become clear. Or else a `hint` of the
    heading and its sigma, as a measurement of z."""
    found = [polar(state, covariance, at) for state, covariance in zip(states[:, 0], covariances[:, 0])]
    clear = [row for row, (_, angular, _) in enumerate(found) if angular < LINEAR_SIGMA**2]
    hint = None if clear else hint
    if not (due := [row for row in clear if found[row][2] > OFF_CIRCLE_SIGMA**2]) and hint is None:
        return None
    shape = len(found), 1, 1 if hint is None else 2
    rows = Constraint(np.zeros(shape), np.zeros((*shape, states.shape[-1])), np.ones(shape))
    if hint is not None:
        rows.residual[...] = as_pair(np.exp(1j * hint[0])) - states[..., at : at + 2]
        rows.jacobian[..., at : at + 2], rows.variance[...] = np.eye(2), max(hint[1], HINT_SIGMA) ** 2
    for row in due:
        z, angular, _ = found[row]
        put_pair(rows.jacobian[row, 0, 0], at, z / abs(z))
        # The circle bends away from its tangent by θ²/2, whose variance is σ⁴/2.
        rows.residual[row], rows.variance[row] = 1 - abs(z), angular**2 / 2 + (OFF_CIRCLE_SIGMA / 2) ** 2
    return rows
