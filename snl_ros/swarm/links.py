"""The newest range to each radio that a robot hears, and the noise that those ranges show."""

from __future__ import annotations

import math
from itertools import groupby
from statistics import median
from typing import NamedTuple

MIN_TIMEOUT_S = 0.5
TIMEOUT_INTERVALS = 4
"""Unless `link_timeout_s` is set, a link expires after this many of its usual intervals."""

FIRST_INTERVAL_S = 0.1
MAX_INTERVAL_S = 2.0
"""A longer gap is an outage, not the radio's pace."""

POOL_S = 0.04
"""About a round."""

MAX_LATENCY_S = 1.0
"""A range that comes later than this says little of the present."""

SAME_INSTANT_S = 0.015
"""Ranges from a link's two ends that are this near in time are one epoch's, and are averaged."""

FIRST_NOISE_M = 0.1
"""Usual for UWB. It is forgotten within a second of ranges."""

MIN_NOISE_M = 0.002
NOISE_MEMORY = 300
"""Ranges. The learnt noise then jitters by about 8%."""

MEDIAN_OF_HALF_NORMAL = 0.6745


class Reading(NamedTuple):
    distance: float
    sigma: float
    """0 when the radio gave none."""
    time: float


class Noise:
    """The radio's white noise, from how far each range falls from the line through the two before it.

    That needs no position, so a fold cannot pass itself off as noise. It follows a median, so spikes cannot.
    """

    def __init__(self) -> None:
        self.sigma = FIRST_NOISE_M
        self._count = 10

    def add(self, first: Reading, second: Reading, third: Reading) -> None:
        ahead = (third.time - second.time) / (second.time - first.time)
        miss = third.distance - second.distance - (second.distance - first.distance) * ahead
        size = abs(miss) / math.sqrt(1 + (1 + ahead) ** 2 + ahead**2)
        self._count = min(self._count + 1, NOISE_MEMORY)
        step = math.copysign(3 / self._count, size - MEDIAN_OF_HALF_NORMAL * self.sigma)
        self.sigma = max(self.sigma * math.exp(step), MIN_NOISE_M)


class Link:
    """Ranges to one radio: those measured here (`own`) and those that its packets bring."""

    def __init__(self, first: Reading, time: float, timeout_s: float | None) -> None:
        self.newest: Reading = first
        self.own: Reading | None = None
        self.interval = FIRST_INTERVAL_S
        self._before: Reading | None = None
        self._timeout_s = timeout_s
        self._renew(first, time)

    def measure(self, readings: list[Reading], time: float, noise: Noise) -> None:
        """Take the ranges that came in one round. A fast radio's are pooled, by their median."""
        readings.sort(key=lambda reading: reading.time)
        last = readings[-1].time
        for _, group in groupby(readings, lambda reading: (last - reading.time) // POOL_S):
            pool = list(group)
            reading = pool[0] if len(pool) == 1 else Reading(*map(median, zip(*pool)))
            if self.own is None or reading.time >= self.own.time:
                self.own = reading
                self._add(reading, time, noise)

    def relay(self, reading: Reading, time: float, noise: Noise) -> None:
        """Take the other end's newest range, which each of its packets repeats."""
        own, newest = self.own, self.newest
        # A time from another clock is only good to the delay, so a repeat is known by its value too.
        repeat = math.isclose(reading.distance, newest.distance, rel_tol=1e-6)
        if own is not None and abs(reading.time - own.time) < (self.interval if repeat else SAME_INSTANT_S):
            if not repeat and own.time >= newest.time:
                self.newest = own._replace(distance=(own.distance + reading.distance) / 2)
        elif repeat:
            self._renew(
                reading, time if reading.time > newest.time + self.interval / 2 else self.came + POOL_S
            )
        elif reading.time > newest.time:
            self._add(reading, time, noise)

    def _renew(self, reading: Reading, time: float) -> None:
        self.newest = reading
        self.came: float = min(max(time - POOL_S, reading.time), reading.time + MAX_LATENCY_S)
        """From when the range counts as growing old: its own time, or later if the driver was slow."""
        self.expiry = self.came + (self._timeout_s or max(MIN_TIMEOUT_S, TIMEOUT_INTERVALS * self.interval))

    def _add(self, reading: Reading, time: float, noise: Noise) -> None:
        gap = reading.time - self.newest.time
        if gap > SAME_INSTANT_S:
            if self._before is None:
                self.interval = min(gap, MAX_INTERVAL_S)
            elif gap < TIMEOUT_INTERVALS * self.interval:
                noise.add(self._before, self.newest, reading)
            self.interval += 0.2 * (min(gap, 3 * self.interval, MAX_INTERVAL_S) - self.interval)
            self._before = self.newest
        if gap >= 0:
            self._renew(reading, time)
