"""Time differences of arrival: difference = path to b − path to a + noise, for the paths of `paths`.

The offset and the tag's own delay cancel. The anchors' delays and the links' errors do not, so a blocked path
to one anchor explains every difference that names it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Ints
from ..network import Network, Table
from ..radio import RadioModel
from ..team import Team
from .paths import Local, Paths, Rows, spans


@dataclass(eq=False)
class DifferenceBatch(Table):
    link: Ints
    """(m, 2): from the tag to `a`, and to `b`."""
    difference: Floats
    sigma: Floats
    time: Floats

    def ends(self, network: Network) -> Ints:
        return network.owners(self.link.ravel()).reshape(-1, 4)

    def model(self, team: Team, radio: RadioModel, now: float) -> DifferenceModel:
        return DifferenceModel(self, team, radio, now)

    def local(self, network: Network, radio: RadioModel, now: float) -> Local:
        ends, span, length, bias = spans(network, radio, self.link.ravel(), self.time.repeat(2))
        turned = network.nodes.anchor[ends[:, 0]]
        away = span / np.where(turned, -length, length)[:, None]
        tag_and_b = np.where(turned[:, None], ends[:, ::-1], ends)[1::2]
        path = length + bias
        residual = self.difference - path[1::2] + path[::2]
        variance, nearer = (
            radio.variance(radio.differences, self.sigma),
            np.minimum(length[::2], length[1::2]),
        )
        direction = away[1::2] - away[::2]
        return Local(
            tag_and_b, direction, residual, variance, now - self.time, nearer, radio.differences, self.sigma
        )


class DifferenceModel:
    signs: Floats = np.array([-1.0, 1.0])
    slots: Ints
    robots: Ints
    white: Floats

    def __init__(self, batch: DifferenceBatch, team: Team, radio: RadioModel, now: float) -> None:
        self._difference, self.slots = batch.difference, team.slot[batch.link]
        self._paths = Paths(team, self.slots.ravel(), batch.time.repeat(2), now)
        self.noise, self.stated = radio.differences, batch.sigma
        self.white, self.robots = radio.variance(self.noise, batch.sigma), self._paths.robots[::2]

    def __call__(self, mean: Floats, covariance: Floats | None) -> Rows:
        path, jacobian, unmodelled = self._paths(mean, covariance)
        variance = self.white + unmodelled[..., ::2] + unmodelled[..., 1::2]
        return Rows(
            self._difference - path[:, 1::2] + path[:, ::2], jacobian[:, 1::2] - jacobian[:, ::2], variance
        )
