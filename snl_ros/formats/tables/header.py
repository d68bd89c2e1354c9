"""Finds a table's header: its delimiter, which column is which, and their units."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...model import InputError

MAX_TITLE_LINES = 200
"""Lines that may stand above the header."""

DELIMITERS = (",", ";", "\t", "|", " ")

# Compared in lower case, without spaces and punctuation.
_SPELLINGS = {
    "time": "time timestamp stamp t datetime",
    "from": "from fromid source sourceid src tag tagid requester requesterid initiator "
    "id1 node1 nodea robot robotid",
    "to": "to toid target targetid dst dest destination anchor anchorid responder responderid "
    "id2 node2 nodeb beacon beaconid",
    "range": "range distance dist measuredrange measureddistance",
    "sigma": "sigma std stddev stdev sd standarddeviation uncertainty",
    "id": "id name label node nodeid robot robotid anchor anchorid tag tagid sensor sensorid",
    "x": "x posx positionx px east easting",
    "y": "y posy positiony py north northing",
    "z": "z posz positionz pz up height altitude alt elevation",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "sx": "sx sigmax",
    "sy": "sy sigmay",
    "sz": "sz sigmaz",
}
_TEXT = ("from", "to", "id", "status")

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_LENGTHS |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
_TIMES = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Columns:
    """One kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    kind: Columns
    line: int
    delimiter: str
    cells: tuple[str, ...]
    columns: dict[str, int]
    units: dict[str, float]
    """Metres or seconds in one unit, for the columns whose names state a unit."""


def find_header(lines: Iterable[str], name: str, kinds: Sequence[Columns]) -> Header:
    """Consume `lines` up to the first that names every required column of one of the `kinds`."""
    closest: tuple[int, str] = (0, "")
    for number, line in zip(range(1, MAX_TITLE_LINES + 1), lines):
        for kind, delimiter in itertools.product(kinds, DELIMITERS):
            roles = (*kind.required, *kind.optional)
            cells = _split(line.lstrip("#%\ufeff").strip(" \n"), delimiter)
            matches = [(index, *match) for index, cell in enumerate(cells) if (match := _role(cell, roles))]
            found = {role for _, role, _ in matches}
            # Words of a title may well be `range`, `from` and `to`.
            is_prose = len(matches) < len(cells) and delimiter == " "
            if found.issuperset(kind.required) and not is_prose:
                return _header(f"{name} line {number}", kind, number, delimiter, cells, matches)
            if len(found) > closest[0] and not is_prose:
                missing = ", ".join(f'"{role}"' for role in kind.required if role not in found)
                closest = (len(found), f" line {number}: the header has no column {missing}")
    expected = (
        f"expected the columns {', '.join(kinds[0].required)}, and optionally {', '.join(kinds[0].optional)}"
    )
    raise InputError(f"{name}{closest[1] or ': no header row'}; {expected}")


def role_of(cell: str, roles: Sequence[str]) -> str | None:
    match = _role(cell, roles)
    return match[0] if match and not match[1] else None


def units_row(header: Header, row: Sequence[str]) -> dict[str, float] | None:
    """The units, if `row` states them for the header above it, as in `s,,,mm`."""
    units = {}
    for role, index in header.columns.items():
        unit = row[index].strip(" ()[]-").lower()
        known = _TIMES if role == "time" else _LENGTHS
        if unit in known and role not in _TEXT:
            units[role] = known[unit]
        elif unit and role not in _TEXT:
            return None
    has_id = any(row[index].strip(" ()[]-") for role, index in header.columns.items() if role in _TEXT)
    return units if units or not has_id else None


def _split(line: str, delimiter: str) -> tuple[str, ...]:
    try:
        return tuple(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), ()))
    except csv.Error:
        return ()


def _role(cell: str, roles: Sequence[str]) -> tuple[str, str] | None:
    """The column that `cell` names, and its unit, as in `Distance (mm)` or `time_ns`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    for role in roles:
        spellings = _SPELLINGS.get(role, role).split()
        if "".join(words) in spellings:
            return role, ""
        has_unit = words and (
            words[-1] in _LENGTHS or words[-1] in _TIMES or cell.strip().endswith((")", "]"))
        )
        if has_unit and role not in _TEXT and "".join(words[:-1]) in spellings:
            return role, words[-1]
    return None


def _header(
    place: str,
    kind: Columns,
    line: int,
    delimiter: str,
    cells: tuple[str, ...],
    matches: list[tuple[int, str, str]],
) -> Header:
    columns, units = {}, {}
    for role in dict.fromkeys(role for _, role, _ in matches):
        rivals = [(index, unit) for index, other, unit in matches if other == role]
        if role in _TEXT:  # `id` beside `name` is plain enough; `range` beside `distance` is not.
            rivals = [rival for rival in rivals if cells[rival[0]].strip().lower() == role] or rivals
        if len(rivals) > 1:
            first, second = (cells[index].strip() for index, _ in rivals[:2])
            raise InputError(f'{place}: both "{first}" and "{second}" could be the {role} column; rename one')
        columns[role], unit = rivals[0]
        known = _TIMES if role == "time" else _LENGTHS
        if unit in known:
            units[role] = known[unit]
        elif unit and unit != "utc":
            raise InputError(
                f'{place}: the unit of "{cells[columns[role]]}" is not one of {", ".join(known)}'
            )
    return Header(kind, line, delimiter, cells, columns, units)
