"""The buffer that gathers what decoders find between two ticks."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...model import Altitude, InputError, Positions, Range, Ranges
from ...model.body import Imu, Odometry, PoseHint
from ...model.differences import TimeDifference, TimeDifferences
from ...model.ids import check_id
from ...model.limits import MAX_ANCHORS, MAX_COORDINATE_M, MAX_LINKS, MAX_RANGE_M, MAX_WAITING_RANGES
from ...model.settings.tracking import Mount
from ..tables.read import renamed
from .readings import Readings

MOVING_TIMEOUT_S = 3.0
"""A moving anchor whose poses stop for this long is an anchor no more. GPS reports once a second or more."""

MOVING_UPDATES = 5
"""An anchor is moving after this many changes in a row. Fewer may be someone correcting its position."""


class Collector:
    """Checks, renames and holds what decoders find. Whatever it drops, it counts."""

    def __init__(self, aliases: Mapping[str, str], fixed_anchors: Iterable[str]) -> None:
        self.counts: Counter[str] = Counter()
        self._aliases, self._fixed = aliases, frozenset(fixed_anchors)
        self._names: dict[str, str] = {}
        self._rows: deque[Range] = deque(maxlen=MAX_WAITING_RANGES)
        self._batches: deque[Ranges] = deque()
        self._batched = 0
        self._altitudes: deque[Altitude] = deque(maxlen=MAX_WAITING_RANGES)
        self._differences: deque[TimeDifference] = deque(maxlen=MAX_WAITING_RANGES)
        self._odometry: deque[Odometry] = deque(maxlen=MAX_WAITING_RANGES)
        self._imu: deque[Imu] = deque(maxlen=MAX_WAITING_RANGES)
        self._hints: dict[str, PoseHint] = {}
        self._radios: dict[str, Mount] = {}
        self._frames: dict[str, tuple[str, str]] = {}
        self._anchors: dict[str, tuple[float, ...]] = {}
        """x, y, z and sigma."""
        self._before: dict[str, tuple[float, ...] | None] = {}
        """The anchors that were touched since the last `take`, as they were then."""
        self._moves: dict[str, tuple[int, float]] = {}
        """How many times in a row an anchor has moved, and when last."""

    def name(self, raw: str) -> str:
        if raw not in self._names:
            if len(self._names) > MAX_LINKS:
                self._names.clear()
            self._names[raw] = self._aliases.get(raw) or check_id(raw)
        return self._names[raw]

    def is_anchor(self, raw: str) -> bool:
        return self.name(raw) in self._anchors or self.name(raw) in self._fixed

    def add_range(self, source: str, target: str, distance: float, sigma: float, time: float) -> None:
        source, target = self.name(source), self.name(target)
        if not 0 < distance < MAX_RANGE_M or source == target:
            self.counts["dropped_failed"] += 1
            return
        self._hold(self._rows, Range(source, target, distance, sigma, time))

    def add_difference(self, tag: str, a: str, b: str, difference: float, sigma: float, time: float) -> None:
        tag, a, b = self.name(tag), self.name(a), self.name(b)
        if abs(difference) < MAX_RANGE_M and len({tag, a, b}) == 3:
            self._hold(self._differences, TimeDifference(tag, a, b, difference, sigma, time))
        else:
            self.counts["dropped_failed"] += 1

    def add_odometry(self, odometry: Odometry, frames: tuple[str, str]) -> None:
        """Like an IMU's sample and a hint, it bears an id that `name` gave."""
        self._hold(self._odometry, odometry)
        if self._frames.get(odometry.id) != frames:
            self._frames = self._frames | {odometry.id: frames}

    def add_imu(self, sample: Imu) -> None:
        self._hold(self._imu, sample)

    def add_hint(self, hint: PoseHint) -> None:
        self._hints[hint.id] = hint

    def set_radio(self, radio: str, mount: Mount) -> None:
        self._radios[radio] = mount

    def _hold(self, queue: deque[Any], row: object) -> None:
        if len(queue) == MAX_WAITING_RANGES:
            self.counts["ranges_shed"] += 1
        queue.append(row)

    def add_batch(self, ranges: Ranges) -> None:
        ranges = renamed(ranges, self._aliases)
        usable = ranges.usable()
        self.counts["dropped_failed"] += len(ranges) - int(usable.sum())
        if usable.any():
            self._batches.append(ranges if usable.all() else ranges[usable])
            self._batched += len(self._batches[-1])
        while self._batched > MAX_WAITING_RANGES:
            shed = len(self._batches.popleft())
            self._batched -= shed
            self.counts["ranges_shed"] += shed

    def add_altitude(self, robot: str, z: float, sigma: float, time: float) -> None:
        if abs(z) < MAX_COORDINATE_M:
            self._altitudes.append(Altitude(self.name(robot), z, sigma, time))
        else:
            self.counts["dropped_failed"] += 1

    def set_anchor(
        self, raw: str, position: Sequence[float], sigma: float, time: float | None = None
    ) -> None:
        """With a `time`, it comes from a stream of poses, and lapses if it moves and the stream stops."""
        name, entry = self.name(raw), (*position, sigma)
        if name in self._fixed:
            return
        if entry == self._anchors.get(name):
            self._moves.pop(name, None)
            return
        if not all(abs(value) < MAX_COORDINATE_M for value in position) or not 0 <= sigma < MAX_RANGE_M:
            raise InputError(f'the position or the uncertainty of anchor "{name}" is not finite')
        if name not in self._anchors and len(self._anchors) + len(self._fixed) >= MAX_ANCHORS:
            raise InputError(f'anchor "{name}" is past the limit of {MAX_ANCHORS:,} anchors')
        self._before.setdefault(name, self._anchors.get(name))
        self._anchors[name] = entry
        if time is not None:
            self._moves[name] = self._moves.get(name, (0, time))[0] + 1, time

    def remove_anchor(self, raw: str) -> None:
        self._remove(self.name(raw))

    def _remove(self, name: str) -> None:
        self._moves.pop(name, None)
        if name in self._anchors and self._before.setdefault(name, self._anchors.pop(name)) is None:
            del self._before[name]

    def expire_anchors(self, now: float) -> list[str]:
        """Remove and name the moving anchors that have fallen silent."""
        silent = [name for name, (_, last) in self._moves.items() if now - last > MOVING_TIMEOUT_S]
        lapsed = [name for name in silent if self._moves.pop(name)[0] > MOVING_UPDATES]
        for name in lapsed:
            self._remove(name)
        return lapsed

    def take(self) -> Readings:
        batches = [*self._batches, *([Ranges.of(self._rows)] if self._rows else [])]
        changed = [name for name, before in self._before.items() if self._anchors.get(name) != before]
        present = tuple(name for name in changed if name in self._anchors)
        values = np.array([self._anchors[name] for name in present])
        readings = Readings(
            Ranges.join(batches),
            Positions(present, values[:, :3], values[:, 3]) if present else None,
            tuple(name for name in changed if name not in self._anchors),
            tuple(self._altitudes),
            tuple(self._odometry),
            tuple(self._imu),
            TimeDifferences.of(self._differences) if self._differences else None,
            tuple(self._hints.values()),
            self._radios,
            self._frames,
        )
        self._radios = {}
        self._before.clear()
        self.forget_measurements()
        return readings

    def forget_measurements(self) -> None:
        """Anchors stay: a latched message will not come again."""
        for queue in (self._rows, self._batches, self._altitudes, self._differences):
            queue.clear()
        for motion in (self._odometry, self._imu, self._hints):
            motion.clear()
        self._batched = 0


def known_sigma(sigma: float) -> float:
    """Drivers leave an unknown sigma at 0."""
    return sigma if 0 < sigma < math.inf else math.nan
