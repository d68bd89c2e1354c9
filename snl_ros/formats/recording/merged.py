"""Several recordings on one clock, as one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...model import Health, InputError, Ranges, TimeDifferences
from ..inputs import Readings
from .base import Recording


class MergedRecording(Recording):
    """`main` and the tables `beside` it. A part whose clock jumps back waits until the others' do too."""

    def __init__(self, main: Recording, beside: Sequence[Recording]) -> None:
        self._main, self._parts = main, [main, *beside]
        self._running = list(self._parts)
        self.name, self.anchors, self.radios = main.name, main.anchors, main.radios
        start, end = main.next_time, main.next_time + main.duration
        for part in beside:
            if math.isfinite(start) and (part.next_time > end or part.next_time + part.duration < start):
                raise InputError(
                    f"{part.name} runs from {part.next_time:.3f} to {part.next_time + part.duration:.3f} s, "
                    f"but {main.name} from {start:.3f} to {end:.3f} s; they need one clock and one unit"
                )
        self.duration = (
            max(part.next_time + part.duration for part in self._parts if part.next_time < math.inf) - start
        )
        self.next_time = min(part.next_time for part in self._parts)

    def take(self, until: float) -> Readings:
        due = [part for part in self._running if part.next_time <= until]
        taken = [part.take(until) for part in due]
        self.time = max((part.time for part in due), default=self.time)
        self._running = [part for part in self._running if part.time <= part.next_time < math.inf]
        if not self._running and self._main.next_time < math.inf:
            self._running = [part for part in self._parts if part.next_time < math.inf]
        self.next_time = min((part.next_time for part in self._running), default=math.inf)
        self.frames = self._main.frames
        differences = [readings.differences for readings in taken if readings.differences]
        return replace(
            taken[0] if taken else Readings(Ranges.of([])),
            odometry=sum((readings.odometry for readings in taken), ()),
            imu=sum((readings.imu for readings in taken), ()),
            differences=TimeDifferences.join(differences) if differences else None,
        )

    @property
    def progress(self) -> float:
        return self._main.progress

    def health(self) -> Health:
        healths = [part.health() for part in self._parts]
        warnings = {
            f"{key} {number}": text
            for number, each in enumerate(healths)
            for key, text in each.warnings.items()
        }
        return Health(dict(sum((Counter(each.counts) for each in healths), Counter())), warnings)

    def check_read(self) -> None:
        for part in self._parts:
            part.check_read()

    def close(self) -> None:
        for part in self._parts:
            part.close()
