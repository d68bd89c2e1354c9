"""Reads a floor plan: a list of walls, or a map as Nav2's map server loads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ...formats.files import PathLike
from ...formats.tables.header import Columns
from ...formats.tables.table import Table
from ...formats.yaml_text import Document, read_yaml
from ...model import Bools, Floats, InputError
from ...model.limits import MAX_COORDINATE_M
from .floor_plan import FloorPlan

ENDS = ("x1", "y1", "x2", "y2")

MAX_WALLS = 20_000
MAX_PIXELS = 50_000_000
"""Of a map: 350 m square at 5 cm."""

MOST_CELLS = 1200
"""Along the longer side of the grid. A larger map is coarsened, and keeps every wall."""

FINEST_CELL_M = 0.02
"""For a list of walls: about what a tape measure gives."""

ROOM_SHARE = 0.1
"""A closed area under this share of the largest is a pillar, a shelf or a map's speckle, and not a room."""

SAVED_UNKNOWN = 205
"""The grey that Nav2's map saver gives unknown cells, although its own `free_thresh` would call them free."""


def read_floor_plan(path: PathLike, around: Floats | None = None) -> FloorPlan:
    """Where listed walls enclose no room, the floor is the box round them and the points `around`."""
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path} is a map's image; give the map's YAML file, which holds its scale")
    if Path(path).suffix.lower() not in (".yaml", ".yml", ".json"):
        return of_walls(_from_table(path), around)
    document = read_yaml(path)
    if isinstance(document.value, dict) and "image" in document.value:
        return _of_map(document, Path(path).expanduser().parent)
    return of_walls(_from_yaml(document), around)


def of_walls(walls: Floats, around: Floats | None = None) -> FloorPlan:
    """From (n, 4) rows of `ENDS`."""
    points = np.concatenate([walls.reshape(-1, 2), np.empty((0, 2)) if around is None else around[:, :2]])
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    cell = max(FINEST_CELL_M, float(size.max()) / MOST_CELLS)
    origin = low - 2.5 * cell
    grid = np.zeros(np.round(size / cell).astype(int)[::-1] + 5, bool)
    for start, end in (walls.reshape(-1, 2, 2) - origin) / cell:
        columns, rows = np.linspace(start, end, int(2 * np.abs(end - start).max()) + 2).astype(int).T
        grid[rows, columns] = True
    grid = _sealed(grid)
    areas = ndimage.label(~grid)[0]
    outside = areas == areas[0, 0]
    rooms = _rooms(~grid & ~outside)
    # Closed walls that span under half of the site stand in it, and are not its outline.
    if rooms.any(axis=0).mean() * rooms.any(axis=1).mean() < 0.5:
        rooms = np.pad(outside[2:-2, 2:-2], 2)
    if not rooms.any():
        raise InputError("the walls leave no floor; list the outline of the site too")
    return FloorPlan(grid, rooms, origin, cell)


def _sealed(walls: Bools) -> Bools:
    """With a further cell wherever two only touch at a corner."""
    walls = walls.copy()
    for grid in (walls, walls[:, ::-1]):
        grid[1:, :-1] |= grid[:-1, :-1] & grid[1:, 1:] & ~grid[:-1, 1:]
    return walls


def _rooms(free: Bools) -> Bools:
    """The large areas of `free`, but none that the largest surrounds."""
    areas, count = ndimage.label(free)
    if not count:
        return free
    sizes = np.bincount(areas.ravel())
    sizes[0] = 0
    largest = areas == sizes.argmax()
    rest = ndimage.label(~largest)[0]
    return largest | ((sizes >= ROOM_SHARE * sizes.max())[areas] & (rest == rest[0, 0]))


def _from_table(path: PathLike) -> Floats:
    walls: list[Floats] = []
    for block in Table.open(path, Columns(ENDS)):
        rows = np.column_stack(block.numbers(*ENDS))
        if len(bad := np.flatnonzero(~(np.abs(rows) < MAX_COORDINATE_M).all(axis=1))):
            raise block.error(bad[0], f"a wall needs four numbers: {', '.join(ENDS)}")
        walls.extend(rows)
        if len(walls) > MAX_WALLS:
            break
    return _counted(walls, str(path))


