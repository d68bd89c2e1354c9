"""Tables, logs or a bag, as one stream in time."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...model import Floats, InputError, Positions, Ranges, Settings
from ...model.ids import some
from ..bags import is_bag
from ..config import load_anchors
from ..files import PathLike, note
from ..tables.differences import DIFFERENCES
from ..tables.header import NoHeaderError, find_header
from ..tables.logs import RangeLog, tables_in
from ..tables.read import RANGES, held_whole
from ..tables.text import Text
from .bag import BagRecording
from .base import Recording
from .merged import MergedRecording
from .sensors import differences_recording, samples_recording
from .table import ranges_recording

__all__ = ["Recording", "holds_bag", "holds_differences", "open_recording", "read_recording"]


def holds_bag(path: PathLike) -> bool:
    """Whether `path` is a bag, and not a text file or a folder of them."""
    return is_bag(path) and not tables_in(path)


def holds_differences(path: PathLike) -> bool:
    """Whether `path` is a file with a table of time differences."""
    if not Path(path).expanduser().is_file() or is_bag(path):
        return False
    try:
        with closing(Text(path)) as text:
            return find_header(text, [RANGES, DIFFERENCES], paths=False).kind is DIFFERENCES
    except NoHeaderError:
        return False


def open_recording(
    path: PathLike | Sequence[PathLike],
    settings: Settings,
    anchors: Positions | None = None,
    *,
    odometry: PathLike | None = None,
    imu: PathLike | None = None,
    differences: PathLike | None = None,
) -> Recording:
    """A bag, a table of time differences, or one or more files of ranges; and tables to play beside it.

    `anchors` are those of the anchors file, which win over any in the recording.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    fixed = set(anchors.ids if anchors else ())
    with ExitStack() as opened:
        main = opened.enter_context(_main(paths, settings, anchors))
        beside: list[Recording] = []
        if differences:
            beside.append(opened.enter_context(differences_recording(differences, settings, fixed)))
        robots = _robots([main, *beside], settings, fixed)
        _note_silent_radios([main, *beside], settings)
        for table, is_imu in ((odometry, False), (imu, True)):
            if table:
                beside.append(opened.enter_context(samples_recording(table, settings, robots, imu=is_imu)))
        recording = MergedRecording(main, beside) if beside else main
        opened.pop_all()
    return recording


def _main(paths: list[PathLike], settings: Settings, anchors: Positions | None) -> Recording:
    bags = list(filter(holds_bag, paths))
    if bags and len(paths) > 1:
        raise InputError(f"{bags[0]} is a bag, which plays alone; only tables of ranges can be several")
    if bags:
        return BagRecording(bags[0], settings, anchors)
    if len(paths) == 1 and holds_differences(paths[0]):
        return differences_recording(paths[0], settings, anchors.ids if anchors else ())
    return ranges_recording(RangeLog(paths, settings, anchors))


def _note_silent_radios(recordings: list[Recording], settings: Settings) -> None:
    """A mistyped id among the radios would leave the real radio a robot of its own."""
    heard = [recording.radios for recording in recordings if recording.radios is not None]
    silent = [name for name in settings.radios if not any(name in radios for radios in heard)]
    if silent and len(heard) == len(recordings):
        note(f"no range names these radios: {some(silent)}")


def _robots(recordings: list[Recording], settings: Settings, anchors: set[str]) -> set[str] | None:
    """The robots that are measured, if every recording knows its radios beforehand."""
    radios: set[str] = set()
    for recording in recordings:
        if recording.radios is None:
            return None
        radios |= recording.radios - anchors - set(recording.anchors.ids if recording.anchors else ())
    return {settings.radios[name].robot or name if name in settings.radios else name for name in radios}


def read_recording(path: PathLike, settings: Settings) -> tuple[Ranges, Positions | None]:
    """All the ranges at once, and the recording's own anchors where they last stood. It needs no times."""
    if not holds_bag(path):
        log = RangeLog([path], settings, load_anchors(settings), hold=True)
        for text in log.notes.values():
            note(text)
        return held_whole(path, log, "ranges"), log.anchors
    batches = []
    anchors: dict[str, Floats] = {}
    with BagRecording(path, settings) as recording:
        while (time := recording.next_time) < math.inf:
            readings = recording.take(time + 1.0)
            batches.append(readings.ranges)
            if readings.anchors:
                rows = np.column_stack([readings.anchors.coordinates, readings.anchors.sigma])
                anchors.update(zip(readings.anchors.ids, rows))
        recording.check_read()
    values = np.array(list(anchors.values()))
    return Ranges.join(batches), Positions(tuple(anchors), values[:, :3], values[:, 3]) if anchors else None
