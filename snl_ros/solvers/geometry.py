"""Rigid fits, planes and the graph's parts, which every layer from the solvers up needs."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..model import Bools, Floats, Ints, Problem

FEW = 150
"""Nodes and links. For so few, plain Python is several times quicker than setting up a sparse matrix."""


def rigid_fit(points: Floats, target: Floats, *, reflect: bool = True) -> tuple[Floats, Floats]:
    """`(rotation, shift)` that bring `points @ rotation + shift` closest to `target`."""
    centre, goal = points.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((points - centre).T @ (target - goal))
    if not reflect and np.linalg.det(u @ vt) < 0:
        u[:, -1] *= -1
    rotation = u @ vt
    return rotation, goal - centre @ rotation


def rigid_motions(centred: Floats) -> Floats:
    """(..., d, k): how points (..., d) move under each of the d shifts, and then each turn about the
    origin."""
    d = centred.shape[-1]
    planes = list(zip(*np.triu_indices(d, 1)))
    motions = np.zeros((*centred.shape, d + len(planes)))
    motions[..., :d] = np.eye(d)
    for column, (a, b) in enumerate(planes, start=d):
        motions[..., a, column], motions[..., b, column] = -centred[..., b], centred[..., a]
    return motions


def groups(count: int, ends: Ints) -> Ints:
    """A label for each of the nodes below `count`, shared by those that links among them connect."""
    inner = ends[(ends[:, 0] < count) & (ends[:, 1] < count)]
    if count + len(inner) <= FEW:
        labels = list(range(count))
        for first, second in inner.tolist():
            if (kept := min(labels[first], labels[second])) != (lost := max(labels[first], labels[second])):
                labels = [kept if label == lost else label for label in labels]
        numbers: dict[int, int] = {}
        return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.intp)
    starts = np.concatenate([[0], np.bincount(inner[:, 0], minlength=count).cumsum()]).astype(np.int32)
    others = inner[inner[:, 0].argsort(kind="stable"), 1].astype(np.int32)
    graph = csr_matrix((np.ones(len(inner)), others, starts), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def adjacency(count: int, ends: Ints, values: Floats | Ints) -> csr_matrix:
    """The symmetric matrix with each link's value at its two ends."""
    rows, columns = np.concatenate([ends, ends[:, ::-1]]).T
    return csr_matrix((np.concatenate([values, values]), (rows, columns)), shape=(count, count))


def sum_by(labels: Ints, values: Floats, count: int) -> Floats:
    """(count, ...): the sum of the rows of `values` that bear each label."""
    width = math.prod(values.shape[1:])
    slots = labels if values.ndim == 1 else (labels[:, None] * width + np.arange(width)).ravel()
    total = np.bincount(slots, values.ravel(), count * width).astype(float, copy=False)
    return total.reshape(count, *values.shape[1:])


def fit_planes(labels: Ints, points: Floats, weights: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """For the points of each label: their centre, their variances along their axes, and those axes.

    The axes are columns, thinnest first, so the first is the normal of the plane (in 2-D, the line).
    """
    shares = weights / (sum_by(labels, weights, count) + 1e-300)[labels]
    centres = sum_by(labels, shares[:, None] * points, count)
    local = points - centres[labels]
    spreads, axes = np.linalg.eigh(
        sum_by(labels, local[:, :, None] * (shares[:, None] * local)[:, None], count)
    )
    return centres, np.maximum(spreads, 0), axes


def widened(chosen: Bools, ends: Ints, hops: int) -> Bools:
    """The `chosen` nodes and those within `hops` links of them. Nodes past `len(chosen)` pass nothing on."""
    inner, chosen = ends[ends[:, 1] < len(chosen)], chosen.copy()
    for _ in range(hops):
        chosen[inner[chosen[inner[:, 0]] | chosen[inner[:, 1]]]] = True
    return chosen


def among(problem: Problem, sensors: Bools, links: Bools | None = None) -> tuple[Problem, Bools]:
    """The problem of the chosen `sensors` and `links` alone, and which links it kept."""
    nodes = np.concatenate([sensors, np.ones(len(problem.anchors), bool)])
    kept = nodes[problem.ends[:, 0]] & nodes[problem.ends[:, 1]] & (True if links is None else links)
    part = replace(
        problem,
        count=int(sensors.sum()),
        ends=(np.cumsum(nodes) - 1)[problem.ends[kept]],
        distance=problem.distance[kept],
        sigma=None if problem.sigma is None else problem.sigma[kept],
        ids=tuple(compress(problem.ids, nodes)),
        altitude=None if problem.altitude is None else problem.altitude[sensors],
    )
    return part, kept


def has_peers(problem: Problem) -> bool:
    """Whether any link joins two sensors."""
    return bool((problem.ends[:, 1] < problem.count).any())


def finite_rows(positions: Floats) -> Bools:
    """Which sensors were placed."""
    return np.asarray(np.isfinite(positions).all(axis=1))


def per_sensor(problem: Problem, values: Floats | Bools | None = None) -> Floats:
    """(count,): the sum of `values` (m,) over each sensor's links, or the number of its links."""
    weights = None if values is None else values.repeat(2)
    sums: Any = np.bincount(problem.ends.ravel(), weights, problem.count)
    return sums[: problem.count]
