"""A bag as a recording, in constant memory."""

from __future__ import annotations

import difflib
import math
from typing import Any

from ...model import Health, InputError, Positions, Settings
from ..bags import Bag
from ..bags.ranging import clock_offset, wanted_topics
from ..files import PathLike
from ..inputs import Inputs, Readings
from .base import Recording


class BagRecording(Recording):
    def __init__(self, path: PathLike, settings: Settings, anchors: Positions | None = None) -> None:
        self._inputs, self._settings = Inputs(settings, anchors), settings
        self._bag = Bag(path)
        self.name, self._ranges = self._bag.name, 0
        self._message: Any = None
        topics = wanted_topics(self._bag, self._inputs)
        self._offset = clock_offset(self._bag, self._inputs)
        self._messages = self._bag.messages(topics, self._inputs.reject)
        self.duration = self._bag.end - self._bag.start
        self._advance()

    def take(self, until: float) -> Readings:
        while self.next_time <= until:
            self.time = self.next_time
            self._inputs.read(self._topic, self._message, self.time)
            self._advance()
        readings = self._inputs.take()
        self._ranges += len(readings.ranges) + len(readings.differences or ())
        self.frames = readings.frames
        return readings

    def _advance(self) -> None:
        self._topic, received, self._message = next(self._messages, ("", math.inf, None))
        self.next_time = max(received - self._offset, self.time)

    @property
    def progress(self) -> float:
        return min(max((self.time + self._offset - self._bag.start) / max(self.duration, 1e-9), 0), 1)

    def health(self) -> Health:
        health = self._inputs.health()
        warnings = {f"damage {number}": text for number, text in enumerate(self._bag.warnings)}
        for name, own in self._settings.inputs.items():
            if name not in self._inputs.matched:
                near = difflib.get_close_matches(own.topic, [topic.name for topic in self._bag.topics], n=1)
                hint = f"; the nearest is {near[0]}" if near else ""
                warnings[f"unmatched {name}"] = f"inputs.{name} reads no topic of the bag{hint}"
        return Health(health.counts, warnings | dict(health.warnings))

    def check_read(self) -> None:
        if not self._ranges:
            health = self.health()
            causes = list(health.warnings.values())[:3]
            if health.counts.get("dropped_failed"):
                causes.append(f"{health.counts['dropped_failed']} were failed ones")
            raise InputError(
                f"found no ranges in {self._bag.name}{''.join(f'; {cause}' for cause in causes)}. "
                f"`snl inspect {self._bag.name}` lists its topics and suggests a config"
            )

    def close(self) -> None:
        self._bag.close()
