"""What messages amount to, and the buffer that gathers it between two ticks."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...model import Altitude, InputError, Positions, Range, Ranges
from ...model.ids import check_id
from ...model.limits import MAX_ANCHORS, MAX_COORDINATE_M, MAX_LINKS, MAX_RANGE_M, MAX_WAITING_RANGES
from ..tables.read import renamed

MOVING_TIMEOUT_S = 3.0
"""A moving anchor whose poses stop for this long is an anchor no more. GPS reports once a second or more."""

MOVING_UPDATES = 5
"""An anchor is moving after this many changes in a row. Fewer may be someone correcting its position."""


class Consumer(Protocol):
    """A tracker, a smoother, an agent or a swarm."""

    def add_ranges(self, ranges: Ranges, /) -> None: ...
    def set_anchors(self, anchors: Positions, /) -> None: ...
    def remove_anchors(self, ids: Sequence[str], /) -> None: ...
    def add_altitudes(self, altitudes: Sequence[Altitude], /) -> None: ...


@dataclass(frozen=True, eq=False)
class Readings:
    ranges: Ranges
    anchors: Positions | None = None
    """Those that are new or have moved."""
    removed: tuple[str, ...] = ()
    altitudes: tuple[Altitude, ...] = ()

    def feed(self, consumer: Consumer) -> None:
        """Anchors go first, so that none is taken for a robot."""
        if self.removed:
            consumer.remove_anchors(self.removed)
        if self.anchors is not None:
            consumer.set_anchors(self.anchors)
        if self.altitudes:
            consumer.add_altitudes(self.altitudes)
        if len(self.ranges):
            consumer.add_ranges(self.ranges)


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
        if len(self._rows) == MAX_WAITING_RANGES:
            self.counts["ranges_shed"] += 1
        self._rows.append(Range(source, target, distance, sigma, time))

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
        )
        self._before.clear()
        self.forget_measurements()
        return readings

    def forget_measurements(self) -> None:
        """Anchors stay: a latched message will not come again."""
        self._rows.clear()
        self._batches.clear()
        self._altitudes.clear()
        self._batched = 0


def known_sigma(sigma: float) -> float:
    """Drivers leave an unknown sigma at 0."""
    return sigma if 0 < sigma < math.inf else math.nan
