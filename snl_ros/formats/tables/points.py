"""Named points in YAML or JSON, in the shapes that people give them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...model import InputError
from ...model.ids import check_id
from ..yaml_text import Document
from .header import role_of
from .numbers import parse_number

SIGMAS = ("sigma", "sx", "sy", "sz")

_FORMS = "write `ID: [x, y, z]` or `ID: {x: 0, y: 0, z: 0, sigma: 0.02}`"
_ROLES = ("id", "x", "y", "z", "latitude", "longitude", *SIGMAS)
_HEADING = re.compile(
    r"(uwb_?)?((anchor|beacon)s?_?(pos(itions?)?|coord(inate)?s|locations|list)?|positions)", re.I
)
_POSITION = ("position", "pos", "xyz", "location", "loc", "coordinates", "coords", "coord", "translation")


class Point(NamedTuple):
    place: str
    id: str
    coordinates: tuple[float, ...]
    """x, y and z, or latitude, longitude and altitude. The last is NaN if there is none."""
    sigmas: tuple[float, ...]
    """Those of `SIGMAS`; NaN for one that is not given."""
    geodetic: bool


def document_points(document: Document) -> Iterator[Point]:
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
            yield _point(place, label, entry)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _is_heading(key: str, value: Any) -> bool:
    """`anchors:`, or the wrapper of a ROS parameter file."""
    wraps = isinstance(value, dict) and "ros__parameters" in value
    return wraps or key.lower() in ("anchors", "positions", "ros__parameters")


def _point(place: str, label: str | int, entry: Any) -> Point:
    fields = {key.lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}
    position = fields.pop("position", None) if fields else entry
    if isinstance(position, dict):
        fields |= position
    elif isinstance(position, list) and len(position) in (2, 3):
        fields |= dict(zip("xyz", position))
    name = fields.pop("id", None) or fields.pop("name", label)
    fields = {role_of(key, _ROLES[1:]) or key: value for key, value in fields.items()}
    geodetic = not {"x", "y"} <= fields.keys()
    axes = ("latitude", "longitude", "z") if geodetic else ("x", "y", "z")
    if not isinstance(name, str) or not {*axes[:2]} <= fields.keys():
        raise InputError(f"not an id with 2 or 3 coordinates; {_FORMS}")
    for key in fields.keys() - {*_ROLES, "name"}:
        raise InputError(f'"{name}" has the unknown key "{key}"; {_FORMS}')
    values = tuple(_number(name, key, fields.get(key, "")) for key in (*axes, *SIGMAS))
    return Point(place, check_id(name), values[:3], values[3:], geodetic)


def _number(name: str, key: str, value: Any) -> float:
    try:
        return parse_number(str(value))
    except ValueError as error:
        raise InputError(f'{key} of "{name}", "{str(value)[:40]}", {error}') from None
