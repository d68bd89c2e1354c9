"""Tables of ranges, and of positions over time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...model import Bools, Floats, InputError, Ints, Ranges, Settings, Status, TimeDifferences
from ...model.body import DEFAULT_ROBOT
from ...model.limits import MAX_NETWORK_NODES
from ..files import PathLike, note
from .header import Columns
from .table import Block, Table

if TYPE_CHECKING:
    from .samples import Samples

Rows = TypeVar("Rows", Ranges, TimeDifferences, "Samples")

MAX_TABLE_ROWS = 20_000_000
"""Rows of a table that is held whole. A replay streams its table, and has no such limit."""

RANGES = Columns(("from", "to", "range"), ("time", "sigma"))

TABLE = "table"
"""As the `message` of an input, it says that the fields are a table's columns."""

QUATERNION = ("qx", "qy", "qz", "qw")

FASTEST_TURN = 10.0
"""rad/s. A yaw that passes 2π and often seems to turn faster than this is in degrees."""

_PATHS = ("time", "z", "sx", "sy", "sz", "status", *QUATERNION, "yaw", "syaw", "heading_ok")


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Rows of estimates or of truth. `robot` (n,) indexes `ids`."""

    ids: tuple[str, ...]
    robot: Ints
    time: Floats
    """(n,), NaN for a fixed network."""
    positions: Floats
    """(n, d), NaN where a cell is empty."""
    sigmas: Floats | None = None
    """(n, d)"""
    status: NDArray[np.str_] | None = None
    orientations: Floats | None = None
    """(n, 4): quaternions as x, y, z, w; NaN where there is none."""
    yaw_sigmas: Floats | None = None
    """(n,), in radians."""
    heading_ok: Bools | None = None
    is_named: bool = True
    """False for a table with no column of ids, whose one robot is called `tag0`."""

    def __len__(self) -> int:
        return len(self.robot)


def open_ranges(path: PathLike) -> Table:
    return Table.open(path, RANGES)


def stream_ranges(table: Table, aliases: Mapping[str, str] | None = None) -> Iterator[Ranges]:
    """Each block of `table`. Failed ranges are kept, for whoever counts them; see `Ranges.usable`."""
    for block in table:
        index: dict[str, int] = {}
        ends = np.column_stack([block.ids("from", index), block.ids("to", index)])
        distance, sigma, time = block.numbers("range", "sigma", "time")
        nameless = (ends < 0).any(axis=1)
        if nameless.all():
            raise block.error(0, 'the "from" or "to" cell is empty')
        ends[nameless], distance[nameless] = 0, np.nan
        sigma[~((sigma > 0) & np.isfinite(sigma))] = np.nan  # Loggers write 0 for unknown.
        yield renamed(Ranges(tuple(index), ends, distance, sigma, time), aliases or {})


def renamed(rows: Rows, aliases: Mapping[str, str]) -> Rows:
    """`rows` under the ids' aliases. Two ids with one alias become one radio."""
    if not aliases:
        return rows
    index: dict[str, int] = {}
    numbers = np.array([index.setdefault(aliases.get(name, name), len(index)) for name in rows.ids], np.intp)
    return replace(rows, ids=tuple(index), ends=numbers[rows.ends])


def held_whole(name: PathLike, blocks: Iterable[Rows], what: str = "rows") -> Rows:
    held, rows, ids = [], 0, set[str]()
    for block in blocks:
        held.append(block)
        rows += len(block)
        ids.update(block.ids)
        if rows > MAX_TABLE_ROWS or len(ids) > MAX_NETWORK_NODES:
            raise InputError(
                f"{name} is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_NETWORK_NODES:,} ids"
            )
    if not held:
        raise InputError(f"{name} has a header but no {what}")
    return held[0].join(held)


def read_ranges(path: PathLike, aliases: Mapping[str, str] | None = None) -> Ranges:
    """The whole table `[time,]from,to,range[,sigma]`, or ranges in any other layout that is known.

    What had to be assumed comes as an `InputWarning`. Times stay as they are written.
    """
    from .logs import RangeLog  # It builds on the readers of messages, which build on this module.

    log = RangeLog([path], Settings(aliases=aliases or {}), retime=False, hold=True)
    for text in log.notes.values():
        note(text)
    return held_whole(path, log, "ranges")


