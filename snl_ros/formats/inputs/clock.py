"""When a message was measured: at its stamp where that can be believed, else at its receipt."""

from __future__ import annotations

import statistics
from collections.abc import Hashable, Sequence
from typing import Any

from ...model.limits import MAX_LINKS
from ..times import FIRST_DATE_S, LAST_DATE_S, stamp_seconds

MAX_LAG_S = 1.0
"""A stamp this near its receipt is on the receiver's clock. Radios and Wi-Fi delay a message far less."""

STALL_S = 2.0
"""For this long after a sender's last fresh stamp, an old one is a late message and not a wrong clock."""

MAX_LATE_S = 60.0
"""No queue holds a message longer."""

FROZEN_S = 0.25
"""Messages of one round may share a stamp for this long. After that the sender's clock has stopped."""

SAME_CLOCK_S = 0.1
"""A bag's stamps that lag its receipts by less are only delayed, and need no shift."""


def header_stamp(message: Any) -> float:
    """0 for a message that has none."""
    return stamp_seconds(message.header.stamp) if hasattr(getattr(message, "header", None), "stamp") else 0.0


def bag_offset(pairs: Sequence[tuple[float, float]]) -> float:
    """What a bag's clock is ahead of its stamps, from the first `(receipt, stamp)` pairs.

    It is 0 unless the stamps are calendar dates that advance with the bag.
    """
    dated = [(received - stamp, received) for received, stamp in pairs if FIRST_DATE_S < stamp < LAST_DATE_S]
    if len(dated) <= len(pairs) / 2:
        return 0.0
    offset = statistics.median_low(lag for lag, _ in dated)
    if abs(offset) < SAME_CLOCK_S:
        return 0.0
    same = [(lag, received) for lag, received in dated if abs(lag - offset) < 2 * MAX_LAG_S]
    early, late = same[: (len(same) + 1) // 2], same[len(same) // 2 :]
    drift, elapsed = (statistics.median(b) - statistics.median(a) for a, b in zip(zip(*early), zip(*late)))
    return offset if abs(drift) <= elapsed / 2 else 0.0


class Clock:
    """Judges stamps sender by sender, since the robots that share a topic need not share a clock."""

    def __init__(self, *, live: bool) -> None:
        self._live = live
        self._senders: dict[Hashable, tuple[float, float]] = {}
        """The last fresh stamp, and when it first came."""

    def reset(self) -> None:
        self._senders.clear()

    def time(self, sender: Hashable, stamp: float, received: float) -> tuple[float, str]:
        """The time to use, and what is wrong with the stamp if that is `received`."""
        lag = received - stamp
        if self._live and received == 0:  # Simulated time has not started.
            return received, ""
        if stamp == 0 and lag > 0:
            return received, "are zero"
        last, since = self._senders.get(sender, (None, -MAX_LATE_S))
        if stamp == last and received - since > FROZEN_S:
            return received, "do not advance"
        if abs(lag) <= MAX_LAG_S:
            if stamp != last:
                if len(self._senders) > MAX_LINKS:
                    self._senders.clear()
                self._senders[sender] = stamp, received
            return min(stamp, received) if self._live else stamp, ""
        if 0 < lag < MAX_LATE_S and received - since < STALL_S:
            return stamp, ""
        if stamp < FIRST_DATE_S <= received:
            return received, "are not dates (a device's uptime, or simulated time without use_sim_time)"
        return received, f"are {abs(lag):.3g} s {'behind' if lag > 0 else 'ahead of'} the clock"
