"""The times that terminals and loggers put before a line."""

from __future__ import annotations

import math
import re

from ..tables.numbers import parse_time
from ..times import ticks_per_second

DAY_S = 86_400

# As in `12:34:56.789 ->` (Arduino), `[2024-05-01 12:34:56]` (minicom) and `May 01 12:34:56` (ts).
_CLOCK = re.compile(
    r"\W{0,2}(?:(?P<date>\d{4}[-/]\d\d[-/]\d\d)[ T_]|(?:[A-Za-z]{3} +){1,2}\d\d? )?"
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?)"
)
# A bare whole number may be a count, or uptime in any unit, so only a date is believed.
_NUMBER = re.compile(r'(?:\[? *|\{"(?:t|ts|time|stamp|timestamp)": ?)(\d{1,19}\.\d+|\d{10,19})(?=[]:,;\s])')


class Stamps:
    """Reads the stamps of one log in order, so that a time of day goes on past midnight."""

    def __init__(self) -> None:
        self._last, self._days = math.nan, 0

    def __call__(self, line: str) -> float:
        """NaN for a line with none."""
        if number := _NUMBER.match(line):
            return float(number[1]) / ticks_per_second(float(number[1]))
        clock = _CLOCK.match(line)
        if clock is None:
            return math.nan
        seconds = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"])
        time = seconds + float(clock["seconds"].replace(",", "."))
        if clock["date"]:
            try:
                return parse_time(f"{clock['date'].replace('/', '-')}T00:00:00", ".") + time
            except ValueError:
                return math.nan
        self._days += time < self._last - DAY_S / 2
        self._last = time
        return time + self._days * DAY_S
