"""Which robots are present at any time, and how their bodies move."""

from __future__ import annotations

import math
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
from scipy.spatial.transform import Rotation

from ...model import Floats, Ints
from ...model.settings.tracking import Mount
from .chance import Chance
from .layout import Layout
from .routes import Routes
from .world import Paths

MICROSECONDS = 1_000_000
"""In a second. Times are whole microseconds, so that rounding never loses or repeats a measurement."""

GRAVITY = np.array([0.0, 0.0, 9.80665])

ARM_M = 0.25
"""From the body's origin to each of several radios, unless given."""


@dataclass(frozen=True, eq=False)
class Robots:
    """Some robots. The methods take an index and a time for each row, or one time for all."""

    serials: Ints
    ids: tuple[str, ...]
    paths: Paths | Routes
    flying: bool

    def force(self, time: float | Floats, robots: Ints | slice) -> Floats:
        """(n, 3): acceleration less gravity, in the map's axes."""
        acceleration = self.paths.at(time, robots, 2)
        return np.pad(acceleration, [(0, 0), (0, 3 - acceleration.shape[1])]) + GRAVITY

    def attitude(self, time: float | Floats, robots: Ints | slice = slice(None)) -> Rotation:
        """A ground robot stays level. A multirotor leans until its thrust gives its acceleration."""
        heading = about_z(self.paths.yaw(time, robots))
        if not self.flying:
            return heading
        x, y, z = (force := self.force(time, robots)).T
        lean = np.column_stack([-y, x, 0 * z, z + np.linalg.norm(force, axis=1)])
        return Rotation.from_quat(lean) * heading


class Fleet:
    """Each of the scenario's places is held by one robot after another, each with its own serial number."""

    def __init__(self, layout: Layout, chance: Chance) -> None:
        self._layout, self._chance = layout, chance
        self._scenario = scenario = layout.scenario
        numbers = [len(name) for name in layout.anchors.ids if name.isdecimal()]
        self._first_id = max(100, 10 ** max(numbers, default=0)) + 1
        self._ages = chance.per(np.arange(scenario.robots)).uniform("age")
        self._last: Robots | None = None
        arm = ARM_M * (scenario.radios > 1) if scenario.arm is None else scenario.arm
        angles = 2 * np.pi * np.arange(scenario.radios) / scenario.radios
        self.arms = (arm * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])).round(6) + 0.0
        """(radios, 3): evenly round the body's origin, the first straight ahead."""

    def round_of(self, time: float) -> int:
        """The first round that does not end before `time`."""
        return math.ceil((round(time * MICROSECONDS) - 0.5) * self._scenario.rate / MICROSECONDS)

    def serials(self, number: int | Ints) -> Ints:
        """(..., robots): who holds each place in those rounds."""
        scenario, since = self._scenario, np.maximum(np.asarray(number) - 1, 0)[..., None]
        generation = np.floor(self._ages + scenario.churn * since / scenario.rate)
        return np.arange(scenario.robots) + scenario.robots * generation.astype(np.int64)

    def robots(self, serials: Ints) -> Robots:
        if self._last is None or not np.array_equal(serials, self._last.serials):
            ids = self._layout.names or tuple(str(self._first_id + serial) for serial in serials.tolist())
            paths = self._layout.paths(self._chance.per(serials))
            self._last = Robots(serials, ids, paths, self._scenario.dimension == 3)
        return self._last

    def radios_of(self, ids: tuple[str, ...]) -> tuple[str, ...]:
        """Robot by robot. A mounted radio has its robot's id and a letter."""
        if not self._scenario.mounted:
            return ids
        return tuple(name + letter for name in ids for letter in ascii_lowercase[: len(self.arms)])

    def mounts(self, ids: tuple[str, ...]) -> dict[str, Mount]:
        if not self._scenario.mounted:
            return {}
        mounts = (Mount(name, *arm) for name in ids for arm in self.arms.tolist())
        return dict(zip(self.radios_of(ids), mounts))

    def antennas(self, robots: Robots, time: float | Floats, radios: Ints) -> Floats:
        """Where those of `radios_of` are, with as many axes as the anchors."""
        robot, arm = np.divmod(radios, len(self.arms))
        points = robots.paths.at(time, robot)
        if self._scenario.mounted and len(radios):
            points += robots.attitude(time, robot).apply(self.arms[arm])[:, : points.shape[1]]
        if points.shape[1] < self._layout.anchors.dimension:
            return np.column_stack([points, np.full(len(points), self._layout.height)])
        return points


def about_z(yaw: Floats) -> Rotation:
    return Rotation.from_rotvec(np.outer(yaw, [0.0, 0.0, 1.0]))
