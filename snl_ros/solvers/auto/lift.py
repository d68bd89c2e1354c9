"""Unfolding: give the network extra dimensions to turn in, then press it flat.

A folded part cannot get past its neighbours in the plane, but it can swing over them in space. This is
the low-rank idea of the papers' relaxations, at the price of a few hundred sparse products.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ...model import Floats, Ints, Problem
from ..geometry import adjacency
from .maps import detours

EXTRA_DIMENSIONS = 2
"""One lets a flap swing over, and the second lets a twisted strip untwist."""

STRUTS, STRUT_WEIGHT = 5, 0.2
"""Pairs two links apart that each node holds at the length of that path, and their weight beside a link's."""


class Schedule(NamedTuple):
    momentum: float
    """Share of the last step that is carried into the next."""
    stages: tuple[tuple[int, float, float], ...]
    """Steps, the share of the extra coordinates that each presses out, and the strength of the struts."""


BRISK = Schedule(
    0.85, ((25, 0, 1), (25, 0.004, 1), (25, 0.015, 0.5), (20, 0.06, 0.25), (15, 1, 0.1), (10, 1, 0))
)

PATIENT = Schedule(
    0.97, ((200, 0, 0), (200, 5e-4, 0), (200, 2e-3, 0), (150, 8e-3, 0), (50, 0.03, 0), (20, 1, 0))
)
"""For links that join nodes at random and not by nearness, where paths say little about distance."""

STRUT_SHARES = (1.0, 0.0, 1.0, 0.3)
"""Of the struts' weight, for each try in turn. Struts open folds, but also straighten true bends."""

PUSH_LIMITS = (0.3, 0.1, 0.03)
"""In typical ranges, for each try in turn. A link pushes no harder for being too short by more than this,
so that a blocked path cannot tear the map. All tries use the first until the map is nearly flat."""

MAX_DENSE = 150
"""Sensors. Up to here dense matrices are quicker."""


def unfold(
    problem: Problem,
    starts: Floats,
    random: np.random.Generator,
    height: float = 0.5,
    schedule: Schedule = BRISK,
) -> Floats:
    """Stress majorization with momentum from each of `starts` (tries, count, d), all at once.

    `height` is the size of the random lift, in typical ranges.
    """
    tries, count, d = starts.shape
    width = d + EXTRA_DIMENSIONS
    origin, unit = starts.mean(axis=(0, 1)), float(np.median(problem.distance))
    pairs, spans = _struts(problem, random)
    ends, links = np.concatenate([problem.ends, pairs]), len(problem.ends)
    lengths = (np.concatenate([problem.distance, spans]) / unit).astype(np.float32)[:, None]
    difference, fixed = _incidence(count, ends, (problem.anchors - origin) / unit, width)
    gather, ease = difference.T, _preconditioner(problem, ends)
    if count <= MAX_DENSE:
        difference, gather = difference.toarray(), gather.toarray()

    points = height * random.standard_normal((count, tries, width), np.float32)
    points[:, :, :d] = (starts.transpose(1, 0, 2) - origin) / unit + 0.02 * points[:, :, -1:]
    points, fixed = points.reshape(count, -1), np.tile(fixed, tries)
    ahead, weights, ones = points, np.ones((len(ends), tries), np.float32), np.ones(width, np.float32)
    for steps, pressure, strength in schedule.stages:
        weights[links:] = STRUT_WEIGHT * strength * np.resize(STRUT_SHARES, tries)
        kept = np.tile(np.where(np.arange(width) < d, 1, 1 - pressure), tries).astype(np.float32)
        push = np.resize(PUSH_LIMITS if pressure > 0.01 else PUSH_LIMITS[:1], tries).astype(np.float32)
        for _ in range(steps):
            offsets = difference @ ahead
            offsets += fixed
            offsets = offsets.reshape(-1, width)
            fitted = np.sqrt((offsets * offsets) @ ones).reshape(-1, tries) + np.float32(1e-6)
            offsets *= (weights * np.minimum(lengths - fitted, push) / fitted).reshape(-1, 1)
            before, points = points, (ahead + ease(gather @ offsets.reshape(len(ends), -1))) * kept
            ahead = (points + schedule.momentum * (points - before)) * (kept > 0)
    flat = points.reshape(count, tries, width)[:, :, :d].transpose(1, 0, 2)
    return origin + unit * flat.astype(float)


def _struts(problem: Problem, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Unlinked pairs at the ends of random two-link walks, and the shortest such walk's length for each."""
    nodes = problem.count + len(problem.anchors)
    graph = adjacency(nodes, problem.ends, problem.distance)
    degrees = np.diff(graph.indptr)
    starts = here = np.flatnonzero(degrees[: problem.count]).repeat(2 * STRUTS)
    for _ in range(2):
        here = graph.indices[graph.indptr[here] + random.integers(degrees[here])]
    keys = np.unique((np.minimum(starts, here) * nodes + np.maximum(starts, here))[starts != here])
    keys = keys[~np.isin(keys, problem.ends[:, 0] * nodes + problem.ends[:, 1], assume_unique=True)]
    pairs = np.column_stack(np.divmod(keys, nodes))
    return pairs, detours(graph, pairs)


def _incidence(count: int, ends: Ints, anchors: Floats, width: int) -> tuple[csr_matrix, Floats]:
    """`difference @ points + fixed` gives each link's first end minus its second."""
    signs = ((ends < count) * np.array([1, -1])).astype(np.float32)
    rows = np.arange(0, ends.size + 1, 2)
    difference = csr_matrix((signs.ravel(), np.minimum(ends, count - 1).ravel(), rows), (len(ends), count))
    fixed, outward = np.zeros((len(ends), width), np.float32), ends[:, 1] >= count
    fixed[outward, : anchors.shape[1]] = -anchors[ends[outward, 1] - count]
    return difference, fixed


def _preconditioner(problem: Problem, ends: Ints) -> Callable[[Floats], Floats]:
    """Turns forces into a step that cannot overshoot: the inverse of the Laplacian, or of a bound on it."""
    count = problem.count
    weights = np.where(np.arange(len(ends)) < len(problem.ends), 1.0, STRUT_WEIGHT)
    degrees = np.bincount(ends.ravel(), weights.repeat(2), count)[:count] + 1e-9
    if count > MAX_DENSE and len(problem.anchors) >= 0.05 * count:
        # Anchors all over leave no slow bending, so each node may step on its own.
        steps = (0.8 / degrees).astype(np.float32)[:, None]
        return lambda forces: forces * steps
    inner = ends[:, 1] < count
    laplacian = diags(degrees * 1.001) - adjacency(count, ends[inner], weights[inner])
    if count <= MAX_DENSE:
        return np.linalg.inv(laplacian.toarray()).astype(np.float32).dot
    options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
    return splu(laplacian.astype(np.float32).tocsc(), "MMD_AT_PLUS_A", options=options).solve
