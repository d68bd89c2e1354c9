"""Tables of odometry, of an IMU or of time differences, as recordings to play beside the ranges."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...model import InputError, Ranges, Settings, TimeDifferences
from ...model.body import DEFAULT_ROBOT
from ...model.ids import some
from ..files import PathLike
from ..inputs import Readings
from ..tables.differences import open_differences, stream_differences
from ..tables.passes import Passes
from ..tables.read import Rows, renamed
from ..tables.samples import Samples, open_imu, open_odometry, stream_samples
from ..tables.spelling import respelt_anchors
from ..tables.table import Table
from ..tables.timing import SLOWEST_IMU_S, SLOWEST_S
from .table import Kind, TableRecording

_NO_RANGES = Ranges.of([])
_ODOMETRY: Kind[Samples] = Kind(
    "odometry",
    "dropped_odometry",
    "has an empty cell or a quaternion of zero",
    lambda rows: Readings(_NO_RANGES, odometry=rows.odometry()),
)
_IMU: Kind[Samples] = Kind(
    "IMU sample", "dropped_imu", "has an empty cell", lambda rows: Readings(_NO_RANGES, imu=rows.imu())
)
_DIFFERENCES: Kind[TimeDifferences] = Kind(
    "time difference",
    "dropped_failed",
    "is empty or not finite, or names a radio twice",
    lambda rows: Readings(_NO_RANGES, differences=rows),
)


def differences_recording(
    path: PathLike, settings: Settings, anchors: Collection[str]
) -> TableRecording[TimeDifferences]:
    passes, _ = _passes(path, open_differences, lambda table: stream_differences(table, settings.aliases))
    links = {
        (block.ids[tag], block.ids[end])
        for block in passes
        for tag, *ends in np.unique(block.ends[block.usable()], axis=0).tolist()
        for end in ends
    }
    names = respelt_anchors(links, set(anchors), {*settings.robots, *settings.radios})
    recording = TableRecording(
        str(path), lambda: (renamed(block, names) for block in passes), _DIFFERENCES, passes.notes
    )
    recording.radios = {name for link in links for name in link} - names.keys()
    if names:
        pairs = [f"{name} for {anchor}" for name, anchor in names.items()]
        recording.warnings["respelt"] = (
            f"took ids in another case or base for anchors never heard: {some(pairs)}"
        )
    return recording


def samples_recording(
    path: PathLike, settings: Settings, robots: Collection[str] | None, *, imu: bool
) -> TableRecording[Samples]:
    """Odometry, or with `imu` an IMU's samples. `robots` are those that have ranges, where that is known."""
    passes, is_named = _passes(
        path,
        open_imu if imu else open_odometry,
        lambda table: stream_samples(table, settings.aliases),
        SLOWEST_IMU_S if imu else SLOWEST_S,
    )
    notes, ids = dict(passes.notes), {name for block in passes for name in block.ids}
    names: Mapping[str, str] = {}
    if robots is not None and not is_named and ids == {DEFAULT_ROBOT} and len(robots) == 1:
        names = {DEFAULT_ROBOT: next(iter(robots))}
    unknown = sorted(ids - names.keys() - set(robots)) if robots is not None else []
    if robots is not None and len(unknown) == len(ids):
        known = sorted(robots)
        raise InputError(
            f"{path} is about {some(unknown)}, but the robots that have ranges are {some(known) or 'none'}; "
            f"rename one with --set aliases.{unknown[0]}={(known or ['ID'])[0]}, "
            "or say whose the radios are with --radios"
        )

    def blocks() -> Iterator[Samples]:
        for block in passes:
            is_unknown = np.isin(block.ids, unknown)[block.ends[:, 0]]
            yield renamed(replace(block, values=np.where(is_unknown[:, None], np.nan, block.values)), names)

    if unknown:
        notes["unknown_robots"] = f"{path}: dropped the rows of {some(unknown)}, which no range names"
    return TableRecording(str(path), blocks, _IMU if imu else _ODOMETRY, notes)


def _passes(
    path: PathLike,
    open_table: Callable[[PathLike], Table],
    stream: Callable[[Table], Iterator[Rows]],
    slowest_s: float = SLOWEST_S,
) -> tuple[Passes[Rows], bool]:
    """The table's blocks, and whether it has a column of robots."""
    first = open_table(path)
    unread = [first]
    passes = Passes(path, lambda: stream(unread.pop() if unread else open_table(path)))
    passes.mend_times(first.states_time_unit, slowest_s)
    return passes, "id" in first
