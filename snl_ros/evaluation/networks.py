"""Seeded fixed networks with their truth: those of the five papers, and shapes that are hard to unfold."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..model import Floats, InputError, Ints, Positions, Problem, Ranges

SHORTEST_SHARE = 0.1
"""Noise never shortens a range below this share of its length, as in Nishijima and Nakata."""


@dataclass(frozen=True, eq=False)
class Network:
    problem: Problem
    """What a solver gets. It is not told the noise."""
    truth: Floats
    """(count, d)"""
    sigma: Floats
    """(m,): the true noise of each link."""

    @property
    def lengths(self) -> Floats:
        """(m,): the true length of each link."""
        return np.linalg.norm(self.problem.offsets(self.truth), axis=1)

    def redrawn(self, seed: int | np.random.Generator) -> Network:
        """The same network with another draw of the noise."""
        lengths = self.lengths
        noisy = lengths + self.sigma * np.random.default_rng(seed).standard_normal(len(lengths))
        distance = np.maximum(noisy, SHORTEST_SHARE * lengths)
        return replace(self, problem=replace(self.problem, distance=distance))

    def measurements(self) -> tuple[Ranges, Positions]:
        """The ranges and the anchors, as a user would give them."""
        problem, unknown = self.problem, np.full(len(self.sigma), np.nan)
        anchors = Positions(problem.ids[problem.count :], problem.anchors, np.zeros(len(problem.anchors)))
        return Ranges(problem.ids, problem.ends, problem.distance, unknown, unknown), anchors


def linked(
    points: Floats,
    count: int,
    pairs: Ints,
    *,
    noise: float = 0.0,
    noise_factor: float = 0.0,
    seed: int | np.random.Generator = 0,
) -> Network:
    """The first `count` of `points` are sensors `s0`, `s1`, … and the rest anchors `a0`, `a1`, ….

    A range's sigma is `noise + noise_factor * length`. Repeated pairs and pairs of anchors are dropped.
    """
    pairs = np.sort(pairs, axis=1).astype(np.intp)
    pairs = pairs[(pairs[:, 0] < count) & (pairs[:, 0] != pairs[:, 1])]
    ends = np.column_stack(np.divmod(np.unique(pairs[:, 0] * len(points) + pairs[:, 1]), len(points)))
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    ids = (*(f"s{i}" for i in range(count)), *(f"a{i}" for i in range(len(points) - count)))
    problem = Problem(count, points[count:], ends, lengths, ids=ids)
    return Network(problem, points[:count], noise + noise_factor * lengths).redrawn(seed)


def within(points: Floats, radius: float) -> Ints:
    """Every pair of points at most `radius` apart."""
    return KDTree(points).query_pairs(radius, output_type="ndarray")


def nearest(points: Floats, neighbours: int) -> Ints:
    """Each point paired with its nearest `neighbours`."""
    others = KDTree(points).query(points, min(neighbours + 1, len(points)))[1][:, 1:]
    return np.column_stack([np.arange(len(points)).repeat(others.shape[1]), others.ravel()])


def unit_disk(
    count: int,
    anchors: int,
    radius: float,
    *,
    dimension: int = 2,
    noise: float = 0.0,
    noise_factor: float = 0.0,
    seed: int = 0,
) -> Network:
    """Nodes uniform in the unit box, linked within `radius`: the networks of Ji et al. and of López."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + anchors, dimension))
    return linked(points, count, within(points, radius), noise=noise, noise_factor=noise_factor, seed=rng)


def bcd_network(
    count: int, noise_factor: float, *, dimension: int = 2, radius: float | None = None, seed: int = 0
) -> Network:
    """Nishijima and Nakata's: a tenth as many anchors. The default radius is their sparse one."""
    radius = radius or ((10 if dimension == 2 else 15) / count) ** (1 / dimension)
    return unit_disk(count, count // 10, radius, dimension=dimension, noise_factor=noise_factor, seed=seed)


def am_network(nodes: int = 1000, anchors: int = 20, radius: float = 0.061, *, seed: int = 0) -> Network:
    """Gur, Sabach and Shtern's: `nodes` counts the anchors too, and the noise is 7% of the radius."""
    return unit_disk(nodes - anchors, anchors, radius, noise=0.07 * radius, seed=seed)


def splitting_network(
    count: int = 30,
    anchors: int = 6,
    *,
    radius: float = 0.7,
    neighbours: int = 7,
    noise_factor: float = 0.05,
    dimension: int = 2,
    seed: int = 0,
) -> Network:
    """Barkley and Bassett's: each sensor picks `neighbours` within `radius`, and hears every anchor there."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + anchors, dimension))
    pairs = within(points, radius)
    inner = pairs[pairs[:, 1] < count]
    offers = np.concatenate([inner, inner[:, ::-1]])
    offers = offers[np.lexsort((rng.random(len(offers)), offers[:, 0]))]
    turn = np.arange(len(offers)) - np.searchsorted(offers[:, 0], offers[:, 0])
    picked = np.concatenate([offers[turn < neighbours], pairs[pairs[:, 1] >= count]])
    return linked(points, count, picked, noise_factor=noise_factor, seed=rng)


def globally_rigid(count: int, anchors: int, extra_links: int, *, seed: int = 0) -> Network:
    """Ji et al.'s exact planar networks: K₄ grown by 1-extensions, and then `extra_links` at random."""
    nodes, rng = count + anchors, np.random.default_rng(seed)
    if nodes < 4:
        raise InputError(f"a globally rigid network needs at least 4 nodes, not {nodes}")
    pairs = [(i, j) for j in range(4) for i in range(j)]
    for new in range(4, nodes):
        i, j = pairs.pop(rng.integers(len(pairs)))
        pairs += [(i, new), (j, new), (int(rng.choice(np.delete(np.arange(new), [i, j]))), new)]
    absent = np.triu(np.ones((nodes, nodes), bool), 1)
    absent[tuple(np.transpose(pairs))] = False
    extra = rng.permutation(np.argwhere(absent))[:extra_links]
    return linked(rng.random((nodes, 2)), count, rng.permutation(nodes)[np.concatenate([pairs, extra])])


def swarm(
    count: int = 30,
    anchors: int = 6,
    *,
    neighbours: int = 7,
    dimension: int = 2,
    noise: float = 0.01,
    seed: int = 0,
) -> Network:
    """Nodes uniform in the unit box, each linked to its nearest `neighbours`."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + anchors, dimension))
    return linked(points, count, nearest(points, neighbours), noise=noise, seed=rng)


def c_shape(
    count: int = 300, anchors: int = 10, *, radius: float = 0.11, noise: float = 0.005, seed: int = 0
) -> Network:
    """The unit square less a bay on its right side, so that paths are far longer than distances."""
    rng = np.random.default_rng(seed)
    points = np.empty((0, 2))
    while len(points) < count + anchors:
        drawn = rng.random((count + anchors, 2))
        points = np.concatenate([points, drawn[(drawn[:, 0] < 0.3) | (np.abs(drawn[:, 1] - 0.5) > 0.2)]])
    points = points[: count + anchors]
    return linked(points, count, within(points, radius), noise=noise, seed=rng)


def corridor(
    count: int = 100, anchors: int = 6, *, radius: float = 0.09, noise: float = 0.002, seed: int = 0
) -> Network:
    """A strip ten times as long as wide, which bends and folds easily."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + anchors, 2)) * [1.0, 0.1]
    return linked(points, count, within(points, radius), noise=noise, seed=rng)
