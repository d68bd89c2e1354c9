"""Ticks through a recording as a live node would, but as fast as it can."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from ..formats.inputs import Consumer
from ..formats.outputs.enu import from_enu
from ..formats.recording import Recording
from ..model import Estimates, Health, Settings

GRACE_S = 1.0
"""Ticks go on this long past `timeout_s` into a silence, so that every robot is seen to be lost."""


class Follower(Consumer, Protocol):
    """A `Tracker`, a `Smoother` or a `Swarm`."""

    @property
    def settings(self) -> Settings: ...
    def step(self, time: float, /) -> Estimates: ...
    def health(self) -> Health: ...


def play(recording: Recording, tracker: Follower) -> Iterator[Estimates]:
    """The estimates at each multiple of `1 / rate` on the recording's clock, from its first range on.

    Each uses only what had arrived by its time, so cutting a recording short changes no earlier one.
    """
    rate, patience_s = tracker.settings.rate, tracker.settings.timeout_s + GRACE_S
    tick, started, ticked = 0, False, False
    while recording.next_time < math.inf:
        jumps_back = recording.next_time < recording.time
        if not started or jumps_back or (tick - 1) / rate > recording.time + patience_s:
            tick = _first_tick(recording.next_time, rate)
        if jumps_back and started:
            tracker.step((tick - 1) / rate)  # It sees the jump and starts afresh, before the new ranges come.
        readings = recording.take(tick / rate)
        if readings.hints:
            readings = replace(
                readings, hints=tuple(from_enu(hint, tracker.settings) for hint in readings.hints)
            )
        readings.feed(tracker)
        started = started or len(readings.ranges) > 0 or bool(readings.differences)
        past_the_end = recording.next_time == math.inf and tick / rate > recording.time
        if started and not (past_the_end and ticked):
            ticked = True
            yield tracker.step(tick / rate)
        tick += 1
    recording.check_read()


def _first_tick(time: float, rate: float) -> int:
    tick = math.floor(time * rate)
    return tick if tick / rate >= time else tick + 1
