"""What messages amount to between two ticks, and how it reaches a tracker."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ...model import Altitude, Positions, Ranges
from ...model.body import Imu, Odometry, PoseHint
from ...model.differences import TimeDifferences
from ...model.settings.tracking import Mount


class Consumer(Protocol):
    """A tracker, a smoother, an agent or a swarm."""

    def add_ranges(self, ranges: Ranges, /) -> None: ...
    def set_anchors(self, anchors: Positions, /) -> None: ...
    def remove_anchors(self, ids: Sequence[str], /) -> None: ...
    def add_altitudes(self, altitudes: Sequence[Altitude], /) -> None: ...
    def set_radios(self, radios: Mapping[str, Mount], /) -> None: ...
    def add_odometry(self, odometry: Iterable[Odometry], /) -> None: ...
    def add_imu(self, samples: Iterable[Imu], /) -> None: ...
    def add_hints(self, hints: Iterable[PoseHint], /) -> None: ...
    def add_differences(self, differences: TimeDifferences, /) -> None: ...


@dataclass(frozen=True, eq=False)
class Readings:
    ranges: Ranges
    anchors: Positions | None = None
    """Those that are new or have moved."""
    removed: tuple[str, ...] = ()
    altitudes: tuple[Altitude, ...] = ()
    odometry: tuple[Odometry, ...] = ()
    imu: tuple[Imu, ...] = ()
    differences: TimeDifferences | None = None
    hints: tuple[PoseHint, ...] = ()
    radios: Mapping[str, Mount] = field(default_factory=dict)
    """Those whose place on a body is new or has changed."""
    frames: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By robot, its odometry's `frame_id` and `child_frame_id`, for every robot heard so far."""

    def feed(self, consumer: Consumer) -> None:
        """Radios and anchors go first, so that none is taken for a robot."""
        if self.radios:
            consumer.set_radios(self.radios)
        if self.removed:
            consumer.remove_anchors(self.removed)
        if self.anchors is not None:
            consumer.set_anchors(self.anchors)
        if self.altitudes:
            consumer.add_altitudes(self.altitudes)
        if self.odometry:
            consumer.add_odometry(self.odometry)
        if self.imu:
            consumer.add_imu(self.imu)
        if self.hints:
            consumer.add_hints(self.hints)
        if len(self.ranges):
            consumer.add_ranges(self.ranges)
        if self.differences:
            consumer.add_differences(self.differences)
