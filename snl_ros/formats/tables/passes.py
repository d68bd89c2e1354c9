"""Rows that are gone through several times: a small table from memory, a large one from its file."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Generic

from ..files import PathLike
from .read import Rows, held_whole
from .timing import SLOWEST_S, UNITS, is_cut_to_seconds, spread, ticks_in_a_second

KEPT_ROWS = 200_000
"""A table of up to this many rows, about 10 MB, is parsed only once."""


class Passes(Generic[Rows]):
    """A file's blocks, with their times in seconds. A pipe is held whole, since it can be read only once."""

    def __init__(
        self, path: PathLike, read: Callable[[], Iterable[Rows]], what: str = "rows", *, hold: bool = False
    ) -> None:
        self.name, self._what = str(path), what
        self._read: Callable[[], Iterable[Rows]] = read
        self._ticks = 1
        self.notes: dict[str, str] = {}
        blocks, first, count = iter(read()), list[Rows](), 0
        is_file = Path(path).expanduser().is_file()
        while count <= KEPT_ROWS and (block := next(blocks, None)) is not None:
            first.append(block)
            count += len(block)
        self._is_whole = count <= KEPT_ROWS or hold or not is_file
        self.sample: Rows = held_whole(path, itertools.chain(first, blocks if self._is_whole else ()), what)
        """Its first rows, or all."""

    def __iter__(self) -> Iterator[Rows]:
        if self._is_whole:
            yield self.sample
            return
        for block in self._read():
            yield replace(block, time=block.time / self._ticks) if self._ticks > 1 else block

    def mend_times(self, states_unit: bool, slowest_s: float = SLOWEST_S, *, only_say: bool = False) -> None:
        """Find a unit that the table does not state, and spread stamps that are cut to whole seconds."""
        ticks, step, is_sure = (1, 0.0, True) if states_unit else ticks_in_a_second(self.sample, slowest_s)
        if ticks > 1:
            only_say = only_say or not is_sure
            unit, verb = UNITS[ticks], "are read as seconds, but may" if only_say else "are taken to"
            self.notes["time_unit"] = (
                f"{self.name}: the times step by {step:.0f}; they {verb} be in {unit}, which makes "
                f"{ticks / step:.3g} Hz; name the column time_{unit}, or time_s if they are seconds"
            )
            if not only_say:
                self._ticks, self.sample = ticks, replace(self.sample, time=self.sample.time / ticks)
        elif not only_say and is_cut_to_seconds(self.sample):
            self.sample, self._is_whole = spread(held_whole(self.name, self, self._what)), True
            self.notes["whole_seconds"] = (
                f"{self.name}: the stamps are whole seconds, so the rows that share one are spread evenly "
                "over that second; finer stamps would give better positions"
            )
