"""A text file whose first lines can be searched again and again, even if it is a pipe."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ...model import InputError
from ..files import PathLike, open_text

MAX_TITLE_LINES = 200
"""Lines that may stand above the header."""

MAX_LINE_CHARACTERS = 65_536


class Text:
    def __init__(self, path: PathLike) -> None:
        self.name = str(path)
        self._file = open_text(path)
        self._unread = self._read()
        self._head: list[str] = []

    def head(self, start: int = 0, count: int = MAX_TITLE_LINES) -> Iterator[str]:
        """Up to `count` lines after the first `start`. They are kept."""
        for index in range(start, start + count):
            self._head += itertools.islice(self._unread, max(index + 1 - len(self._head), 0))
            if index >= len(self._head):
                return
            yield self._head[index]

    def lines(self, start: int = 0) -> Iterator[str]:
        """Every line after the first `start`, which `head` has seen. This works once."""
        return itertools.chain(self._head[start:], self._unread)

    def close(self) -> None:
        self._file.close()

    def _read(self) -> Iterator[str]:
        for number in itertools.count(1):
            line = self._file.readline(MAX_LINE_CHARACTERS)
            if len(line) == MAX_LINE_CHARACTERS:
                raise InputError(f"{self.name} line {number}: past {MAX_LINE_CHARACTERS:,} characters")
            if not line:
                return
            line = line.replace("\0", "")  # A logger that lost power leaves zeros at the end.
            yield _with_stamp_as_cell(line) if line[12:16] == " -> " else line


def _with_stamp_as_cell(line: str) -> str:
    """Arduino's serial monitor puts `12:34:56.789 -> ` before each line, and so before the header too."""
    stamp, rest = line[:12], line[16:]
    if not re.fullmatch(r"\d\d:\d\d:\d\d[.:]\d{3}", stamp):
        return line
    is_header = not re.search(r"(^|[,;\s])-?[\d.]+([,;\s]|$)", rest)
    delimiter = next((mark for mark in ";\t," if mark in rest), " ")
    return f"{'clock' if is_header else stamp}{delimiter}{rest}"
