"""Walls and floor on a grid, seen from above. Every wall reaches from the floor to the ceiling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...model import Bools, Floats, Ints

STANDOFF_CELLS = 2.5
"""A radio on or in a wall is taken to stand this far in front of it, or its own wall would hide it."""

MOUNT_DEPTH_M = 0.5
"""A radio further than this from the floor is not mounted on one of its walls."""

SHORTEST_STEP_CELLS = 0.5
"""Along a ray. The thinnest wall, a diagonal one, is 0.7 cells thick, so no ray steps over it."""


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """Points are (..., 2 or 3) in the anchors' frame; their z is ignored."""

    walls: Bools
    """(rows along y, columns along x). The outermost cells hold none, and no wall has a diagonal gap."""
    floor: Bools
    """Where a robot can be."""
    origin: Floats
    """(2,): the outer corner of cell (0, 0)."""
    cell: float
    """The side of a cell, in metres."""
    yaw: float = 0.0
    """Of the grid's x axis, in radians."""

    @cached_property
    def clearance(self) -> Floats:
        """For each cell, the metres from its centre to that of the nearest wall."""
        return ndimage.distance_transform_edt(~self.walls) * self.cell

    @cached_property
    def extent(self) -> Floats:
        """(2, 2): the low and high end of the floor along x and y."""
        points = self.centres(np.argwhere(self.floor & ~ndimage.binary_erosion(self.floor)))
        return np.stack([points.min(axis=0), points.max(axis=0)], axis=1)

    def centres(self, cells: Ints) -> Floats:
        """Of (n, 2) rows and columns."""
        return (cells[:, ::-1] + 0.5) * self.cell @ self._axes + self.origin

    def on_floor(self, points: Floats) -> Bools:
        return self.floor[self._cells(self._on_grid(points))]

    def in_wall(self, points: Floats) -> Bools:
        return self.walls[self._cells(self._on_grid(points))]

    def mounting_places(self) -> Floats:
        """(n, 2): the floor just in front of its walls and along its open edges."""
        return self.centres(np.argwhere(self._roomy & ~ndimage.binary_erosion(self._roomy)))

    def in_sight(self, first: Floats, second: Floats) -> Bools:
        """Whether no wall stands between each pair of radios. The two arrays broadcast."""
        return self._trace(self._in_front(first), self._in_front(second), 0.0)

    def passable(self, first: Floats, second: Floats, margin: float) -> Bools:
        """Whether the line between each pair keeps `margin` metres from every wall."""
        return self._trace(self._on_grid(first), self._on_grid(second), margin)

    @property
    def _axes(self) -> Floats:
        return np.array([[np.cos(self.yaw), np.sin(self.yaw)], [-np.sin(self.yaw), np.cos(self.yaw)]])

    @cached_property
    def _roomy(self) -> Bools:
        roomy = self.floor & (self.clearance >= STANDOFF_CELLS * self.cell)
        return roomy if roomy.any() else self.floor

    @cached_property
    def _nearest_roomy(self) -> Ints:
        return ndimage.distance_transform_edt(~self._roomy, return_distances=False, return_indices=True)

    def _on_grid(self, points: Floats) -> Floats:
        """In cells, along the grid's axes."""
        return (points[..., :2] - self.origin) @ self._axes.T / self.cell

    def _cells(self, at: Floats) -> tuple[Ints, Ints]:
        """The rows and columns. Beyond the grid they are those of its edge, which is empty."""
        rows, columns = self.walls.shape
        return at[..., 1].clip(0, rows - 1).astype(np.intp), at[..., 0].clip(0, columns - 1).astype(np.intp)

    def _in_front(self, points: Floats) -> Floats:
        at = self._on_grid(points)
        rows, columns = self._cells(at)
        front = np.moveaxis(self._nearest_roomy[::-1, rows, columns], 0, -1) + 0.5
        depth = np.linalg.norm(front - at, axis=-1)
        mounted = ~self._roomy[rows, columns] & (depth <= STANDOFF_CELLS + MOUNT_DEPTH_M / self.cell)
        return np.where(mounted[..., None], front, at)

    def _trace(self, start: Floats, end: Floats, margin: float) -> Bools:
        """Sphere tracing (Hart, 1996): each ray steps on by its distance from the nearest wall."""
        start, end = np.broadcast_arrays(start, end)
        shape, at, span = start.shape[:-1], start.reshape(-1, 2), (end - start).reshape(-1, 2)
        left = np.linalg.norm(span, axis=1)
        direction, rays = span / np.maximum(left, 1e-9)[:, None], np.arange(len(at))
        clear, size = np.ones(len(at), bool), np.array(self.walls.shape[::-1])
        while len(rays):
            room = (self.clearance[self._cells(at)] - margin) / self.cell
            clear[rays[room <= 0]] = False
            beyond = np.maximum(-at, at - size).max(axis=1) - margin / self.cell
            # The ray and the wall may each be half a diagonal from their cell's centre.
            step = np.maximum(np.maximum(room - np.sqrt(2), beyond), SHORTEST_STEP_CELLS)
            going = (room > 0) & (step < left)
            rays, direction, step = rays[going], direction[going], step[going]
            at, left = at[going] + step[:, None] * direction, left[going] - step
        return clear.reshape(shape)
