"""One robot's side of the decentralized method: ranges and packets in, packets and an estimate out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..model import (
    Altitude,
    Health,
    Imu,
    Odometry,
    PoseHint,
    Positions,
    Range,
    Ranges,
    Settings,
    Status,
    TimeDifferences,
)
from ..model.limits import MAX_COORDINATE_M
from ..model.settings.tracking import Mount
from .base import BaseAgent
from .base import Round as Round
from .estimator import Estimator
from .fix import Fix
from .neighbourhood import Neighbourhood
from .packet import Packet
from .placement import Limits
from .rounds import PaperAgent
from .team import TeamEstimator
from .warnings import warnings_of
from .wire import encode

Sample = TypeVar("Sample", Odometry, Imu)

SLOW_ROUNDS = 3
"""Neighbours are chosen, and landmarks passed on, once in this many rounds."""


class Agent(BaseAgent):
    """Call `step` at `round_rate`, and pass on what `neighbours` publish. All times are the robot's own."""

    _around: Neighbourhood
    _mounts: Mapping[str, Mount] = {}

    def __new__(cls, id: str = "", settings: Settings | None = None, anchors: Positions | None = None) -> Any:
        """With a paper's method as `swarm.solver`, it is the agent that runs that method."""
        if settings is not None and settings.swarm.solver != "auto":
            return PaperAgent(id, settings, anchors)
        return super().__new__(cls)

    def reset(self) -> None:
        """Start afresh, with the same anchors."""
        self._around = Neighbourhood(self.id, self.settings, self._counts)
        self._sequence, self._time = 0, -math.inf
        self._altitude: Altitude | None = None
        self._estimator: Estimator | TeamEstimator = Estimator(self._around, self._tracker, self._counts)
        self._lost: Fix | None = None
        self._stray: str | None = None
        """The last id, not its own, that a sample came for."""
        self._senses = False
        if self._mounts:
            self._team()

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The robots whose packets it wants."""
        return tuple(self._around.peers)

    @property
    def phase(self) -> str:
        """`waiting`, `acquiring`, `tracking`, or `alone` with its anchors."""
        return self._estimator.phase

    def set_anchors(self, anchors: Positions) -> None:
        super().set_anchors(anchors)
        if isinstance(self._estimator, TeamEstimator):
            self._estimator.set_anchors(anchors)

    def remove_anchors(self, ids: Iterable[str]) -> None:
        super().remove_anchors(names := tuple(ids))
        if isinstance(self._estimator, TeamEstimator):
            self._estimator.tracker.remove_anchors(names)

    def set_radios(self, radios: Mapping[str, Mount]) -> None:
        """Say where radios sit, on this robot and on others. Those of `settings.radios` stay as they are."""
        if radios:
            self._mounts = {
                **self._mounts,
                **self.settings.updated({"radios": dict(radios)}).radios,
                **self.settings.radios,
            }
            self._team().set_radios(self._mounts)

    def add_ranges(self, ranges: Ranges) -> None:
        """Keeps the ones that name a radio of this robot."""
        own = np.array([self._robot_of(name) == self.id for name in ranges.ids], bool)
        if own.any():
            for row in ranges[np.flatnonzero(own[ranges.ends].any(axis=1))].rows():
                self.add_range(row)

    def add_range(self, row: Range) -> None:
        source, target = self._robot_of(row.source), self._robot_of(row.target)
        if self.id in (source, target):
            if source != target or row.source == row.target:
                self._around.add(row._replace(source=source, target=target))
            if isinstance(self._estimator, TeamEstimator):
                self._estimator.relay.add(row)

    def add_differences(self, differences: TimeDifferences) -> None:
        own = np.array([self._robot_of(name) == self.id for name in differences.ids], bool)
        if len(differences := differences[own[differences.ends[:, 0]]]):
            self._team().tracker.add_differences(differences)

    def add_odometry(self, poses: Iterable[Odometry]) -> None:
        for pose in self._own(poses):
            self._team().tracker.add_odometry([pose])
            self._team().relay.add(pose)

    def add_imu(self, samples: Iterable[Imu]) -> None:
        if own := self._own(samples):
            self._team().tracker.add_imu(own)

    def add_hints(self, hints: Iterable[PoseHint]) -> None:
        """A hint serves a robot that runs the localizer's tracker. Any other finds its place without."""
        own = [hint for hint in hints if self._robot_of(hint.id) == self.id]
        if isinstance(self._estimator, TeamEstimator) or self._estimator.alone:
            self._estimator.tracker.add_hints(own)
        elif own:
            self._counts["dropped_unused"] += len(own)
            self.input_warnings["unused_hints"] = (
                f"{self.id!r} has ranges alone, and takes no hint among neighbours"
            )

    def add_altitudes(self, altitudes: Sequence[Altitude]) -> None:
        own = [each for each in altitudes if self._robot_of(each.id) == self.id and self.dimension == 3]
        for altitude in own:
            if abs(altitude.z) < MAX_COORDINATE_M and math.isfinite(altitude.time):
                self._altitude = altitude
            else:
                self._counts["dropped_altitude"] += 1
        if own and (self._estimator.alone or isinstance(self._estimator, TeamEstimator)):
            self._estimator.tracker.add_altitudes(own)

    def receive(self, sender: str, payload: bytes, time: float) -> None:
        """A packet from `sender`'s topic. One that cannot be used is dropped and counted."""
        self._around.receive(sender, bytes(payload), time, self.dimension)

    def greet(self, sender: str, time: float) -> None:
        """`sender` has a range to this robot, and asks it to listen."""
        self._around.greet(sender, time)

    def exchange(self, time: float) -> tuple[bytes | None, tuple[str, ...]]:
        """One round without its estimate: the packet and the hellos."""
        time, around = self._tick(time), self._around
        anchor_ranges = around.take_ranges(time, self._site.anchors)
        slow = self._sequence % SLOW_ROUNDS == 0
        if slow or self._estimator.member is None:
            around.choose(time, self._site.anchors)
        in_team = isinstance(self._estimator, TeamEstimator)
        silent = time - around.last_range > self.settings.timeout_s and not in_team
        if self.id in self._site.anchors or silent:
            self._lose()
            return None, ()
        self._lost, limits = None, Limits.at(time, self._site.box, self._altitude)
        estimator = self._estimator
        state, pushes, block = estimator.step(
            time, self._site, limits, anchor_ranges, self._sequence, gossip=slow
        )
        if estimator.phase == "waiting" and in_team:
            return None, ()
        landmarks = estimator.landmarks.known if slow or estimator.listening else None
        reports, annex = around.reports(time, pushes), estimator.annex(time, gossip=slow)
        packet = Packet(
            self._session, self._sequence, time, state, reports, landmarks, block, annex, True, in_team
        )
        return encode(packet, around.key), around.hellos(time)

    def fix(self) -> Fix | None:
        """The last round's estimate. A `lost` one is given once, unless `robots` names this robot."""
        if self.id in self._site.anchors:
            return None
        fix = self._estimator.fix() or self._lost
        if self.id in self.settings.robots:
            return fix or self._site.unplaced(
                Status.LOST if self.phase == "waiting" else Status.UNDERCONSTRAINED
            )
        self._lost = None
        return fix

    def health(self) -> Health:
        own = self._estimator.health()
        counts = self._counts + Counter({key: n for key, n in own.counts.items() if key != "ranges_used"})
        warnings = {**own.warnings, **self.input_warnings}
        warnings |= warnings_of(self._around, self._site, self._estimator, self._time)
        if self._stray is not None and self._stray not in self._around.links and not self._senses:
            warnings["unmatched_sensors"] = (
                f"odometry or an IMU is given for {self._stray!r} but none for {self.id!r}: "
                "check its `id` and `aliases`"
            )
        return Health(dict(counts), warnings, own.calibration)

    def _robot_of(self, radio: str) -> str:
        return (self._mounts[radio].robot or radio) if radio in self._mounts else radio

    def _own(self, samples: Iterable[Sample]) -> list[Sample]:
        own = []
        for sample in samples:
            if self._robot_of(sample.id) == self.id:
                own.append(sample)
            else:
                self._stray = sample.id
        self._senses |= bool(own)
        return own

    def _team(self) -> TeamEstimator:
        """The estimator for a robot with more than ranges, which takes over at the first sign of that."""
        if not isinstance(self._estimator, TeamEstimator):
            self._estimator = TeamEstimator(self._around, self.settings, self._site)
            self._estimator.set_radios(self._mounts)
            if self.anchors:
                self._estimator.set_anchors(self.anchors)
        return self._estimator

    def _lose(self) -> None:
        if self.phase != "waiting":
            last = self._estimator.fix()
            self._estimator = Estimator(self._around, self._tracker, self._counts)
            self._lost = last and last.as_only(Status.LOST)