def read_trajectories(path: PathLike) -> Trajectories:
    """Estimates, as `EstimatesWriter` writes them, or truth: `[time,][id,]x,y[,z][,qx,qy,qz,qw or yaw]`."""
    table = Table.open(path, Columns(("id", "x", "y"), _PATHS), Columns(("x", "y"), _PATHS))
    index: dict[str, int] = {}
    robots, numbers, turns, status, heading_ok = [], [], [], [], []
    for block in table:
        robots.append(named_rows(block, index))
        numbers.append(np.column_stack(block.numbers("time", "x", "y", "z", "sx", "sy", "sz", "syaw")))
        if "qw" in table or "yaw" in table:
            turns.append(quaternions(block, robots[-1], numbers[-1][:, 0], strict=False))
        if "status" in table:
            status.append(_statuses(block))
        heading_ok += [cell.strip().lower() in ("true", "1") for cell in block.cells.get("heading_ok", ())]
        if len(robots) * len(robots[0]) > MAX_TABLE_ROWS:
            raise InputError(f"{path} is past the limit of {MAX_TABLE_ROWS:,} rows")
    if not robots:
        raise InputError(f"{path} has a header but no rows")
    values = np.concatenate(numbers)
    dimension = 2 if np.isnan(values[:, 3]).all() else 3
    return Trajectories(
        tuple(index),
        np.concatenate(robots),
        values[:, 0],
        values[:, 1 : 1 + dimension],
        values[:, 4 : 4 + dimension] if "sx" in table else None,
        np.concatenate(status) if status else None,
        np.concatenate(turns) if turns else None,
        values[:, 7] if "syaw" in table else None,
        np.array(heading_ok) if heading_ok else None,
        "id" in table,
    )


def quaternions(block: Block, robots: Ints, time: Floats, *, strict: bool = True) -> Floats:
    """(n, 4), from the quaternion or else the yaw. Unless `strict`, a yaw that cannot be read is unknown."""
    if "qw" in block.table:
        return np.column_stack(block.numbers(*QUATERNION))
    try:
        (yaw,) = block.numbers("yaw")
        yaw[np.isinf(yaw)] = np.nan
        if "yaw" not in block.table.units and _is_in_degrees(yaw, robots, time):
            raise InputError(
                f"{block.table.name}: yaw seems to be in degrees; name the column yaw_deg or yaw_rad"
            )
    except InputError as error:
        if strict:
            raise
        note(f"{error}; it is left unread")
        yaw = np.full(len(block), np.nan)
    return np.column_stack([0 * yaw, 0 * yaw, np.sin(yaw / 2), np.cos(yaw / 2)])


def _is_in_degrees(yaw: Floats, robots: Ints, time: Floats) -> bool:
    if not (np.abs(yaw) > 2.01 * np.pi).any():
        return False
    order = np.lexsort((time, robots))
    step, interval = np.abs(np.diff(yaw[order])), np.diff(time[order])
    valid = (np.diff(robots[order]) == 0) & (interval > 0)
    too_fast = step[valid] > np.minimum(FASTEST_TURN * interval[valid], np.pi)
    return bool(np.count_nonzero(too_fast) > len(too_fast) / 20)


def named_rows(block: Block, index: dict[str, int], column: str = "id") -> Ints:
    """A column of ids, in which no cell may be empty. Without it, every row is the one robot's."""
    if column not in block.table:
        return np.full(len(block), index.setdefault(DEFAULT_ROBOT, len(index)), np.intp)
    numbers = block.ids(column, index)
    if (numbers < 0).any():
        raise block.error(int(numbers.argmin()), "the id is empty")
    return numbers


def _statuses(block: Block) -> NDArray[np.str_]:
    known = [status.value for status in Status]
    cells = np.array([cell.strip().lower() for cell in block.cells["status"]])
    wrong = np.flatnonzero(~np.isin(cells, known))
    if len(wrong):
        raise block.error(wrong[0], f'status "{cells[wrong[0]][:40]}" is not one of {", ".join(known)}')
    return cells
