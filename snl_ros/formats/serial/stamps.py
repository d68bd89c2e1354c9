"""The times that terminals and loggers put before a line."""

from __future__ import annotations

import math
import re

from ..tables.clock import Clock
from ..times import ticks_per_second

# As in `12:34:56.789 ->` (Arduino), `[2024-05-01 12:34:56]` (minicom) and `May 01 12:34:56` (ts).
_CLOCK = re.compile(
    r"\W{0,2}(?:(?:[A-Za-z]{3} +){1,2}\d\d? )?((?:\d{4}[-/]\d\d[-/]\d\d[ T_])?\d\d?:\d\d:\d\d(?:[.,]\d+)?)"
)
# A bare whole number may be a count, or uptime in any unit, so only a date is believed.
_NUMBER = re.compile(r'(?:\[? *|\{"(?:t|ts|time|stamp|timestamp)": ?)(\d{1,19}\.\d+|\d{10,19})(?=[]:,;\s])')


class Stamps:
    """Reads the stamps of one log in order, so that a time of day goes on past midnight."""

    def __init__(self) -> None:
        self._clock = Clock()

    def __call__(self, line: str) -> float:
        """NaN for a line with none."""
        if number := _NUMBER.match(line):
            return float(number[1]) / ticks_per_second(float(number[1]))
        try:
            return self._clock.seconds(text[1]) if (text := _CLOCK.match(line)) else math.nan
        except ValueError:
            return math.nan
