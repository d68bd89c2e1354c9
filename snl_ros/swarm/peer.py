"""One neighbour's stream of packets: their order, its restarts and its clock."""

from __future__ import annotations

import math

from .annex import Annex
from .packet import LEAD_PERIOD_S, NO_LEAD, NO_REPORT, Landmark, Packet, PacketError, key_of

SILENT_S = 0.6
"""A packet older than this says little of where a robot is. At 30 Hz it is 18 losses in a row."""

CLOCK_STEP_S = 1.0
"""A packet that seems this much later than the quickest means that one of the two clocks was set."""

CLOCK_DRIFT = 0.01
"""Share of a packet's extra delay that is put down to the clocks drifting apart."""


class Peer:
    """Stamps are never compared across robots.

    Each end keeps its `lead`: the least of (its own time of receipt − the other's stamp). The two leads
    add up to the round trip whatever the clocks read, and half of that is the delay. Without it, a delay
    would drag on every link of a moving swarm, and its flexible parts would trail by many times as much.
    """

    def __init__(self, name: str, since: float) -> None:
        self.key = key_of(name)
        self.packet: Packet | None = None
        self.landmarks: dict[int, Landmark] = {}
        self.landmarks_time = -math.inf
        self.landmarks_offset = 0.0
        """What it had taken off the ranges in `landmarks`."""
        self.annex, self.annex_time = Annex(), -math.inf
        """The newest that it has sent."""
        self.listens = False
        """It has a live link to us, and takes our packets."""
        self.push = 0.0
        """What it finds on that link; 0 if it does not move to fit it."""
        self.since = since
        self.heard = -math.inf
        self.sent = -math.inf
        """When the newest packet left, by our clock."""
        self.greeted = -math.inf
        """When we last said hello."""
        self._lead = math.inf
        self._delay = 0.0
        self._retired: int | None = None

    def accept(self, packet: Packet, time: float, own_key: int) -> bool:
        """Take `packet` as the newest, or raise `PacketError`. True if the neighbour has restarted."""
        last = self.packet
        restarted = last is not None and packet.session != last.session
        if last is not None and self.speaks(time):
            if packet.session == self._retired or (not restarted and packet.sequence < last.sequence):
                raise PacketError("out_of_order", "a newer one has come already")
            if not restarted and packet.sequence == last.sequence:
                raise PacketError("repeated", "it has come already")
        if last is not None and restarted:
            self._retired, self._lead, self._delay = last.session, math.inf, 0.0
        *_, self.push, lead = packet.links.get(own_key, NO_REPORT)
        self.listens = own_key in packet.links
        self._read_clock(packet.stamp, lead, time)
        self.packet, self.heard = packet, time
        if packet.landmarks is not None:
            self.landmarks, self.landmarks_time = packet.landmarks, self.sent
            self.landmarks_offset = packet.state.offset
        if packet.annex is not None or restarted:
            self.annex, self.annex_time = packet.annex or Annex(), self.sent
        return restarted

    def speaks(self, time: float) -> bool:
        return time - self.heard < SILENT_S

    @property
    def lead(self) -> int:
        """Our lead, as the packet holds it."""
        if not math.isfinite(self._lead):
            return NO_LEAD
        return round(self._lead % LEAD_PERIOD_S / LEAD_PERIOD_S * NO_LEAD) % NO_LEAD

    def _read_clock(self, stamp: float, their_lead: int, time: float) -> None:
        lead = time - stamp
        extra = lead - self._lead
        self._lead = self._lead + CLOCK_DRIFT * extra if 0 < extra < CLOCK_STEP_S else lead
        if their_lead != NO_LEAD:
            trip = (self._lead + their_lead / NO_LEAD * LEAD_PERIOD_S) % LEAD_PERIOD_S
            if trip < 2 * SILENT_S:  # Otherwise a clock was just set, and one lead is from before.
                self._delay = trip / 2
        self.sent = time - (lead - self._lead) - self._delay
