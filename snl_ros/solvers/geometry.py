"""Rigid fits and connected groups, which every layer from the solvers up needs."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..model import Floats, Ints


def rigid_fit(points: Floats, target: Floats, *, reflect: bool = True) -> tuple[Floats, Floats]:
    """`(rotation, shift)` that bring `points @ rotation + shift` closest to `target`."""
    centre, goal = points.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((points - centre).T @ (target - goal))
    if not reflect and np.linalg.det(u @ vt) < 0:
        u[:, -1] *= -1
    rotation = u @ vt
    return rotation, goal - centre @ rotation


def groups(count: int, ends: Ints) -> Ints:
    """A label for each of the nodes below `count`, shared by those that links among them connect."""
    inner = ends[(ends[:, 0] < count) & (ends[:, 1] < count)]
    graph = coo_matrix((np.ones(len(inner), bool), (inner[:, 0], inner[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
