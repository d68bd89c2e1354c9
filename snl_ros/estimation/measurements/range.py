"""Two-way ranges: range = path + noise, for the path of `paths`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Ints
from ..network import Network, Table
from ..radio import RadioModel
from ..team import Team
from .paths import Local, Paths, Rows, spans


@dataclass(eq=False)
class RangeBatch(Table):
    link: Ints
    distance: Floats
    sigma: Floats
    time: Floats

    def ends(self, network: Network) -> Ints:
        return network.owners(self.link)

    def model(self, team: Team, radio: RadioModel, now: float) -> RangeModel:
        return RangeModel(self, team, radio, now)

    def local(self, network: Network, radio: RadioModel, now: float) -> Local:
        ends, span, length, bias = spans(network, radio, self.link, self.time)
        direction, residual = span / length[:, None], self.distance - bias - length
        variance = radio.variance(radio.ranges, self.sigma)
        return Local(
            ends, direction, residual, variance, now - self.time, length, radio.ranges, self.sigma, self.link
        )


class RangeModel:
    signs: Floats = np.ones(1)
    slots: Ints
    robots: Ints
    white: Floats

    def __init__(self, batch: RangeBatch, team: Team, radio: RadioModel, now: float) -> None:
        self._distance, slot = batch.distance, team.slot[batch.link]
        self._paths = Paths(team, slot, batch.time, now, batch.distance)
        self.noise, self.stated, self.white = (
            radio.ranges,
            batch.sigma,
            radio.variance(radio.ranges, batch.sigma),
        )
        self.slots, self.robots = slot[:, None], self._paths.robots

    def __call__(self, mean: Floats, covariance: Floats | None) -> Rows:
        path, jacobian, unmodelled = self._paths(mean, covariance)
        return Rows(self._distance - path, jacobian, self.white + unmodelled)
