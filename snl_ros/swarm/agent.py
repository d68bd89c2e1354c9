"""One robot's side of the decentralized method: ranges and packets in, packets and an estimate out."""

from __future__ import annotations

import math
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..model import (
    Altitude,
    Calibration,
    Estimates,
    Health,
    InputError,
    Positions,
    Range,
    Ranges,
    Settings,
    Status,
)
from ..model.ids import check_id
from ..model.limits import MAX_COORDINATE_M
from ..tracking import Tracker
from ..tracking.tracker import CLOCK_JUMP_S
from .acquiring import Acquiring, Scene
from .fix import Fix, estimates_at
from .following import Following
from .landmarks import Landmarks
from .member import Member
from .neighbourhood import Neighbourhood
from .packet import Packet, Phase, State
from .placement import Limits
from .site import Site
from .view import View, look
from .warnings import warnings_of
from .wire import encode

SLOW_ROUNDS = 3
"""Neighbours are chosen, and landmarks passed on, once in this many rounds."""

ALONE_S = 1.0
"""A robot whose neighbours have said nothing for this long goes on with its anchors alone."""

ALTITUDE_S = 0.5
"""For how long an altitude is used."""

CLIMB_M_S = 0.5
"""How fast an old altitude goes wrong."""

ALTITUDE_SIGMA_M = 0.1
"""Of an altitude that brings none: a rangefinder over an uneven floor."""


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
        # It also keeps the anchors, so that they are checked and limited as on the localizer.
        self._tracker = Tracker(
            self.settings.updated({"robots": (), "solver": "auto", "warm_start": "velocity"}), anchors
        )
        self.dimension = self._tracker.dimension
        self._site = Site(self.settings, self.dimension, self.anchors)
        self._counts: Counter[str] = Counter()
        self._starts = 0
        self.reset()

    def reset(self) -> None:
        """Start afresh, with the same anchors."""
        self._around = Neighbourhood(self.id, self.settings, self._counts)
        self._session: int | None = None
        self._sequence, self._time = 0, -math.inf
        self._altitude: Altitude | None = None
        self._forget()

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
        if self._member is None:
            return "alone" if self._alone else "waiting"
        return "tracking" if isinstance(self._member.phase, Following) else "acquiring"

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
        if own and self._alone:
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
        if not math.isfinite(time):
            raise InputError(f"a round's time must be a finite number of seconds, not {time!r}")
        if time < self._time - CLOCK_JUMP_S:
            self._counts["clock_resets"] += 1
            self.reset()
        time = max(time, self._time)
        if self._session is None:
            self._starts += 1
            self._session = zlib.crc32(struct.pack("<dQ", time, self._starts))
        self._time, self._sequence = time, self._sequence + 1
        around, anchors = self._around, self._site.anchors
        anchor_ranges = around.take_ranges(time, anchors)
        slow = self._sequence % SLOW_ROUNDS == 0 or self._member is None
        if slow:
            around.choose(time, anchors)
        if self.id in anchors:
            return None, ()
        if time - around.last_range > self.settings.timeout_s:
            self._lose()
            return None, ()
        return self._round(time, anchor_ranges, slow=slow), around.hellos(time)

    def fix(self) -> Fix | None:
        """The last round's estimate. A `lost` one is given once, unless `robots` names this robot."""
        if self._scene is not None and self._member is not None:
            self._fix, self._scene = self._member.fix(self._scene, self._noise) or self._carried(), None
            if self._fix and all(self._time > link.expiry for link in self._around.links.values()):
                self._fix = self._fix._replace(status=Status.STALE, horizontal_ok=False)
        fix = self._fix
        if self.id in self.settings.robots and self.id not in self._site.anchors:
            return fix or self._site.unplaced(
                Status.LOST if self.phase == "waiting" else Status.UNDERCONSTRAINED
            )
        if fix is not None and fix.status is Status.LOST:
            self._fix = None
        return None if self.id in self._site.anchors else fix

    def estimate(self, time: float) -> Estimates:
        """This robot at `time`, predicted from the last round."""
        fixes = [fix] if (fix := self.fix()) else []
        return estimates_at(time, [self.id] * len(fixes), fixes, self.dimension, self._site.height)

    def health(self) -> Health:
        inner = self._tracker.health()
        counts = self._counts + Counter({k: n for k, n in inner.counts.items() if k != "ranges_used"})
        warnings = warnings_of(self._around, self._site, self._member, self._time, alone=self._alone)
        if self._member is None:
            return Health(dict(counts), {**inner.warnings, **warnings}, inner.calibration)
        phase, radio = self._member.phase, self._member.radio
        agility = {self.id: float(phase.track.agility[0, 0])} if isinstance(phase, Following) else {}
        learnt = Calibration(
            self._noise, radio.offset, self.settings.radio.scale or 1.0, radio.wander, agility
        )
        return Health(dict(counts), warnings, learnt)

    @property
    def _noise(self) -> float:
        return self.settings.radio.sigma or self._around.noise.sigma

    def _round(self, time: float, anchor_ranges: list[Range], *, slow: bool) -> bytes:
        radio = self._member.radio if self._member else None
        view = look(
            self._around, self._site, time, radio.offset if radio else 0.0, radio.wander if radio else 0.0
        )
        self._choose_company(view, time)
        listening = (
            isinstance(phase := self._member and self._member.phase, Acquiring) and not phase.splitting
        )
        if slow or listening:
            self._landmarks.update(view, time)
        block, pushes = None, {}
        if self._member is None:
            self._tracker.add_ranges(Ranges.of(anchor_ranges))
            estimates = self._tracker.step(time)
            self._fix = Fix.of(estimates, time) if len(estimates) else self._carried()
            state = State.listening(self.dimension)._replace(noise=self._noise)
        else:
            before = self._member.acquisitions
            self._scene = Scene(time, view, self._landmarks, self._site, self._limits(time))
            self._member.step(self._scene, self._sequence, self._noise)
            self._counts["reacquisitions"] += self._member.acquisitions - before
            state, now = self._member.state(self.dimension, self._noise), self._member.phase
            block, pushes = (now.block, {}) if isinstance(now, Acquiring) else (None, now.track.pushes)
        landmarks = self._landmarks.known if slow or state.phase == Phase.LISTENING else None
        links = self._around.reports(time, pushes)
        packet = Packet(self._session or 0, self._sequence % 2**32, time, state, links, landmarks, block)
        return encode(packet, self._around.key)

    def _choose_company(self, view: View, time: float) -> None:
        """With no neighbour to work with, the localizer's own tracker makes more of the anchors."""
        company, d = bool(view.robots), self.dimension
        if company or (self._member is None and not self._alone and self._around.peers):
            self._company_at = time
        tracking = self._member is not None and isinstance(self._member.phase, Following)
        enough = len(view) > (d if tracking else 0)
        if self.settings.swarm.refine and time - self._company_at > ALONE_S and (enough or self._alone):
            if not self._alone:
                self.fix()
                self._tracker.reset()
            self._member, self._alone = None, True
        elif self._member is None:
            self._member = Member(self.id, self.settings, time)
            if self._alone and self._fix is not None and self._fix.status is Status.OK:
                self._member.start_from(self._fix)
                self._member.radio.adopt(self._tracker.health().calibration)
            self._alone = False

    def _limits(self, time: float) -> Limits:
        altitude = self._altitude
        if altitude is None or abs(time - altitude.time) > ALTITUDE_S:
            return Limits(self._site.box)
        sigma = altitude.sigma if 0 < altitude.sigma < MAX_COORDINATE_M else ALTITUDE_SIGMA_M
        return Limits(
            self._site.box, (altitude.z, sigma**2 + (CLIMB_M_S * (time - altitude.time)) ** 2 + 1e-12)
        )

    def _carried(self) -> Fix | None:
        """The last estimate, while there is no new one."""
        return self._fix and self._fix._replace(status=Status.AMBIGUOUS, horizontal_ok=False)

    def _lose(self) -> None:
        if self.phase != "waiting":
            last = self.fix()
            self._forget()
            self._fix = last and last._replace(status=Status.LOST, horizontal_ok=False)

    def _forget(self) -> None:
        self._member: Member | None = None
        self._scene: Scene | None = None
        self._fix: Fix | None = None
        self._landmarks, self._alone, self._company_at = Landmarks(), False, -math.inf
