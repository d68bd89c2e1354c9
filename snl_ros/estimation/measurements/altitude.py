"""A robot's own altitude: z = p_z − age·v_z + noise.

A floor sensor that passes over a table reads short, so an outlier may have either sign.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Ints
from ..network import Network, Table
from ..radio import RadioModel
from ..team import Team
from .paths import Local, Rows

UP = np.array([0.0, 0.0, 1.0])


@dataclass(eq=False)
class AltitudeBatch(Table):
    robot: Ints
    z: Floats
    sigma: Floats
    time: Floats

    def ends(self, network: Network) -> Ints:
        return self.robot[:, None]

    def model(self, team: Team, radio: RadioModel, now: float) -> AltitudeModel:
        return AltitudeModel(self, team, radio, now)

    def local(self, network: Network, radio: RadioModel, now: float) -> Local:
        mean, age, count = network.nodes.mean[self.robot], now - self.time, len(self.z)
        ends, residual = self.robot[:, None].repeat(2, axis=1), self.z - mean[:, 2] + age * mean[:, 5]
        return Local(
            ends,
            np.tile(UP, (count, 1)),
            residual,
            self.sigma**2,
            age,
            np.full(count, np.inf),
            radio.altitudes,
            self.sigma,
        )


class AltitudeModel:
    signs: Floats = np.empty(0)
    slots: Ints
    robots: Ints
    white: Floats

    def __init__(self, batch: AltitudeBatch, team: Team, radio: RadioModel, now: float) -> None:
        number, each = team.number[batch.robot], np.arange(len(batch.z))
        self._z, self._jacobian = batch.z, np.zeros((len(each), team.layout.size))
        self._jacobian[each, team.kinematics[number, 2]] = 1.0
        self._jacobian[each, team.kinematics[number, 5]] = batch.time - now
        self.noise, self.stated, self.white = radio.altitudes, batch.sigma, batch.sigma**2
        self.slots, self.robots = np.empty((len(each), 0), np.intp), number[:, None]

    def __call__(self, mean: Floats, covariance: Floats | None) -> Rows:
        return Rows(self._z - mean @ self._jacobian.T, self._jacobian[None], self.white)
