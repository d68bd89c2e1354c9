"""Why ticks were skipped. A slow solver is only one of the causes, and each has its own cure."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

SKIPPED_SHARE = 0.2
"""Of the ticks since the last report. A busy computer skips a few; more than this is worth a warning."""

FAST_CLOCK = 1.5
"""Ticks that come this many times as often as `rate` are driven by a simulated clock that runs fast."""

STARVED_SHARE = 0.6
"""Of the time spent in ticks. A process that got less of a core than this was waiting for one."""


class Load(NamedTuple):
    """What happened between two reports. Times are in seconds."""

    made: int
    skipped: int
    elapsed: float
    in_ticks: float
    """By the wall clock, as is `longest`. Both include a tick that has not ended."""
    longest: float
    cpu: float
    """Of the whole process."""
    reading_cpu: float
    """The part of it that went into taking messages in."""


class Pacing:
    """One thread runs the ticks. The one that reads the messages makes this, and asks for the `load`."""

    def __init__(self) -> None:
        self.durations = (0.0, 0.0)
        """Of the last two ticks."""
        self._lock = threading.Lock()
        self._began: float | None = None
        self._in_ticks = self._longest = 0.0
        self._counts, self._clocks = (0, 0), _clocks()

    @contextmanager
    def tick(self) -> Iterator[None]:
        self._began = began = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._add(began, now := time.monotonic())
                self._began, self.durations = None, (self.durations[1], now - began)

    def load(self, made: int, skipped: int) -> Load:
        """Since the last call, from the totals of ticks."""
        with self._lock:
            clocks = _clocks()
            if self._began is not None:
                self._add(self._began, clocks[0])
            elapsed, cpu, reading_cpu = (now - before for now, before in zip(clocks, self._clocks))
            counts = made - self._counts[0], skipped - self._counts[1]
            load = Load(*counts, elapsed, self._in_ticks, self._longest, cpu, reading_cpu)
            self._counts, self._clocks, self._in_ticks, self._longest = (made, skipped), clocks, 0.0, 0.0
        return load

    def _add(self, began: float, now: float) -> None:
        self._in_ticks += now - max(began, self._clocks[0])
        self._longest = max(self._longest, now - began)


def overload(load: Load, rate: float) -> str | None:
    """The warning, with the likeliest cause, if too many ticks were skipped."""
    asked = load.made + load.skipped
    if load.skipped <= SKIPPED_SHARE * asked:
        return None
    slow, share = load.longest > 1 / rate, load.cpu / load.elapsed
    took = f"one took {1e3 * load.longest:.0f} ms, where `rate` allows {1e3 / rate:.0f}"
    if not slow and (pace := asked / load.elapsed / rate) > FAST_CLOCK:
        cause = (
            f"simulated time runs {pace:.1f} times as fast as real time. Play it slower, or use `snl replay`"
        )
    elif load.reading_cpu > max(load.cpu, STARVED_SHARE * load.elapsed) / 2:
        cause = (
            f"reading messages took {load.reading_cpu / load.elapsed:.0%} of a core. Send fewer, or batches"
        )
    elif load.cpu < STARVED_SHARE * (load.in_ticks if slow else load.elapsed):
        cause = f"the node was kept waiting, and ran for {share:.0%} of the time. Is the computer busy?"
    elif slow:
        cause = f"{took}. Lower `rate`, or use a faster solver"
    else:
        cause = (
            f"they are quick, but other work, such as a cold start, brought the load to {share:.0%} of a core"
        )
    return f"skipped {load.skipped} of {asked} ticks; {cause}"


def _clocks() -> tuple[float, float, float]:
    return time.monotonic(), time.process_time(), time.thread_time()
