"""Finds an IMU's yaw and delay with no guess, and whether it agrees with the ranges at all.

In the level plane, as complex numbers, the last seconds of the robot's track y and the doubly integrated
force s obey

    y(t) = z·s(t + delay) + p + v·t + u·t²/2 + w·t³/6 + noise,    |z| = 1

where u comes of the unknown tilt and w of the gyro's bias. Those four are part of the noise's covariance K.
With ⟨a, b⟩ = aᴴ·K⁻¹·b, the likelihood of z is a von Mises density about ⟨s, y⟩, of concentration |⟨s, y⟩|.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ...model import Floats
from .preintegration import GRAVITY, Preintegrator

WINDOW_S, SHORTEST_S, SPACING_S = 6.0, 1.0, 0.14
"""Of the track: how much is fitted, the least that is worth it, and between its points."""

GRID_S = 0.05

NUISANCE_SIGMAS = np.array([100.0, 10.0, 0.15 * GRAVITY / 2, 0.02 * GRAVITY / 6])
"""Of p, v, u/2 and w/6: for a tilt of 0.15 rad, and a bias of 0.02 rad/s."""

TILT_WALK = 1e-4
"""rad²/s: a poor gyro's noise, and its bias as that turns with the body."""

TRACK_MEMORY_S, TRACK_WHITE_SHARE = 0.7, 0.3
"""A track's errors last about this long, but for this share of their variance."""

DELAY_SIGMA_S = 0.1
"""On a circle a delay looks like a yaw, so of two delays that fit alike the one nearer the guess wins."""


class Fit(NamedTuple):
    yaw: float
    """From the reference's axes to the map's."""
    concentration: float
    """About 1/σ² of the yaw."""
    delay: float
    tilt: complex
    """τx + i·τy at the track's end."""
    felt: float
    """⟨s, s⟩: how clearly the IMU feels an acceleration."""
    mirrored: float
    """The concentration, had the IMU left-handed axes."""
    misfits: Floats
    """The χ² at each delay."""

    @property
    def gain(self) -> float:
        """The share of what the IMU feels that the track shows too. It is 1 ± 1/√felt for a sound one."""
        return self.concentration / (self.felt + 1e-12)


class Aligner:
    def __init__(self) -> None:
        self._track: deque[tuple[float, float, float, float]] = deque(maxlen=int(WINDOW_S / SPACING_S))

    def note(self, time: float, position: Floats, variance: float) -> None:
        """The robot's level position after an update, with its variance along one axis."""
        if not self._track or time - self._track[-1][0] >= SPACING_S:
            self._track.append((time, position[0], position[1], variance))

    def forget(self) -> None:
        self._track.clear()

    def fit(self, imu: Preintegrator, delays: Floats, guess: float | None, reach: float) -> Fit | None:
        """The best of `delays`, which ascend. The IMU is carried on for `reach` seconds at most."""
        track = np.array(self._track).reshape(-1, 4)
        earliest, latest = max(imu.oldest - delays[0], imu.newest - WINDOW_S), imu.newest + reach - delays[-1]
        time, x, y, variance = track[(track[:, 0] >= earliest) & (track[:, 0] <= latest)].T
        if len(time) < 5 or time[-1] - time[0] < SHORTEST_S:
            return None
        grid = np.arange(time[0] + delays[0], time[-1] + delays[-1] + GRID_S, GRID_S)
        rows = imu.at(grid)
        steered = (rows.steering - imu.at(np.array(imu.newest)).steering) @ [1, 1j, 0]
        path = rows.position @ [1, 1j, 0] + 1j * GRAVITY * _integral(_integral(steered))
        columns = np.column_stack([x + 1j * y, np.interp(time[:, None] + delays, grid, path)])
        columns -= columns[-1]

        age = time[-1] - time
        weighted = np.linalg.solve(_covariance(age, variance), columns.view(float)).view(complex)
        squares, products = (
            (columns.conj() * weighted).real.sum(axis=0),
            columns[:, 1:].conj().T @ weighted[:, 0],
        )
        misfits = squares[0] + squares[1:] - 2 * np.abs(products)
        best = int(np.argmin(misfits + (0 if guess is None else np.square((delays - guess) / DELAY_SIGMA_S))))
        yaw = float(np.angle(products[best]))
        residual = weighted[:, 0] * np.exp(-1j * yaw) - weighted[:, 1 + best]
        tilt = 2j * NUISANCE_SIGMAS[2] ** 2 * (age * age @ residual) / GRAVITY
        mirrored = abs(columns[:, 1 + best] @ weighted[:, 0])
        return Fit(yaw, abs(products[best]), delays[best], tilt, squares[1 + best], mirrored, misfits)


def _integral(values: Floats) -> Floats:
    return (values.cumsum() - (values + values[0]) / 2) * GRID_S


def _covariance(age: Floats, variance: Floats) -> Floats:
    """K, for points of these ages."""
    powers, sigma = age[:, None] ** np.arange(4) * NUISANCE_SIGMAS, np.sqrt(variance)
    near, far = np.minimum.outer(age, age), np.maximum.outer(age, age)
    walk = (
        near**3 * (10 * far * far - 5 * near * far + near * near) / 120
    )  # Of a twice integrated random walk.
    errors = np.exp((near - far) / TRACK_MEMORY_S) * (1 - TRACK_WHITE_SHARE) + TRACK_WHITE_SHARE * np.eye(
        len(age)
    )
    return powers @ powers.T + GRAVITY**2 * TILT_WALK * walk + np.outer(sigma, sigma) * errors
