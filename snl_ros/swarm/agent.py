"""One robot's side of the decentralized method: ranges and packets in, packets and an estimate out."""

from __future__ import annotations

import math
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..model import Altitude, Estimates, Health, InputError, Positions, Range, Ranges, Settings, Status
from ..model.ids import check_id
from ..model.limits import MAX_COORDINATE_M
from ..tracking import Tracker
from ..tracking.tracker import CLOCK_JUMP_S
from .estimator import Estimator
from .fix import Fix, estimates_at
from .neighbourhood import Neighbourhood
from .packet import Packet
from .placement import Limits
from .site import Site
from .warnings import warnings_of
from .wire import encode

SLOW_ROUNDS = 3
"""Neighbours are chosen, and landmarks passed on, once in this many rounds."""


class Round(NamedTuple):
    packet: bytes | None
    """To publish, for whoever listens."""
    hello: tuple[str, ...]
    """The robots to announce ourselves to."""
    estimates: Estimates
    """This robot, or no row if it has no position."""


class Agent:
    """Call `step` at `round_rate`, and pass on what `neighbours` publish. All times are the robot's own."""

    def __init__(self, id: str, settings: Settings | None = None, anchors: Positions | None = None) -> None:
        self.id, self.settings = check_id(id), settings or Settings()
        self.round_rate = self.settings.swarm.round_rate
        # The tracker also keeps the anchors, so that they are checked and limited as on the localizer.
        # It must not time out first: the agent says `lost` itself.
        fixed = {
            "robots": (),
            "solver": "auto",
            "warm_start": "velocity",
            "timeout_s": 2 * self.settings.timeout_s,
        }
        self._tracker = Tracker(self.settings.updated(fixed), anchors)
        self.dimension = self._tracker.dimension
        self._site = Site(self.settings, self.dimension, self.anchors)
        self._counts: Counter[str] = Counter()
        self._session = 0
        self.reset()

    def reset(self) -> None:
        """Start afresh, with the same anchors."""
        self._around = Neighbourhood(self.id, self.settings, self._counts)
        self._sequence, self._time = 0, -math.inf
        self._altitude: Altitude | None = None
        self._estimator = Estimator(self._around, self._tracker, self._counts)
        self._lost: Fix | None = None

    @property
    def anchors(self) -> Positions:
        return self._tracker.anchors

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The robots whose packets it wants."""
        return tuple(self._around.peers)

    @property
    def phase(self) -> str:
        """`waiting`, `acquiring`, `tracking`, or `alone` with its anchors."""
        return self._estimator.phase

    def set_anchors(self, anchors: Positions) -> None:
        self._tracker.set_anchors(anchors)
        self._site = Site(self.settings, self.dimension, self.anchors)

    def remove_anchors(self, ids: Iterable[str]) -> None:
        self._tracker.remove_anchors(ids)
        self._site = Site(self.settings, self.dimension, self.anchors)

    def add_ranges(self, ranges: Ranges) -> None:
        """Keeps the ones that name this robot."""
        if self.id in ranges.ids:
            for row in ranges[(ranges.ends == ranges.ids.index(self.id)).any(axis=1)].rows():
                self.add_range(row)

    def add_range(self, row: Range) -> None:
        if self.id in (row.source, row.target):
            self._around.add(row)

    def add_altitudes(self, altitudes: Sequence[Altitude]) -> None:
        own = [altitude for altitude in altitudes if altitude.id == self.id and self.dimension == 3]
        for altitude in own:
            if abs(altitude.z) < MAX_COORDINATE_M and math.isfinite(altitude.time):
                self._altitude = altitude
            else:
                self._counts["dropped_altitude"] += 1
        if own and self._estimator.alone:
            self._tracker.add_altitudes(own)

    def receive(self, sender: str, payload: bytes, time: float) -> None:
        """A packet from `sender`'s topic. One that cannot be used is dropped and counted."""
        self._around.receive(sender, bytes(payload), time, self.dimension)

    def greet(self, sender: str, time: float) -> None:
        """`sender` has a range to this robot, and asks it to listen."""
        self._around.greet(sender, time)

    def step(self, time: float) -> Round:
        """One round."""
        return Round(*self.exchange(time), self.estimate(time))

    def exchange(self, time: float) -> tuple[bytes | None, tuple[str, ...]]:
        """One round without its estimate: the packet and the hellos."""
        time, around = self._tick(time), self._around
        anchor_ranges = around.take_ranges(time, self._site.anchors)
        slow = self._sequence % SLOW_ROUNDS == 0
        if slow or self._estimator.member is None:
            around.choose(time, self._site.anchors)
        if self.id in self._site.anchors or time - around.last_range > self.settings.timeout_s:
            self._lose()
            return None, ()
        self._lost, limits = None, Limits.at(time, self._site.box, self._altitude)
        estimator = self._estimator
        state, pushes, block = estimator.step(
            time, self._site, limits, anchor_ranges, self._sequence, gossip=slow
        )
        landmarks = estimator.landmarks.known if slow or estimator.listening else None
        packet = Packet(
            self._session, self._sequence, time, state, around.reports(time, pushes), landmarks, block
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

    def estimate(self, time: float) -> Estimates:
        """This robot at `time`, predicted from the last round."""
        fixes = [fix] if (fix := self.fix()) else []
        return estimates_at(time, [self.id] * len(fixes), fixes, self.dimension, self._site.height)

    def health(self) -> Health:
        alone = self._tracker.health()
        counts = self._counts + Counter({key: n for key, n in alone.counts.items() if key != "ranges_used"})
        warnings = warnings_of(self._around, self._site, self._estimator, self._time)
        if self._estimator.alone:
            warnings = {**alone.warnings, **warnings}
        return Health(dict(counts), warnings, self._estimator.calibration(self._site))

    def _tick(self, time: float) -> float:
        """Begin a round. Returns its time, which never runs backwards within a session."""
        if not math.isfinite(time):
            raise InputError(f"a round's time must be a finite number of seconds, not {time!r}")
        if time < self._time - CLOCK_JUMP_S:
            self._counts["clock_resets"] += 1
            self.reset()
        if not self._sequence:
            self._session = zlib.crc32(struct.pack("<d", time), self._session)
        self._time, self._sequence = max(time, self._time), self._sequence + 1
        return self._time

    def _lose(self) -> None:
        if self.phase != "waiting":
            last = self._estimator.fix()
            self._estimator = Estimator(self._around, self._tracker, self._counts)
            self._lost = last and last.as_only(Status.LOST)
