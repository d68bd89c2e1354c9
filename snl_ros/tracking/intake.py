"""Measurements that wait for their tick, and the count of those that were dropped."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter, deque
from collections.abc import Iterable

import numpy as np

from ..model import Altitude, Ranges
from ..model.limits import MAX_COORDINATE_M, MAX_RANGE_M, MAX_WAITING_RANGES

NO_RANGES = Ranges.of([])


class Intake:
    """A bounded queue. Adding is cheap, so that a slow tick never holds up the messages."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._batches: deque[Ranges] = deque()
        self._waiting = 0
        self._altitudes: deque[Altitude] = deque(maxlen=MAX_WAITING_RANGES)

    def add_ranges(self, ranges: Ranges) -> None:
        if not len(ranges):
            return
        self._batches.append(ranges)
        self._waiting += len(ranges)
        while (excess := self._waiting - MAX_WAITING_RANGES) > 0:
            oldest = self._batches.popleft()
            if len(oldest) > excess:
                self._batches.appendleft(oldest[np.sort(np.argsort(oldest.time, kind="stable")[excess:])])
            shed = min(excess, len(oldest))
            self._waiting -= shed
            self._counts["ranges_shed"] += shed

    def add_altitudes(self, altitudes: Iterable[Altitude]) -> None:
        for altitude in altitudes:
            if abs(altitude.z) < MAX_COORDINATE_M and 0 < altitude.sigma < MAX_RANGE_M:
                self._altitudes.append(altitude)
            else:
                self._counts["dropped_invalid"] += 1

    def ranges_until(self, time: float) -> Ranges:
        """The usable ranges up to `time`, oldest first. One with no time of its own gets `time`."""
        if not self._batches:
            return NO_RANGES
        ranges = Ranges.join(self._batches)
        due = ~(ranges.time > time) | (ranges.time == math.inf)
        self._keep(NO_RANGES if due.all() else ranges[~due])
        usable = due & ranges.usable() & ~np.isinf(ranges.time)
        self._counts["dropped_invalid"] += int(np.count_nonzero(due) - np.count_nonzero(usable))
        stamped = dataclasses.replace(
            ranges,
            time=np.fmin(ranges.time, time),
            sigma=np.where((ranges.sigma > 0) & (ranges.sigma < MAX_RANGE_M), ranges.sigma, np.nan),
        )
        rows = np.flatnonzero(usable)
        return stamped[rows[np.argsort(stamped.time[rows], kind="stable")]]

    def altitudes_until(self, time: float) -> list[Altitude]:
        due = []
        while self._altitudes and not self._altitudes[0].time > time:
            altitude = self._altitudes.popleft()
            due.append(altitude if math.isfinite(altitude.time) else altitude._replace(time=time))
        return due

    def drop_after(self, time: float) -> None:
        """Forget what was stamped by a clock that has since jumped back."""
        ranges = Ranges.join(self._batches)
        self._keep(ranges[~(ranges.time > time)])
        kept = [altitude for altitude in self._altitudes if not altitude.time > time]
        self._altitudes = deque(kept, maxlen=MAX_WAITING_RANGES)

    def _keep(self, ranges: Ranges) -> None:
        self._batches = deque([ranges] if len(ranges) else [])
        self._waiting = len(ranges)
