"""A table of ranges or a bag, as one stream in time."""

from __future__ import annotations

import math

import numpy as np

from ...model import Floats, Positions, Ranges, Settings
from ..bags import is_bag
from ..files import PathLike
from ..tables import read_ranges
from .bag import BagRecording
from .base import Recording
from .table import TableRecording

__all__ = ["Recording", "open_recording", "read_recording"]


def open_recording(path: PathLike, settings: Settings, anchors: Positions | None = None) -> Recording:
    """`anchors` are those of the anchors file, which win over any in a bag."""
    return BagRecording(path, settings, anchors) if is_bag(path) else TableRecording(path, settings)


def read_recording(path: PathLike, settings: Settings) -> tuple[Ranges, Positions | None]:
    """All the ranges at once, and a bag's anchors where they last stood. A table need not have times."""
    if not is_bag(path):
        return read_ranges(path, settings.aliases), None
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