def _from_yaml(document: Document) -> Floats:
    entries = document.value.get("walls") if isinstance(document.value, dict) else None
    if not isinstance(entries, list):
        raise InputError(
            f"{document.name}: expected `walls:` with a list of [{', '.join(ENDS)}], or a map's `image:`"
        )
    return _counted([_numbers(document, 4, "walls", row) for row in range(len(entries))], document.name)


def _counted(walls: list[Floats], name: str) -> Floats:
    if not 0 < len(walls) <= MAX_WALLS:
        raise InputError(f"{name} must list 1 to {MAX_WALLS:,} walls")
    return np.array(walls)


def _numbers(document: Document, count: int, *keys: Any) -> Floats:
    try:
        value = document.value
        for key in keys:
            value = value[key]
        numbers = np.array(value, float).ravel()
    except (KeyError, TypeError, ValueError):
        numbers = np.empty(0)
    if len(numbers) != count or not (np.abs(numbers) < MAX_COORDINATE_M).all():
        wanted = "a number" if count == 1 else f"a list of {count} numbers"
        raise InputError(f"{document.place(*keys)}: `{keys[0]}` needs {wanted}")
    return numbers


def _of_map(document: Document, folder: Path) -> FloorPlan:
    document.value = {"occupied_thresh": 0.65, "free_thresh": 0.25} | document.value
    cell, occupied, free = (
        float(_numbers(document, 1, key)[0]) for key in ("resolution", "occupied_thresh", "free_thresh")
    )
    *origin, yaw = _numbers(document, 3, "origin")
    if cell <= 0:
        raise InputError(f"{document.place('resolution')}: `resolution` must be above 0")
    mode = str(document.value.get("mode", "trinary")).lower()
    grey, known = _read_image(folder / str(document.value["image"]), document.place("image"))
    if mode == "raw":
        occupancy, known = grey / np.float32(100), grey <= 100
    elif str(document.value.get("negate")).lower() in ("1", "true"):
        occupancy = grey / np.float32(255)
    else:
        occupancy = 1 - grey / np.float32(255)
        known &= (grey != SAVED_UNKNOWN) | (mode != "trinary")
    walls, floor = known & (occupancy > occupied), known & (occupancy < free)
    if not walls.any() or not floor.any():
        raise InputError(f"{document.name}: the map has no {'free' if walls.any() else 'occupied'} cell")

    ((rows, columns),) = ndimage.find_objects((walls | floor).view(np.uint8))
    step = -(-max(walls[rows, columns].shape) // MOST_CELLS)
    walls, floor = (np.pad(_coarser(grid[rows, columns], step), 1) for grid in (walls, floor))
    walls = _sealed(walls)
    shift = cell * complex(columns.start - step, rows.start - step) * np.exp(1j * yaw)
    corner = np.array(origin) + np.array([shift.real, shift.imag])
    if not (floor := _rooms(floor & ~walls)).any():
        raise InputError(f"{document.name}: the map leaves no floor between its walls")
    return FloorPlan(walls, floor, corner, cell * step, float(yaw))


def _read_image(path: Path, place: str) -> tuple[Any, Bools]:
    """The grey of each pixel, and whether it is opaque, with the bottom row first."""
    from PIL import Image  # It comes with matplotlib.

    try:
        with Image.open(path) as image:
            if image.width * image.height > MAX_PIXELS:
                raise ValueError(f"it is past the limit of {MAX_PIXELS:,} pixels")
            pixels = np.asarray(image.convert("LA"))[::-1]
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{place}: cannot read the map's image {path}: {reason}") from None
    return pixels[..., 0], pixels[..., 1] == 255


def _coarser(grid: Bools, step: int) -> Bools:
    """Whether any of each `step` × `step` cells is set."""
    grid = np.pad(grid, [(0, -length % step) for length in grid.shape])
    return np.asarray(grid.reshape(len(grid) // step, step, -1, step).any(axis=(1, 3)))
