"""Short ways across a floor that keep clear of its walls."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ...model import Floats, InputError
from .floor_plan import FloorPlan

MARGIN_M = 0.35
"""Kept from every wall: a small robot's radius. It passes a door of 0.9 m."""

SPACING_M = 0.1
MOST_NODES = 40_000
"""The search runs on a lattice of this spacing, or a wider one that has at most this many nodes."""


class Ways:
    def __init__(self, plan: FloorPlan) -> None:
        self._plan = plan
        free = plan.floor & (plan.clearance > MARGIN_M)
        step = max(1, round(SPACING_M / plan.cell), int(np.ceil(np.sqrt(free.sum() / MOST_NODES))))
        self._nodes = nodes = plan.centres(np.argwhere(free[::step, ::step]) * step)
        if not len(nodes):
            raise InputError(f"no place on the floor is {MARGIN_M} m from the walls; are they in metres?")
        self._tree = cKDTree(nodes)
        first, second = self._tree.query_pairs(1.5 * step * plan.cell, output_type="ndarray").T
        clear = plan.passable(nodes[first], nodes[second], MARGIN_M / 2)
        first, second = first[clear], second[clear]
        lengths = np.linalg.norm(nodes[first] - nodes[second], axis=1)
        self._graph = coo_matrix((lengths, (first, second)), (len(nodes),) * 2).tocsr()

    def places(self) -> Floats:
        """(n, 2): the largest set of places between which there are ways."""
        part = connected_components(self._graph, directed=False)[1]
        return self._nodes[part == np.bincount(part).argmax()]

    def between(self, start: Floats, end: Floats) -> Floats:
        """The corners of the way, from `start` to `end`. Further coordinates, such as z, change evenly."""
        if self._plan.passable(start, end, MARGIN_M):
            return np.stack([start, end])
        first, last = self._tree.query([start[:2], end[:2]])[1]
        lengths, towards = dijkstra(self._graph, directed=False, indices=last, return_predecessors=True)
        reached = self._plan.in_sight(np.stack([start, end]), self._nodes[[first, last]]).all()
        if not (reached and np.isfinite(lengths[first])):
            raise InputError(
                f"no way leads from ({start[0]:g}, {start[1]:g}) to ({end[0]:g}, {end[1]:g}) "
                f"that keeps {MARGIN_M} m from the walls"
            )
        nodes = [first]
        while nodes[-1] != last:
            nodes.append(towards[nodes[-1]])
        corners = self._pulled_tight(np.concatenate([[start[:2]], self._nodes[nodes], [end[:2]]]))
        along = np.cumsum(np.linalg.norm(np.diff(corners, axis=0, prepend=corners[:1]), axis=1))
        return np.column_stack([corners, start[2:] + np.outer(along / along[-1], (end - start)[2:])])

    def _pulled_tight(self, points: Floats) -> Floats:
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            straight = np.flatnonzero(self._plan.passable(points[here], points[here + 1 :], MARGIN_M))
            kept.append(here + 1 + straight.max(initial=0))
        return points[kept]
