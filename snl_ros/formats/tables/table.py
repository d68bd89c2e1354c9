"""Reads any table in blocks of columns, in constant memory, and names the line of whatever is wrong."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...model import Floats, InputError, Ints
from ...model.ids import check_id
from ..files import PathLike
from ..times import ticks_per_second
from .cells import cell_id
from .clock import COMPACT_DATE, Clock
from .header import Columns, Header, find_header, units_row
from .numbers import decimal_marks, parse_number
from .text import Text

BLOCK_ROWS = 4096

# Not a spreadsheet's error, such as #N/A. A Markdown fence comes along when a table is pasted.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|```")


class Table:
    """An open table whose header has been found. Iterating gives its `Block`s and closes it."""

    def __init__(self, text: Text, header: Header) -> None:
        self.name, self.header, self._text = text.name, header, text
        self.units = dict(header.units)
        self.marks: set[str] = set()
        """The decimal marks that the table has shown so far."""
        self.clock = Clock()
        self.time_scale: float | None = None
        """Seconds in one unit of its times, as their size suggests where the table does not say."""

    @classmethod
    def open(cls, path: PathLike, *kinds: Columns) -> Table:
        """The table at `path`, as the first of the `kinds` that fits it."""
        text = Text(path)
        try:
            return cls(text, find_header(text, kinds))
        except InputError:
            text.close()
            raise

    @property
    def states_time_unit(self) -> bool:
        return "time" in self.units or self.clock.is_text

    def __contains__(self, column: str) -> bool:
        return column in self.header.columns

    def __iter__(self) -> Iterator[Block]:
        with closing(self._text):
            rows = self._rows()
            for first in itertools.islice(rows, 1):
                units = units_row(self.header, first[1])
                self.units |= units or {}
                rows = itertools.chain([first], rows) if units is None else rows
            while numbered := list(itertools.islice(rows, BLOCK_ROWS)):
                lines, cells = zip(*numbered)
                columns = list(zip(*cells))
                yield Block(self, lines, {role: columns[at] for role, at in self.header.columns.items()})

    def close(self) -> None:
        self._text.close()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        header, width = self.header, len(self.header.cells)
        filled = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
        lines = (
            "" if line[:1] in "#`" and _COMMENT.match(line) else line.strip(" \n\x1a\ufeff") + "\n"
            for line in self._text.lines(header.line)
        )
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        line = header.line + 1
        try:
            for row in reader:
                if "".join(row[filled:]).strip():
                    raise InputError(
                        f"{self.name} line {line}: {len(row)} cells under a header of {filled}; "
                        "with decimal commas, separate the cells by semicolons"
                    )
                if "".join(row).strip() and tuple(row) != header.cells:  # Joined files repeat the header.
                    yield line, row if len(row) == width else (row + [""] * width)[:width]
                line = header.line + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self.name} line {line}: {error}; is a quote left open?") from None


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    table: Table
    lines: Sequence[int]
    cells: dict[str, Sequence[str]]

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.table.name} line {self.lines[row]}: {message}")

    def ids(self, column: str, index: dict[str, int]) -> Ints:
        """Each cell's number in `index`, which gains the new ids; -1 for an empty cell."""
        cells, numbers = self.cells[column], {}
        for cell in dict.fromkeys(cells):
            try:
                numbers[cell] = index.setdefault(check_id(cell_id(cell)), len(index)) if cell.strip() else -1
            except InputError as error:
                raise self.error(cells.index(cell), str(error)) from None
        return np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))

    def numbers(self, *columns: str) -> list[Floats]:
        """The columns in metres or seconds, with NaN for an empty cell or an absent column."""
        cells = [cell for column in columns for cell in self.cells.get(column, ())]
        text, table = "".join(cells), self.table
        if "," in text or "," in table.marks or "_" in text:
            table.marks |= decimal_marks(cells)
            # With no cell to settle it, commas are decimal if no dot competes and they separate nothing.
            guess = "." if "." in text or table.header.delimiter == "," else ","
            values = [self._parse(column, "".join(table.marks) or guess) for column in columns]
        else:
            values = [self._plain(column) for column in columns]
        return [self._scaled(column, numbers) for column, numbers in zip(columns, values)]

    def _plain(self, column: str) -> Floats:
        if column not in self.cells:
            return np.full(len(self), np.nan)
        if column == "time" and self._is_compact():
            return self._parse(column, ".")
        try:
            return np.fromiter(map(float, self.cells[column]), float, len(self))
        except ValueError:
            return self._parse(column, ".")

    def _is_compact(self) -> bool:
        table = self.table
        if table.time_scale is None and "time" not in table.units:
            table.clock.is_compact = all(COMPACT_DATE.fullmatch(cell.strip()) for cell in self.cells["time"])
        return table.clock.is_compact

    def _parse(self, column: str, decimal: str) -> Floats:
        cells, values = self.cells.get(column, ()), np.full(len(self), np.nan)
        if len(decimal) > 1:  # The table mixes both marks, so only the column itself can tell.
            marks = decimal_marks(cells)
            decimal = marks.pop() if len(marks) == 1 else ""
        if column == "time" and cells:
            self._is_compact()
        for row, (cell, day) in enumerate(zip(cells, self.cells.get("date") or itertools.repeat(""))):
            try:
                is_time = column == "time"
                values[row] = (
                    self.table.clock.seconds(cell, decimal, day) if is_time else parse_number(cell, decimal)
                )
            except ValueError as error:
                header = self.table.header
                name = header.cells[header.columns[column]].strip() if "#" in column else column
                raise self.error(row, f'{name} "{cell.strip()[:40]}" {error}') from None
        return values

    def _scaled(self, column: str, values: Floats) -> Floats:
        table = self.table
        if column != "time":
            return in_unit(values, table.units.get(column, 1))
        if table.time_scale is None and np.isfinite(values).any():
            usual = float(np.median(values[np.isfinite(values)]))
            table.time_scale = (
                1 if table.clock.is_text else table.units.get(column, 1 / ticks_per_second(usual))
            )
        seconds = in_unit(values, table.time_scale or 1)
        return seconds + self._plain("nanosec") / 1e9 if "nanosec" in table else seconds


def in_unit(values: Floats, unit: float) -> Floats:
    """`values` times `unit`. Dividing keeps 4366 mm the same number as 4.366 m."""
    return (
        values / round(1 / unit)
        if unit <= 0.01 and math.isclose(1 / unit, round(1 / unit))
        else values * unit
    )
