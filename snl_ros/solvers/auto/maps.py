"""A first map from no guess at all: rough, but with the right parts near each other."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ...model import Floats, Ints, Problem
from ..geometry import adjacency, fit_planes, rigid_fit, sum_by
from ..normal import NormalMatrix

LANDMARKS = 24
"""Nodes from which shortest paths are measured. More did not improve the map."""

ANCHOR_NEIGHBOURS = 10
"""Anchors that each anchor is joined to by their known distance, to cut the corners off shortest paths."""


def landmark_map(problem: Problem, random: np.random.Generator) -> Floats:
    """Landmark scaling (de Silva and Tenenbaum) of shortest paths, for each connected part."""
    pairs, spans = anchor_links(problem, random)
    ends, lengths = np.concatenate([problem.ends, pairs]), np.concatenate([problem.distance, spans])
    graph = adjacency(problem.count + len(problem.anchors), ends, lengths)
    parts, labels = connected_components(graph, directed=False)
    points = np.zeros((len(labels), problem.dimension))
    for nodes in np.split(labels.argsort(kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        if len(nodes) > 1:
            points[nodes] = _scaled(graph[nodes][:, nodes] if parts > 1 else graph, problem.dimension, random)
    return onto_anchors(problem, points)


def onto_anchors(problem: Problem, points: Floats) -> Floats:
    """The sensors of a map of all nodes, moved and bent so that the map's anchors meet the true ones."""
    count = problem.count
    if not len(problem.anchors):
        return points[:count]
    rotation, shift = rigid_fit(points[count:], problem.anchors)
    points = points @ rotation + shift
    return points[:count] + _bent(problem, problem.anchors - points[count:])


def detours(graph: csr_matrix, pairs: Ints) -> Floats:
    """The length of the shortest two-link path between each pair, or infinity."""
    if not len(pairs):
        return np.empty(0)
    degrees = np.diff(graph.indptr)
    # Walk out from the end with fewer links: the other may be a hub.
    near, far = np.where((degrees[pairs[:, 0]] <= degrees[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1]).T
    first = graph[near]
    second = np.asarray(graph[far.repeat(degrees[near]), first.indices]).ravel()
    return np.minimum.reduceat(np.where(second > 0, first.data + second, np.inf), first.indptr[:-1])


def anchor_links(problem: Problem, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Ends and lengths that join each anchor to its nearest ones, and a chain that keeps all in one part."""
    anchors = problem.anchors
    if len(anchors) < 2:
        return np.empty((0, 2), np.intp), np.empty(0)
    if len(anchors) <= ANCHOR_NEIGHBOURS + 1:
        near = np.tile(np.arange(len(anchors)), (len(anchors), 1))
    else:
        from scipy.spatial import KDTree  # A tenth of a second to import, and many runs never need it.

        near = KDTree(anchors).query(anchors, ANCHOR_NEIGHBOURS + 1)[1]
    chain = random.permutation(len(anchors))
    first = np.concatenate([np.arange(len(anchors)).repeat(near.shape[1]), chain[1:]])
    second = np.concatenate([near.ravel(), chain[:-1]])
    keys = np.unique((np.minimum(first, second) * len(anchors) + np.maximum(first, second))[first != second])
    first, second = np.divmod(keys, len(anchors))
    spans = np.linalg.norm(anchors[first] - anchors[second], axis=1)
    spans += 1e-6 * problem.distance.min()  # Two anchors may stand in one place.
    return problem.count + np.column_stack([first, second]), spans


def _scaled(graph: csr_matrix, dimension: int, random: np.random.Generator) -> Floats:
    size = graph.shape[0]
    if size <= 2 * LANDMARKS:
        landmarks, paths = np.arange(size), dijkstra(graph)
    else:
        landmarks, paths = np.zeros(LANDMARKS, int), np.empty((LANDMARKS, size))
        nearest = random.random(size) + 1e30
        for k in range(LANDMARKS):
            landmarks[k] = nearest.argmax() if k else random.integers(size)
            paths[k] = dijkstra(graph, indices=landmarks[k])
            nearest = np.minimum(nearest, paths[k])
    squares = paths**2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-squares[:, landmarks] / 2)
    values, vectors = values[::-1][:dimension], vectors[:, ::-1][:, :dimension]
    points = np.zeros((size, dimension))
    points[:, : len(values)] = -squares.T @ vectors / (2 * np.sqrt(np.maximum(values, 1e-4 * values[0])))
    return points


def _bent(problem: Problem, misses: Floats) -> Floats:
    """The smoothest shift of the sensors that carries each anchor across its miss."""
    matrix = NormalMatrix(problem.count, 1, problem.ends, max_work=1e8)
    ones = np.ones((len(problem.ends), 1))
    shifts = np.concatenate([np.zeros((problem.count, problem.dimension)), misses])
    laplacian = matrix.factor(ones, ones[:, 0], np.full((problem.count, 1), 1e-9))
    return laplacian.solve(matrix.pull(shifts[problem.ends[:, 1]])[:, None], tolerance=1e-3)[:, 0]


def multilaterate(problem: Problem) -> Floats:
    """Each sensor from its ranges to anchors alone, in closed form, on one side of those anchors' plane.

    Squared ranges are linear in the position along the plane, and what is left of them is the height.
    """
    count, owners = problem.count, problem.ends[:, 0]
    anchors = problem.anchors[problem.ends[:, 1] - count]
    # No range can exceed the sensor's shortest by more than the two anchors are apart.
    order = np.lexsort((problem.distance, owners))
    shortest = order[np.searchsorted(owners[order], owners)]
    detour = problem.distance[shortest] + np.linalg.norm(anchors - anchors[shortest], axis=1)
    squares = np.minimum(problem.distance, detour) ** 2

    shares = 1 / np.bincount(owners)[owners]
    centres, spreads, axes = fit_planes(owners, anchors, shares, count)
    local = np.einsum("md,mde->me", anchors - centres[owners], axes[owners])
    excess = shares * (squares - np.einsum("md,md->m", local, local))
    reach = sum_by(owners, shares * squares, count)
    points = -sum_by(owners, excess[:, None] * local, count) / (2 * spreads + 1e-4 * reach[:, None])
    rest = sum_by(owners, excess, count) - np.einsum("nd,nd->n", points[:, 1:], points[:, 1:])
    height = np.copysign(np.sqrt(np.maximum(rest, 1e-2 * reach)), points[:, 0])
    points[:, 0] = np.where(spreads[:, 0] > 0.02 * reach, points[:, 0], height)
    return centres + np.einsum("nde,ne->nd", axes, points)
