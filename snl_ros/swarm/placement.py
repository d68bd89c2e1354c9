"""Where one robot fits its ranges to points that stay put: the best place, and its mirror image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model import Altitude, Floats
from ..model.limits import MAX_RANGE_M
from ..solvers.auto.frames import USUAL_HEIGHT_M

HEIGHT_PREFERENCE = 0.2
"""χ² for each metre from the usual height: it breaks a tie and no more."""

OUTLIER = 4.0
"""The χ² past which a range's cost grows only as a logarithm."""

ALTITUDE_S = 0.5
"""For how long an altitude is used."""

CLIMB_M_S = 0.5
"""How fast an old altitude goes wrong."""

ALTITUDE_SIGMA_M = 0.1
"""Of an altitude that brings none: a rangefinder over an uneven floor."""


@dataclass(frozen=True, eq=False)
class Limits:
    """What is known of a position besides ranges."""

    box: Floats | None = None
    altitude: tuple[float, float] | None = None
    """The measured z and its variance."""

    @classmethod
    def at(cls, time: float, box: Floats | None, newest: Altitude | None) -> Limits:
        if newest is None or abs(time - newest.time) > ALTITUDE_S:
            return cls(box)
        sigma = newest.sigma if 0 < newest.sigma < MAX_RANGE_M else ALTITUDE_SIGMA_M
        return cls(box, (newest.z, sigma**2 + (CLIMB_M_S * (time - newest.time)) ** 2 + 1e-12))

    def clip(self, places: Floats) -> Floats:
        return places if self.box is None else np.minimum(np.maximum(places, self.box[:, 0]), self.box[:, 1])

    def costs(self, places: Floats) -> Floats:
        if self.altitude is None:
            return np.zeros(len(places))
        return (places[:, 2] - self.altitude[0]) ** 2 / self.altitude[1]


@dataclass(frozen=True, eq=False)
class Evidence:
    points: Floats
    """(m, d)"""
    distance: Floats
    variance: Floats

    def __len__(self) -> int:
        return len(self.distance)

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, Floats]:
        """The points' centre, and their variances and axes, thinnest first."""
        centre = self.points.sum(axis=0) / len(self)
        offsets = self.points - centre
        return centre, *np.linalg.eigh(offsets.T @ offsets / len(self))

    @property
    def thickness(self) -> float:
        """The points' RMS distance from the plane that fits them best."""
        return float(max(self._shape[1][0], 0.0) ** 0.5)

    def mirror(self, position: Floats) -> Floats:
        centre, _, axes = self._shape
        return position - 2 * ((position - centre) @ axes[:, 0]) * axes[:, 0]

    def costs(self, places: Floats, limits: Limits) -> Floats:
        """A robust χ² for each of `places` (k, d)."""
        misses = self.distance - np.linalg.norm(places[:, None] - self.points, axis=2)
        return OUTLIER * np.log1p(misses**2 / (OUTLIER * self.variance)).sum(axis=1) + limits.costs(places)

    def fit(self, places: Floats, limits: Limits, steps: int, slack: float) -> Floats:
        """Gauss–Newton from each of `places`. Misses up to `slack` count in full; it halves each step."""
        identity = np.eye(places.shape[1])
        for step in range(steps):
            offsets = places[:, None] - self.points
            lengths = np.sqrt((offsets * offsets).sum(axis=2)) + 1e-12
            directions, misses = offsets / lengths[..., None], self.distance - lengths
            weights = 1 / (self.variance * (1 + misses**2 / (OUTLIER * self.variance + slack**2 / 4**step)))
            pulls = (directions * weights[..., None]).swapaxes(1, 2)
            # The damping keeps a step short where the points lie in a line with the place.
            normal = pulls @ directions + 0.01 * weights.sum(axis=1)[:, None, None] * identity
            force = pulls @ misses[..., None]
            if limits.altitude is not None:
                normal[:, 2, 2] += 1 / limits.altitude[1]
                force[:, 2, 0] += (limits.altitude[0] - places[:, 2]) / limits.altitude[1]
            places = limits.clip(places + np.linalg.solve(normal, force)[..., 0])
        return places

    def fit_offset(self, place: Floats) -> tuple[Floats, float]:
        """Least squares from `place`, with one more unknown: what every range reads too long."""
        offset, weights = 0.0, self.variance**-0.5
        for _ in range(5):
            lengths = np.linalg.norm(place - self.points, axis=1) + 1e-12
            slopes = np.column_stack([(place - self.points) / lengths[:, None], np.ones(len(self))])
            misses = self.distance - lengths - offset
            step = np.linalg.lstsq(slopes * weights[:, None], misses * weights, rcond=1e-3)[0]
            place, offset = place + step[:-1], offset + float(step[-1])
        return place, offset

    def search(self, limits: Limits) -> tuple[Floats, Floats]:
        """Local best fits from every side, and their costs, the best first."""
        centre, _, axes = self._shape
        reach = float(self.distance.mean())
        places = self.fit(
            limits.clip(centre + reach * np.concatenate([axes.T, -axes.T])), limits, 9, 2 * reach
        )
        costs = self.costs(places, limits)
        # The last term makes every robot of a flat 2-D group break the tie the same way.
        taste = HEIGHT_PREFERENCE * np.abs(places[:, 2:] - USUAL_HEIGHT_M).sum(axis=1)
        order = np.argsort(costs + taste - 1e-3 * (places - centre).sum(axis=1))
        return places[order], costs[order]
