"""A table of ranges as a recording. One that is in order of time streams in constant memory."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from ...model import Bools, Floats, Health, InputError, Ranges, Settings
from ..files import PathLike
from ..inputs import Readings
from ..inputs.clock import MAX_LATE_S
from ..tables import open_ranges, read_ranges, stream_ranges
from ..times import FIRST_DATE_S, LAST_DATE_S
from .base import Recording

JUMP_S = 1.0
"""A row further than this from the one before it has jumped; rows out of order are usually nearer."""

RUN_ROWS = 20
"""If time jumps back more often than once in this many rows, the table is shuffled and does not loop."""


class TableRecording(Recording):
    def __init__(self, path: PathLike, settings: Settings) -> None:
        self._path, self._aliases = path, settings.aliases
        self._counts: Counter[str] = Counter()
        self._warnings: dict[str, str] = {}
        self._rows = self._taken = self._usable = 0
        # A first pass also finds a bad line at once, and not an hour into the replay. A pipe allows only one.
        streams = Path(path).expanduser().is_file() and self._survey()
        self._blocks = self._streamed() if streams else self._arranged()
        self._block = Ranges.of([])
        self._advance()

    def take(self, until: float) -> Readings:
        pieces = []
        while self.next_time <= until:
            count = int(np.searchsorted(self._block.time, until, "right"))
            pieces.append(self._block[:count])
            self.time, self._block = float(self._block.time[count - 1]), self._block[count:]
            self._advance()
            if self.next_time < self.time:
                break
        ranges = Ranges.join(pieces)
        self._taken += len(ranges)
        usable = ranges.usable()
        self._usable += int(usable.sum())
        return Readings(ranges if usable.all() else ranges[usable])

    def _advance(self) -> None:
        if not len(self._block):
            self._block = next(filter(len, self._blocks), self._block)
        self.next_time = float(self._block.time[0]) if len(self._block) else math.inf

    @property
    def progress(self) -> float:
        return self._taken / max(self._rows, 1)

    def health(self) -> Health:
        return Health(dict(self._counts + Counter(dropped_failed=self._taken - self._usable)), self._warnings)

    def check_read(self) -> None:
        if not self._usable:
            raise InputError(f"{self._path} has no usable range: each is empty, zero, negative or not finite")

    def close(self) -> None:
        self._blocks.close()

    def _read(self) -> Iterator[Ranges]:
        table = open_ranges(self._path)
        if "time" not in table:
            table.close()
            raise self._timeless()
        return stream_ranges(table, self._aliases)

    def _timeless(self) -> InputError:
        return InputError(
            f"{self._path} has no times, which a replay needs; for a fixed network use `snl solve`"
        )

    def _survey(self) -> bool:
        """Whether every row has a time, and they are in order."""
        first, last = math.nan, -math.inf
        for block in self._read():
            first = block.time[0] if math.isnan(first) else first
            if not (np.diff(block.time, prepend=last) >= 0).all() or not _is_time(block.time).all():
                return False
            last = block.time[-1]
            self._rows += len(block)
        self.duration = float(last - first)
        return self._rows > 0 and not (first == 0 and last > FIRST_DATE_S)

    def _streamed(self) -> Generator[Ranges, None, None]:
        yield from self._read()

    def _arranged(self) -> Generator[Ranges, None, None]:
        """The whole table, sorted by time between the places where its clock starts again."""
        ranges = read_ranges(self._path, self._aliases)
        total, ranges = len(ranges), ranges[_is_time(ranges.time)]
        if not len(ranges):
            raise self._timeless()
        if ranges.time.max() > FIRST_DATE_S:
            ranges = ranges[ranges.time != 0]
        restarts: list[int] = []
        if (np.diff(ranges.time) < -JUMP_S).sum() * RUN_ROWS < len(ranges):
            clock = _steady(ranges.time)
            near = np.abs(ranges.time - clock) < MAX_LATE_S
            ranges, clock = ranges[near], clock[near]
            jumps = np.flatnonzero(np.diff(clock) < -JUMP_S) + 1
            restarts = jumps.tolist() if _loops(ranges, clock) else []
        self._rows = len(ranges)
        if self._rows < total:
            self._counts["dropped_bad_time"] = total - self._rows
            self._warnings["times"] = (
                f"dropped {total - self._rows} rows whose time is empty, zero or far from their neighbours'"
            )
        if restarts:
            before, after = ranges.time[restarts[0] - 1 : restarts[0] + 1]
            more = f" and {len(restarts) - 1} more times" if len(restarts) > 1 else ""
            self._warnings["restarts"] = (
                f"the clock jumps back from {before:.3f} to {after:.3f}{more}; tracking starts afresh there"
            )
        laps = [ranges[start:end] for start, end in zip([0, *restarts], [*restarts, None])]
        self.duration = float(sum(np.ptp(lap.time) for lap in laps))
        for lap in laps:
            yield lap[np.argsort(lap.time, kind="stable")]


def _is_time(time: Floats) -> Bools:
    return np.abs(time) < LAST_DATE_S


def _steady(time: Floats) -> Floats:
    """`time`, held still over rows of about one instant that jump away from a clock that then goes on."""
    clock = time.copy()
    for start, end in itertools.pairwise(np.flatnonzero(np.abs(np.diff(time)) > JUMP_S) + 1):
        if abs(time[end] - clock[start - 1]) <= JUMP_S and np.ptp(time[start:end]) < JUMP_S:
            clock[start:end] = clock[start - 1]
    return clock


def _loops(ranges: Ranges, clock: Floats) -> bool:
    """Whether the clock jumps back for some one link. If for none, the rows are only grouped by radio."""
    link = ranges.ends[:, 0] * len(ranges.ids) + ranges.ends[:, 1]
    order = np.argsort(link, kind="stable")
    return bool(((np.diff(link[order]) == 0) & (np.diff(clock[order]) < -JUMP_S)).any())
