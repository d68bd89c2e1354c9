"""A robot's own ranges, from their arrival to a link for each radio."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Container

from ..model import Range, Settings
from ..model.ids import is_valid_id
from ..model.limits import MAX_RANGE_M
from .links import Link, Noise, Reading
from .packet import key_of

MAX_RADIOS = 256
"""Radios, and as many hellos, that one robot keeps track of. UWB air time allows far fewer."""

MAX_WAITING = 10_000
"""Ranges held between two rounds. Past it the oldest are shed."""


class Ranging:
    def __init__(self, name: str, settings: Settings, counts: Counter[str]) -> None:
        self.name, self.key = name, key_of(name)
        self.links: dict[str, Link] = {}
        self._noise = Noise()
        self.last_range = -math.inf
        self._settings, self._counts = settings, counts
        self._roster = frozenset(settings.robots)
        self._waiting: deque[tuple[str, Reading]] = deque(maxlen=MAX_WAITING)

    @property
    def sigma(self) -> float:
        """Of a range that brings none."""
        return self._settings.radio.sigma or self._noise.sigma

    def add(self, row: Range) -> None:
        """Hold a range that names this robot until its time comes."""
        other = row.target if row.source == self.name else row.source
        if not 0 < row.distance < MAX_RANGE_M or other == self.name or math.isinf(row.time):
            self._counts["dropped_invalid"] += 1
            return
        if len(self._waiting) == MAX_WAITING:
            self._counts["ranges_shed"] += 1
        sigma = row.sigma if 0 < row.sigma < MAX_RANGE_M else 0.0
        self._waiting.append((other, Reading(row.distance, sigma, row.time)))

    def take_ranges(self, time: float, anchors: Container[str]) -> list[Range]:
        """Bring the links up to `time`. Returns the new ranges to anchors."""
        due: dict[str, list[Reading]] = {}
        for _ in range(len(self._waiting)):
            other, reading = self._waiting.popleft()
            if math.isnan(reading.time):
                reading = reading._replace(time=time)
            if reading.time <= time:
                due.setdefault(other, []).append(reading)
            elif reading.time < time + self._settings.timeout_s:
                self._waiting.append((other, reading))
            else:
                self._counts["dropped_future"] += 1
        for other, readings in due.items():
            link = self._link(other, readings[0], time, other in anchors)
            self._counts["ranges_used" if link else "dropped_unknown_id"] += len(readings)
            if link:
                link.measure(readings, time, self._noise)
                self.last_range = max(self.last_range, link.newest.time)
        return [
            Range(self.name, other, reading.distance, reading.sigma or math.nan, reading.time)
            for other in due
            if other in anchors
            for reading in due[other]
        ]

    def _link(self, name: str, first: Reading, time: float, vouched: bool) -> Link | None:
        """The link to `name`, new if there is room. Anchors and neighbours are `vouched`: they always fit."""
        if name not in self.links and (vouched or (len(self.links) < MAX_RADIOS and self.is_robot(name))):
            self.links[name] = Link(first, time, self._settings.link_timeout_s)
        return self.links.get(name)

    def is_robot(self, name: str) -> bool:
        return is_valid_id(name) and name != self.name and (not self._roster or name in self._roster)
