"""Measurements of every kind that wait for their tick, and the count of those that were dropped."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..model import Altitude, Imu, Odometry, PoseHint, Ranges, TimeDifferences
from ..model.ids import is_valid_id
from ..model.limits import MAX_COORDINATE_M, MAX_RANGE_M, MAX_WAITING_RANGES
from .graph import MAX_LATE_S

Sample = Altitude | Odometry | Imu | PoseHint
Columns = TypeVar("Columns", Ranges, TimeDifferences)

SLICE_S = 0.099
"""The longest stretch of measurements in one update, so that a low `rate` tracks as well as a high one."""

LEAST_QUATERNION = 1e-3
"""A shorter one is a driver's way to say that it has none."""

_time = attrgetter("time")


class Due(NamedTuple):
    """Each kind is oldest first."""

    ranges: Ranges
    differences: TimeDifferences
    samples: list[Sample]

    def slices(self) -> Iterator[Due]:
        """At least one, and none with ranges and differences more than `SLICE_S` apart."""
        rest = self
        while times := [kind.time[index] for kind in rest[:2] if len(kind) for index in (0, -1)]:
            if max(times) < (end := min(times) + SLICE_S):
                break
            ranges, differences, samples = rest
            first, second = int(ranges.time.searchsorted(end)), int(differences.time.searchsorted(end))
            third = bisect.bisect_left(samples, end, key=_time)
            yield Due(ranges[:first], differences[:second], samples[:third])
            rest = Due(ranges[first:], differences[second:], samples[third:])
        yield rest


class _Queue(Generic[Columns]):
    """Bounded. Adding is cheap, so that a slow tick never holds up the messages."""

    def __init__(self, empty: Columns, counts: Counter[str]) -> None:
        self._empty: Columns = empty
        self._counts = counts
        self._batches: deque[Columns] = deque()
        self._waiting = 0

    def add(self, batch: Columns) -> None:
        if not len(batch):
            return
        self._batches.append(batch)
        self._waiting += len(batch)
        while (excess := self._waiting - MAX_WAITING_RANGES) > 0:
            oldest = self._batches.popleft()
            if len(oldest) > excess:
                self._batches.appendleft(oldest[np.sort(np.argsort(oldest.time, kind="stable")[excess:])])
            shed = min(excess, len(oldest))
            self._waiting -= shed
            self._counts["ranges_shed"] += shed

    def until(self, time: float) -> Columns:
        """The usable ones up to `time`, oldest first. One with no time of its own gets `time`."""
        if not self._batches:
            return self._empty
        batch = self._empty.join(self._batches)
        due = ~(batch.time > time) | (batch.time == math.inf)
        count = int(np.count_nonzero(due))
        self._keep(self._empty if count == len(due) else batch[~due])
        rows = (due & batch.usable() & ~np.isinf(batch.time)).nonzero()[0]
        self._counts["dropped_invalid"] += count - len(rows)
        sigma = np.where((batch.sigma > 0) & (batch.sigma < MAX_RANGE_M), batch.sigma, np.nan)
        stamped = dataclasses.replace(batch, time=np.fmin(batch.time, time), sigma=sigma)
        return stamped[rows[stamped.time[rows].argsort(kind="stable")]]

    def drop_after(self, time: float) -> None:
        batch = self._empty.join(self._batches)
        self._keep(batch[~(batch.time > time)])

    def _keep(self, batch: Columns) -> None:
        self._batches = deque([batch] if len(batch) else [])
        self._waiting = len(batch)


class Intake:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.ranges, self.differences = _Queue(Ranges.of([]), counts), _Queue(TimeDifferences.of([]), counts)
        self._samples: list[Sample] = []
        self._unstamped: deque[Sample] = deque(maxlen=MAX_WAITING_RANGES)
        self._sorted, self._newest, self._given_at = True, -math.inf, -math.inf

    def add_samples(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            if not _is_valid(sample):
                self._counts["dropped_invalid"] += 1
            else:
                (self._samples if math.isfinite(sample.time) else self._unstamped).append(sample)
                self._sorted = False
        if (excess := len(self._samples) - MAX_WAITING_RANGES) > 0:
            self._samples = sorted(self._samples, key=_time)[excess:]
            self._counts["samples_shed"] += excess

    def until(self, time: float, timeout_s: float, *, gather: bool) -> Due:
        """What has come for this tick, without the ranges and differences that are too late.

        With `gather`, those two come once in `SLICE_S`, and wait in between.
        """
        if not self._sorted:
            self._samples.sort(key=_time)
        count, self._sorted = bisect.bisect(self._samples, time, key=_time), True
        samples = self._samples[:count] + [sample._replace(time=time) for sample in self._unstamped]
        del self._samples[:count]
        self._unstamped.clear()
        ranges, differences = self.ranges.until(time), self.differences.until(time)
        if gather and 0 <= time - self._given_at < SLICE_S:
            self.ranges.add(ranges)
            self.differences.add(differences)
            return Due(ranges[:0], differences[:0], samples)
        if len(ranges) or len(differences):
            self._given_at = time
        oldest = max(self._newest - MAX_LATE_S, time - timeout_s)
        return Due(self._timely(ranges, oldest), self._timely(differences, oldest), samples)

    def _timely(self, batch: Columns, oldest: float) -> Columns:
        if not len(batch):
            return batch
        late, self._newest = int(batch.time.searchsorted(oldest)), max(self._newest, float(batch.time[-1]))
        self._counts["dropped_late"] += late
        return batch[late:] if late else batch

    def drop_after(self, time: float) -> None:
        """Forget what was stamped by a clock that has since jumped back."""
        self.ranges.drop_after(time)
        self.differences.drop_after(time)
        self._samples, self._newest = [sample for sample in self._samples if sample.time <= time], -math.inf


def _is_valid(sample: Sample) -> bool:
    if isinstance(sample, Imu):
        sound = math.hypot(*sample.acceleration, *sample.angular_velocity) < MAX_RANGE_M
    elif isinstance(sample, Odometry):
        sound = (
            math.hypot(*sample.position) < MAX_COORDINATE_M
            and LEAST_QUATERNION < math.hypot(*sample.orientation) < MAX_RANGE_M
        )
    elif isinstance(sample, Altitude):
        sound = abs(sample.z) < MAX_COORDINATE_M and 0 < sample.sigma < MAX_RANGE_M
    else:
        sound = math.hypot(*sample.position, sample.yaw, sample.sigma, sample.yaw_sigma) < MAX_COORDINATE_M
    return sound and is_valid_id(sample.id)
