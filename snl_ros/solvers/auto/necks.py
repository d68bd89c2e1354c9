"""Where a network could be folded: sets of nodes that hang on the rest by a few nodes near one plane."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...model import Bools, Floats, Ints, Problem
from ..geometry import adjacency, sum_by
from .descent import Point

SWEEPS = 16
"""Nodes, spread over the network, from which a growing ball is swept."""

HOPELESS = 1000.0
"""A score, roughly in χ², past which a flap is too firmly attached to be worth a try."""

MAX_SWEPT = 1500
"""Nodes that a ball grows to at most."""


def flaps(
    problem: Problem, point: Point, weights: Floats, wanted: int, random: np.random.Generator
) -> list[Bools]:
    """Up to `wanted` sets of sensors whose mirror image is most worth a try, the likeliest first."""
    inner = problem.ends[:, 1] < problem.count
    graph = adjacency(problem.count, problem.ends[inner], problem.distance[inner])
    nearest = np.full(problem.count, 1e30) * (1 + random.random(problem.count))
    found: list[tuple[float, Ints]] = []
    for _ in range(min(SWEEPS, problem.count)):
        paths = dijkstra(graph, indices=nearest.argmax())
        nearest = np.minimum(nearest, paths)
        order = paths.argsort()[: min(np.isfinite(paths).sum(), MAX_SWEPT)]
        scores = _sweep(problem, point, weights, order)
        octaves = np.log2(np.arange(1, len(order) + 1)).astype(int)
        for octave in range(1, octaves[-1] + 1):
            size = np.where(octaves == octave, scores, np.inf).argmin() + 1
            found.append((scores[size - 1], order[:size]))
    chosen: list[Bools] = []
    for score, nodes in sorted(found, key=lambda entry: entry[0]):
        if score > HOPELESS or len(chosen) == wanted:
            break
        flap = np.bincount(nodes, minlength=problem.count) > 0
        if all(np.count_nonzero(flap ^ other) > 0.15 * len(nodes) for other in chosen):
            chosen.append(flap)
    return chosen


def _sweep(problem: Problem, point: Point, weights: Floats, order: Ints) -> Floats:
    """For each leading part of `order`: how far from a plane the nodes it hangs on are, over the strain."""
    size = len(order)
    rank = np.full(problem.count + len(problem.anchors), size)
    rank[order] = np.arange(size)
    first, second = rank[problem.ends.T]
    links = np.flatnonzero(np.minimum(first, second) < size)
    first, second = first[links], second[links]
    outer = np.where(first > second, *problem.ends[links].T)
    local = np.concatenate([point.positions, problem.anchors])[outer] - point.positions[order[0]]
    local = np.column_stack([local, np.ones(len(links))])

    def over_cuts(values: Floats) -> Floats:
        opened = sum_by(np.minimum(first, second), values, size + 1)
        return (opened - sum_by(np.maximum(first, second), values, size + 1)).cumsum(axis=0)[:-1]

    trust = (point.weights / weights)[links, None]
    moments = over_cuts(local[:, :, None] * (trust * local)[:, None, :])
    cut, sums = np.maximum(moments[:, -1, -1], 1), moments[:, :-1, -1]
    scatter = moments[:, :-1, :-1] - sums[:, :, None] * sums[:, None, :] / cut[:, None, None]
    thickness = np.linalg.eigvalsh(scatter)[:, 0] * np.median(weights)
    strain = np.maximum(over_cuts(point.link_costs[links]) - cut, 0)
    return (thickness + 10) / (1 + strain)
