"""Files of named points, such as anchors: a table or YAML."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model import InputError, Positions
from ...model.ids import check_id
from ...model.limits import MAX_COORDINATE_M, MAX_NETWORK_NODES, MAX_RANGE_M
from ..files import PathLike
from ..yaml_text import Document, read_yaml
from .numbers import parse_number
from .read import named_rows
from .table import Table

_FORMS = "write `ID: [x, y, z]` or `ID: {x: 0, y: 0, z: 0, sigma: 0.02}`"


class _Point(NamedTuple):
    place: str
    id: str
    x: float
    y: float
    z: float
    sigma: float


def read_positions(path: PathLike) -> Positions:
    """The table `id,x,y[,z][,sigma]`, or YAML if the name ends in .yaml, .yml or .json."""
    is_yaml = Path(path).suffix.lower() in (".yaml", ".yml", ".json")
    points = _checked(_from_yaml(read_yaml(path)) if is_yaml else _from_table(path))
    if not points:
        raise InputError(f"{path} holds no positions")
    flat = [point for point in points if math.isnan(point.z)]
    if 0 < len(flat) < len(points):
        raise InputError(
            f'{flat[0].place}: "{flat[0].id}" has no z, and others have; give it for all or none'
        )
    values = np.array([point[2:] for point in points])
    ids = tuple(point.id for point in points)
    return Positions(ids, values[:, : 2 if flat else 3].copy(), np.nan_to_num(values[:, 3]))


def _checked(points: Iterable[_Point]) -> list[_Point]:
    seen: dict[str, _Point] = {}
    for point in points:
        for axis, value in zip("xyz", point[2:]):
            if not abs(value) < MAX_COORDINATE_M and not (axis == "z" and math.isnan(value)):
                raise InputError(
                    f'{point.place}: {axis} of "{point.id}" must be a number below {MAX_COORDINATE_M:g}'
                )
        if point.sigma < 0 or point.sigma >= MAX_RANGE_M:
            raise InputError(f'{point.place}: sigma of "{point.id}" must be finite and 0 or more')
        if point.id.lower() in ("total", "sum", "average", "mean") and len(seen) > 1:
            raise InputError(f'{point.place}: "{point.id}" looks like a summary of the rows; remove it')
        first = seen.setdefault(point.id, point)
        if first is not point and not np.array_equal(first[2:], point[2:], equal_nan=True):
            raise InputError(f'{point.place}: "{point.id}" has another position at {first.place}')
        if len(seen) > MAX_NETWORK_NODES:
            raise InputError(f"{point.place}: past the limit of {MAX_NETWORK_NODES:,} positions")
    return list(seen.values())


def _from_table(path: PathLike) -> Iterator[_Point]:
    for block in Table(path, ("id", "x", "y"), ("z", "sigma")):
        named_rows(block, {})
        rows = np.column_stack(block.numbers("x", "y", "z", "sigma")).tolist()
        for line, name, values in zip(block.lines, block.cells["id"], rows):
            yield _Point(f"{path} line {line}", name.strip(), *values)


def _from_yaml(document: Document) -> Iterator[_Point]:
    keys: tuple[str, ...] = ()
    entries = document.value or {}
    while isinstance(entries, dict) and len(entries) == 1 and _is_heading(*next(iter(entries.items()))):
        ((key, entries),) = entries.items()
        keys += (key,)
    if not isinstance(entries, dict | list):
        raise InputError(f"{document.name} holds no positions; {_FORMS}")
    for label, entry in entries.items() if isinstance(entries, dict) else enumerate(entries):
        place = document.place(*keys, label)
        try:
            yield _Point(place, *_yaml_point(label, entry))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _is_heading(key: str, value: Any) -> bool:
    """`anchors:`, or the wrapper of a ROS parameter file."""
    wraps = isinstance(value, dict) and "ros__parameters" in value
    return wraps or key.lower() in ("anchors", "positions", "ros__parameters")


def _yaml_point(label: str | int, entry: Any) -> tuple[str, float, float, float, float]:
    fields = {key.lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}
    position = fields.pop("position", None) if fields else entry
    if isinstance(position, dict):
        fields |= position
    elif isinstance(position, list) and len(position) in (2, 3):
        fields |= dict(zip("xyz", position))
    name = fields.pop("id", None) or fields.pop("name", label)
    if not isinstance(name, str) or not {"x", "y"} <= fields.keys():
        raise InputError(f"not an id with 2 or 3 coordinates; {_FORMS}")
    for key in fields.keys() - {"x", "y", "z", "sigma", "name"}:
        raise InputError(f'"{name}" has the unknown key "{key}"; {_FORMS}')
    x, y, z, sigma = (_yaml_number(name, key, fields.get(key, "")) for key in ("x", "y", "z", "sigma"))
    return check_id(name), x, y, z, sigma


def _yaml_number(name: str, key: str, value: Any) -> float:
    try:
        return parse_number(str(value))
    except ValueError as error:
        raise InputError(f'{key} of "{name}", "{str(value)[:40]}", {error}') from None
