"""Where the anchors stand, how the robots move, and which radios have a link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...model import Floats, Ints, SettingError
from ...model.limits import MAX_NETWORK_NODES
from .chance import Chance
from .scenario import Scenario

CORNERS = np.array([[0, 0, 0], [1, 0, 1], [1, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 0], [1, 1, 1], [0, 1, 0]])
"""Of the unit box. The first four go round the floor plan and are not coplanar."""

ROAM_M = 4.0
"""A robot stays this near its home, or nearer in a small box: far enough to change its neighbours."""

CLEARANCE = 0.1
"""Share of the box's height that robots keep from the floor and from the ceiling."""

LINKS_PER_CHOICE = 1.2
"""When every radio links to its k nearest, a radio has about this many times k links."""

MAX_LINKS_PER_ROUND = 10 * MAX_NETWORK_NODES
"""About a gigabyte of working arrays."""


def place_anchors(scenario: Scenario, chance: Chance) -> Floats:
    dimension = scenario.dimension
    unit = chance.per(np.arange(scenario.anchors)[:, None]).per(np.arange(dimension)).uniform("anchor")
    if scenario.layout != "random":
        corners = CORNERS[: 4 if dimension == 2 or scenario.layout == "coplanar" else 8, :dimension]
        unit[: len(corners)] = corners[: len(unit)]
    if scenario.layout == "coplanar":
        unit[:, 2] = 1.0
    return (unit - np.array([0.5, 0.5, 0.0])[:dimension]) * scenario.size


@dataclass(frozen=True, eq=False)
class Paths:
    """Smooth, endless paths: along each axis, `home` + Σ `amplitude`·sin(`frequency`·t + `phase`)."""

    home: Floats
    """(n, d); the others are (n, d, 2)."""
    amplitude: Floats
    frequency: Floats
    phase: Floats

    @classmethod
    def draw(cls, scenario: Scenario, chance: Chance, box: Floats | None = None) -> Paths:
        """For each stream of `chance`: a wide loop with a smaller one on it, and a slow climb and descent.

        `box` (d, 2) stands in for the scenario's own.
        """
        dimension = scenario.dimension
        size = np.array(scenario.size) if box is None else np.ptp(box[:dimension], axis=1)
        span = size * np.array([1.0, 1.0, 1 - 2 * CLEARANCE])[:dimension]
        roam = np.minimum(ROAM_M, span / 4) * (scenario.speed > 0)
        each = Chance(chance.state[:, None])
        home = each.per(np.arange(dimension)).uniform("home", -0.5, 0.5) * (span - 2 * roam)
        if box is None:
            home[:, 2:] += size[2:] / 2
        else:
            home += box[:dimension].mean(axis=1)

        loops = each.per([0, 1])
        amplitude = roam[:, None] * [0.8, 0.2] * loops.uniform("size", 0.7, 1.0)[:, None]
        turn = np.sign(loops.uniform("turn", -1, 1)) * loops.uniform("pace", 0.8, 1.2) * [1.0, 2.2]
        frequency = turn[:, None] * np.array([[1.0], [1.0], [0.55]])[:dimension]
        phase = loops.uniform("phase", 0, 2 * np.pi)[:, None] + np.array([[np.pi / 2], [0], [1]])[:dimension]
        if scenario.speed > 0:
            speed = np.sqrt(np.sum((amplitude * frequency) ** 2, axis=(1, 2), keepdims=True) / 2)
            frequency = frequency * scenario.speed / speed
        return cls(home, amplitude, frequency, phase)

    def at(self, time: float | Floats, robots: Ints | slice = slice(None), derivative: int = 0) -> Floats:
        """Where `robots` are, all at one time or each at its own; or a derivative of that."""
        loops = np.sum(self._terms(time, robots, derivative), axis=2)
        return loops if derivative else self.home[robots] + loops

    def yaw(self, time: float | Floats, robots: Ints | slice = slice(None)) -> Floats:
        """A ground robot faces the way it goes. A drone faces along its wide loop, and so turns gently."""
        terms = self._terms(time, robots, 1)
        velocity = terms.sum(axis=2) if terms.shape[1] == 2 else terms[..., 0]
        moving = velocity[:, :2].any(axis=1)
        return np.where(moving, np.arctan2(velocity[:, 1], velocity[:, 0]), self.phase[robots][:, 1, 0])

    def _terms(self, time: float | Floats, robots: Ints | slice, derivative: int) -> Floats:
        frequency = self.frequency[robots]
        angle = frequency * np.reshape(time, (-1, 1, 1)) + self.phase[robots] + derivative * np.pi / 2
        return self.amplitude[robots] * frequency**derivative * np.sin(angle)


def find_links(scenario: Scenario, robots: Floats, anchors: Floats) -> Ints:
    """(m, 2), sorted, the lower index first. Anchors follow the robots' radios, and never link up."""
    count, points = len(robots), np.concatenate([robots, anchors])
    hearing = count - scenario.deaf * scenario.radios
    radius = np.inf if scenario.radius is None else scenario.radius
    if scenario.neighbours is None:
        tree = cKDTree(points)
        _check_size((tree.count_neighbors(tree, radius) - len(points)) // 2)
        first, second = tree.query_pairs(radius, output_type="ndarray").T
    else:
        nearest = max(1, round(scenario.neighbours / LINKS_PER_CHOICE))
        _check_size(len(points) * min(nearest, len(points)))
        index = np.arange(len(points))
        if scenario.peers:
            chosen = [
                _nearest(points, index[:hearing], index, nearest + 1, radius),
                _nearest(points, index[hearing:count], index[:count], nearest + 1, radius),
                _nearest(points, index[count:], index[:hearing], nearest, radius),
            ]
        else:
            chosen = [_nearest(points, index[:hearing], index[count:], scenario.neighbours, radius)]
        first, second = np.sort(np.concatenate(chosen), axis=1).T
    allowed = np.where(second < count, scenario.peers & (first != second), first < hearing)
    keys = np.unique(first[allowed] * len(points) + second[allowed])
    return np.stack(np.divmod(keys, len(points)), axis=1)


def _nearest(points: Floats, choosers: Ints, among: Ints, count: int, radius: float) -> Ints:
    """Pairs of each chooser and its `count` nearest, of which it may itself be one."""
    if not len(choosers) or not len(among):
        return np.empty((0, 2), np.intp)
    ranks = list(range(1, min(count, len(among)) + 1))
    distance, found = cKDTree(points[among]).query(points[choosers], ranks)
    near = distance <= radius
    return np.stack([choosers[np.nonzero(near)[0]], among[found[near]]], axis=1)


def _check_size(links: int) -> None:
    if links > MAX_LINKS_PER_ROUND:
        raise SettingError(f"{links} links are too many to simulate; lower `neighbours` or `radius`")
