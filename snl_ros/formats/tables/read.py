"""Tables of ranges, and of positions over time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model import Floats, InputError, Ints, Ranges, Status
from ...model.limits import MAX_NETWORK_NODES
from ..files import PathLike
from .header import Columns
from .table import Block, Table

MAX_TABLE_ROWS = 20_000_000
"""Rows of a table that is held whole. A replay streams its table, and has no such limit."""

_QUATERNION = ("qx", "qy", "qz", "qw")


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

    def __len__(self) -> int:
        return len(self.robot)


def open_ranges(path: PathLike) -> Table:
    return Table(path, Columns(("from", "to", "range"), ("time", "sigma")))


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


def renamed(ranges: Ranges, aliases: Mapping[str, str]) -> Ranges:
    """`ranges` under the ids' aliases. Two ids with one alias become one radio."""
    if not aliases:
        return ranges
    index: dict[str, int] = {}
    numbers = np.array(
        [index.setdefault(aliases.get(name, name), len(index)) for name in ranges.ids], np.intp
    )
    return Ranges(tuple(index), numbers[ranges.ends], ranges.distance, ranges.sigma, ranges.time)


def read_ranges(path: PathLike, aliases: Mapping[str, str] | None = None) -> Ranges:
    """The whole table `[time,]from,to,range[,sigma]`."""
    blocks, rows, ids = [], 0, set[str]()
    for ranges in stream_ranges(open_ranges(path), aliases):
        blocks.append(ranges)
        rows += len(ranges)
        ids.update(ranges.ids)
        if rows > MAX_TABLE_ROWS or len(ids) > MAX_NETWORK_NODES:
            raise InputError(
                f"{path} is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_NETWORK_NODES:,} ids"
            )
    if not blocks:
        raise InputError(f"{path} has a header but no ranges")
    return Ranges.join(blocks)


def read_trajectories(path: PathLike) -> Trajectories:
    """Estimates, `[time,]id,x,y[,z],sx,sy[,sz],status`, or truth, which has only the first of those."""
    table = Table(path, Columns(("id", "x", "y"), ("time", "z", "sx", "sy", "sz", "status", *_QUATERNION)))
    index: dict[str, int] = {}
    robots, numbers, status = [], [], []
    for block in table:
        robots.append(named_rows(block, index))
        numbers.append(np.column_stack(block.numbers("time", "x", "y", "z", "sx", "sy", "sz", *_QUATERNION)))
        if "status" in table:
            status.append(_statuses(block))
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
        values[:, 7:] if "qw" in table else None,
    )


def named_rows(block: Block, index: dict[str, int]) -> Ints:
    """The `id` column, in which no cell may be empty."""
    numbers = block.ids("id", index)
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
