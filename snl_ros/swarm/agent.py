"""One robot's side of the decentralized method: ranges and packets in, packets and an estimate out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..model import Altitude, Health, Positions, Settings, Status
from ..model.limits import MAX_COORDINATE_M
from .base import BaseAgent
from .base import Round as Round
from .estimator import Estimator
from .fix import Fix
from .neighbourhood import Neighbourhood
from .packet import Packet
from .placement import Limits
from .rounds import PaperAgent
from .warnings import warnings_of
from .wire import encode

SLOW_ROUNDS = 3
"""Neighbours are chosen, and landmarks passed on, once in this many rounds."""


class Agent(BaseAgent):
    """Call `step` at `round_rate`, and pass on what `neighbours` publish. All times are the robot's own."""

    _around: Neighbourhood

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
        self._estimator = Estimator(self._around, self._tracker, self._counts)
        self._lost: Fix | None = None

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The robots whose packets it wants."""
        return tuple(self._around.peers)

    @property
    def phase(self) -> str:
        """`waiting`, `acquiring`, `tracking`, or `alone` with its anchors."""
        return self._estimator.phase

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

    def health(self) -> Health:
        alone = self._tracker.health()
        counts = self._counts + Counter({key: n for key, n in alone.counts.items() if key != "ranges_used"})
        warnings = warnings_of(self._around, self._site, self._estimator, self._time)
        if self._estimator.alone:
            warnings = {**alone.warnings, **warnings}
        return Health(dict(counts), warnings, self._estimator.calibration(self._site))

    def _lose(self) -> None:
        if self.phase != "waiting":
            last = self._estimator.fix()
            self._estimator = Estimator(self._around, self._tracker, self._counts)
            self._lost = last and last.as_only(Status.LOST)
