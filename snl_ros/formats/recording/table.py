"""A table as a recording. One that is in order of time streams in constant memory."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ...model import Bools, Floats, Health, InputError, Ranges
from ..inputs import Readings
from ..inputs.clock import MAX_LATE_S
from ..tables.logs import RangeLog
from ..tables.read import Rows, held_whole
from ..tables.timing import link_numbers
from ..times import FIRST_DATE_S, LAST_DATE_S
from .base import Recording

JUMP_S = 1.0
"""A row further than this from the one before it has jumped; rows out of order are usually nearer."""

RUN_ROWS = 20
"""If time jumps back more often than once in this many rows, the table is shuffled and does not loop."""


@dataclass(frozen=True)
class Kind(Generic[Rows]):
    """What a table's rows are, in a message's words, and how they become readings."""

    name: str
    dropped: str
    """The count of the rows that are not usable."""
    faults: str
    readings: Callable[[Rows], Readings]


class TableRecording(Recording, Generic[Rows]):
    """`read` gives the table's blocks, each time that it is called."""

    def __init__(
        self, name: str, read: Callable[[], Iterable[Rows]], kind: Kind[Rows], warnings: Mapping[str, str]
    ) -> None:
        self.name, self.warnings = name, dict(warnings)
        self.counts: Counter[str] = Counter()
        self._read: Callable[[], Iterable[Rows]] = read
        self._kind: Kind[Rows] = kind
        self._rows = self._taken = self._usable = 0
        # A first pass also finds a bad line at once, and not an hour into the replay.
        self._blocks: Generator[Rows, None, None] = self._streamed() if self._survey() else self._arranged()
        self._block: Rows = next(self._blocks)
        self._advance()

    def take(self, until: float) -> Readings:
        pieces, is_first = [], self.time == -math.inf
        while self.next_time <= until:
            count = int(np.searchsorted(self._block.time, until, "right"))
            pieces.append(self._block[:count])
            self.time, self._block = float(self._block.time[count - 1]), self._block[count:]
            self._advance()
            if self.next_time < self.time:
                break
        rows = pieces[0] if len(pieces) == 1 else self._block.join(pieces or [self._block[:0]])
        self._taken += len(rows)
        usable = rows.usable()
        self._usable += int(usable.sum())
        readings = self._kind.readings(rows if usable.all() else rows[usable])
        return replace(readings, anchors=self.anchors) if is_first else readings

    def _advance(self) -> None:
        if not len(self._block):
            self._block = next(filter(len, self._blocks), self._block)
        self.next_time = float(self._block.time[0]) if len(self._block) else math.inf

    @property
    def progress(self) -> float:
        return self._taken / max(self._rows, 1)

    def health(self) -> Health:
        return Health(
            dict(self.counts + Counter({self._kind.dropped: self._taken - self._usable})), self.warnings
        )

    def check_read(self) -> None:
        if not self._usable:
            causes = "".join(f"; {text}" for text in self.warnings.values())
            raise InputError(f"{self.name} has no usable {self._kind.name}: each {self._kind.faults}{causes}")

    def close(self) -> None:
        self._blocks.close()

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

    def _streamed(self) -> Generator[Rows, None, None]:
        yield from self._read()

    def _arranged(self) -> Generator[Rows, None, None]:
        """The whole table, sorted by time between the places where its clock starts again."""
        rows = held_whole(self.name, self._read())
        total, rows = len(rows), rows[_is_time(rows.time)]
        if not len(rows):
            raise InputError(
                f"{self.name} has no times, which a replay needs; for a fixed network use `snl solve`"
            )
        if rows.time.max() > FIRST_DATE_S:
            rows = rows[rows.time != 0]
        restarts: list[int] = []
        if (np.diff(rows.time) < -JUMP_S).sum() * RUN_ROWS < len(rows):
            clock = _steady(rows.time)
            near = np.abs(rows.time - clock) < MAX_LATE_S
            rows, clock = rows[near], clock[near]
            jumps = np.flatnonzero(np.diff(clock) < -JUMP_S) + 1
            restarts = jumps.tolist() if _loops(rows, clock) else []
        self._rows = len(rows)
        if self._rows < total:
            self.counts["dropped_bad_time"] = total - self._rows
            self.warnings["times"] = (
                f"dropped {total - self._rows} rows whose time is empty, zero or far from their neighbours'"
            )
        if restarts:
            before, after = rows.time[restarts[0] - 1 : restarts[0] + 1]
            more = f" and {len(restarts) - 1} more times" if len(restarts) > 1 else ""
            self.warnings["restarts"] = (
                f"the clock jumps back from {before:.3f} to {after:.3f}{more}; tracking starts afresh there"
            )
        laps = [rows[start:end] for start, end in zip([0, *restarts], [*restarts, None])]
        self.duration = float(sum(np.ptp(lap.time) for lap in laps))
        for lap in laps:
            yield lap[np.argsort(lap.time, kind="stable")]


def ranges_recording(log: RangeLog) -> TableRecording[Ranges]:
    kind: Kind[Ranges] = Kind("range", "dropped_failed", "is empty, zero, negative or not finite", Readings)
    recording = TableRecording(log.name, log.__iter__, kind, log.notes)
    recording.anchors, recording.radios = log.anchors, log.ids
    recording.counts += log.counts
    return recording


def _is_time(time: Floats) -> Bools:
    return np.abs(time) < LAST_DATE_S


def _steady(time: Floats) -> Floats:
    """`time`, held still over rows of about one instant that jump away from a clock that then goes on."""
    clock = time.copy()
    for start, end in itertools.pairwise(np.flatnonzero(np.abs(np.diff(time)) > JUMP_S) + 1):
        if abs(time[end] - clock[start - 1]) <= JUMP_S and np.ptp(time[start:end]) < JUMP_S:
            clock[start:end] = clock[start - 1]
    return clock


def _loops(rows: Rows, clock: Floats) -> bool:
    """Whether the clock jumps back for some one link. If for none, the rows are only grouped by radio."""
    link = link_numbers(rows)
    order = np.argsort(link, kind="stable")
    return bool(((np.diff(link[order]) == 0) & (np.diff(clock[order]) < -JUMP_S)).any())
