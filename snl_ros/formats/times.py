"""Times in the forms that files and messages hold them, as seconds."""

from __future__ import annotations

from typing import Any

FIRST_DATE_S = 1e9
"""September 2001. An earlier stamp is a device's uptime, or simulated time."""

LAST_DATE_S = 1e10
"""The year 2286. A larger number is a date in ms, µs or ns."""


def ticks_per_second(time: float) -> int:
    """The unit of a time that states none."""
    return next((ticks for ticks in (1, 10**3, 10**6) if abs(time) / ticks < LAST_DATE_S), 10**9)


def nanoseconds_to_seconds(nanoseconds: int) -> float:
    """Rounded once, so that it equals the same time read from a table."""
    return nanoseconds / 10**9


def stamp_seconds(stamp: Any) -> float:
    """A ROS time, or a number of seconds, or a date in ms, µs or ns."""
    if hasattr(stamp, "nanosec"):
        return nanoseconds_to_seconds(int(stamp.sec) * 10**9 + int(stamp.nanosec))
    return float(stamp) / ticks_per_second(float(stamp))
