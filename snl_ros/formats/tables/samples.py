"""Tables of what a robot senses of its own motion, and of where its radios sit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model import Bools, Floats, Imu, InputError, Ints, Odometry, SettingError
from ...model.body import DEFAULT_ROBOT
from ...model.limits import MAX_COORDINATE_M, MAX_ROBOTS
from ...model.settings.tracking import Mount
from ..files import PathLike
from .cells import cell_id
from .header import Columns
from .read import QUATERNION, held_whole, named_rows, quaternions, renamed
from .table import Table

ODOMETRY = Columns(("time", "x", "y", *QUATERNION), ("id", "z"))
PLANAR_ODOMETRY = Columns(("time", "x", "y", "yaw"), ("id", "z"))
IMU = Columns(("time", "ax", "ay", "az", "wx", "wy", "wz"), ("id",))
_RADIOS = Columns(("radio", "x", "y"), ("robot", "z"))

MAX_RADIOS = 20 * MAX_ROBOTS


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows of odometry or of an IMU, as columns. `ends` (m, 1) indexes `ids`."""

    ids: tuple[str, ...]
    ends: Ints
    values: Floats
    """(m, 7): a position and a quaternion; or (m, 6): an acceleration and an angular velocity."""
    time: Floats

    @classmethod
    def join(cls, batches: Sequence[Samples]) -> Samples:
        index: dict[str, int] = {}
        ends = [
            np.array([index.setdefault(name, len(index)) for name in batch.ids], np.intp)[batch.ends]
            for batch in batches
        ]
        columns = zip(*((batch.values, batch.time) for batch in batches))
        return cls(tuple(index), np.concatenate(ends), *map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints | Bools) -> Samples:
        return replace(self, ends=self.ends[rows], values=self.values[rows], time=self.time[rows])

    def usable(self) -> Bools:
        """Which rows have every number, and no quaternion of zero."""
        has_turn = self.values[:, 3:].any(axis=1) | (self.values.shape[1] != 7)
        return np.asarray((np.abs(self.values) < MAX_COORDINATE_M).all(axis=1) & has_turn)

    def odometry(self) -> tuple[Odometry, ...]:
        return tuple(
            Odometry(name, time, (x, y, z), (i, j, k, w))
            for name, time, (x, y, z, i, j, k, w) in self._rows()
        )

    def imu(self) -> tuple[Imu, ...]:
        return tuple(Imu(name, time, (x, y, z), (p, q, r)) for name, time, (x, y, z, p, q, r) in self._rows())

    def _rows(self) -> Iterator[tuple[str, float, list[float]]]:
        return zip(
            map(self.ids.__getitem__, self.ends[:, 0].tolist()), self.time.tolist(), self.values.tolist()
        )


def open_odometry(path: PathLike) -> Table:
    return Table.open(path, ODOMETRY, PLANAR_ODOMETRY)


def open_imu(path: PathLike) -> Table:
    return Table.open(path, IMU)


def stream_samples(table: Table, aliases: Mapping[str, str] | None = None) -> Iterator[Samples]:
    """Each block of a table of odometry or of an IMU. Rows that are not `usable` are kept."""
    for block in table:
        index: dict[str, int] = {}
        robots = named_rows(block, index)
        if table.header.kind is IMU:
            time, *columns = block.numbers(*IMU.required)
        else:
            time, x, y, z = block.numbers("time", "x", "y", "z")
            columns = [x, y, np.zeros_like(z) if np.isnan(z).all() else z, quaternions(block, robots, time)]
        yield renamed(Samples(tuple(index), robots[:, None], np.column_stack(columns), time), aliases or {})


def read_odometry(path: PathLike, aliases: Mapping[str, str] | None = None) -> tuple[Odometry, ...]:
    """The table `time,[id,]x,y[,z],qx,qy,qz,qw`, or with `yaw` for the quaternion.

    Rows with an empty cell or a quaternion of zero are kept, for the tracker to drop and count.
    """
    return held_whole(path, stream_samples(open_odometry(path), aliases)).odometry()


def read_imu(path: PathLike, aliases: Mapping[str, str] | None = None) -> tuple[Imu, ...]:
    """The table `time,[id,]ax,ay,az,wx,wy,wz`."""
    return held_whole(path, stream_samples(open_imu(path), aliases)).imu()


def read_radios(path: PathLike) -> dict[str, Mount]:
    """The table `id,[robot,]x,y[,z]`. A radio with an empty `robot` cell is a robot of its own name."""
    table = Table.open(path, _RADIOS)
    radios: dict[str, Mount] = {}
    lines: dict[str, int] = {}
    for block in table:
        named_rows(block, {}, "radio")
        names = map(cell_id, block.cells["radio"])
        robots = [DEFAULT_ROBOT] * len(block)
        if "robot" in table:
            block.ids("robot", {})
            robots = list(map(cell_id, block.cells["robot"]))
        places = np.column_stack(block.numbers("x", "y", "z")).tolist()
        for row, (name, robot, (x, y, z)) in enumerate(zip(names, robots, places)):
            try:
                mount = Mount(robot, x, y, 0.0 if math.isnan(z) else z)
            except SettingError:
                raise block.error(
                    row, f'"{name}" needs an x and a y within 100 m of the body\'s origin, in metres'
                ) from None
            first, line = radios.setdefault(name, mount), lines.setdefault(name, block.lines[row])
            if first.robot != robot:
                raise block.error(
                    row, f'radio "{name}" is on "{robot}", but on "{first.robot}" in line {line}'
                )
            if first != mount:
                raise block.error(row, f'radio "{name}" has another place in line {line}')
        if len(radios) > MAX_RADIOS:
            raise InputError(f"{path} is past the limit of {MAX_RADIOS:,} radios")
    if not radios:
        raise InputError(f"{path} has a header but no radios")
    return radios
