"""Who a robot ranges to and listens to. Nothing here grows with the swarm."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Container

from ..model import Range, Settings
from ..model.ids import is_valid_id
from ..model.limits import MAX_RANGE_M
from .links import Link, Noise, Reading
from .packet import NO_REPORT, LinkReport, PacketError, key_of
from .peer import Peer
from .wire import decode

MAX_RADIOS = 256
"""Radios, and as many hellos, that one robot keeps track of. UWB air time allows far fewer."""

MAX_WAITING = 10_000
"""Ranges held between two rounds. Past it the oldest are shed."""

LINGER_S = 3.0
"""A neighbour keeps a free slot this long without a range, and a radio has this long to answer a hello.
Subscribing anew over DDS takes up to a second."""

RETRY_S = 10.0
"""A radio that did not answer then ranks last for this long: it may have no agent."""

HELLO_S = 0.25
INCUMBENT = 0.8
"""A neighbour counts as this share of its distance, so that two at the same distance do not swap."""


class Neighbourhood:
    def __init__(self, name: str, settings: Settings, counts: Counter[str]) -> None:
        self.name, self.key = name, key_of(name)
        self.links: dict[str, Link] = {}
        self.peers: dict[str, Peer] = {}
        self._noise = Noise()
        self.last_range = -math.inf
        self.problem: tuple[float, str] = (-math.inf, "")
        """When the last unreadable packet came, and what was wrong."""
        self._settings, self._counts = settings, counts
        self._roster = frozenset(settings.robots)
        self._waiting: deque[tuple[str, Reading]] = deque(maxlen=MAX_WAITING)
        self._hellos: dict[str, float] = {}
        self._mute: dict[str, float] = {}

    @property
    def sigma(self) -> float:
        """Of a range that brings none."""
        return self._settings.radio.sigma or self._noise.sigma

    def add(self, row: Range) -> None:
        """Hold a range that names this robot until its time comes."""
        other = row.target if row.source == self.name else row.source
        if not 0 < row.distance < MAX_RANGE_M or other == self.name or math.isinf(row.time):
            self._counts["dropped_invalid"] += 1
            return
        if len(self._waiting) == MAX_WAITING:
            self._counts["ranges_shed"] += 1
        sigma = row.sigma if 0 < row.sigma < MAX_RANGE_M else 0.0
        self._waiting.append((other, Reading(row.distance, sigma, row.time)))

    def take_ranges(self, time: float, anchors: Container[str]) -> list[Range]:
        """Bring the links up to `time`. Returns the new ranges to anchors."""
        due: dict[str, list[Reading]] = {}
        for _ in range(len(self._waiting)):
            other, reading = self._waiting.popleft()
            if math.isnan(reading.time):
                reading = reading._replace(time=time)
            if reading.time <= time:
                due.setdefault(other, []).append(reading)
            elif reading.time < time + self._settings.timeout_s:
                self._waiting.append((other, reading))
            else:
                self._counts["dropped_future"] += 1
        for other, readings in due.items():
            link = self._link(other, readings[0], time, other in anchors)
            self._counts["ranges_used" if link else "dropped_unknown_id"] += len(readings)
            if link:
                link.measure(readings, time, self._noise)
                self.last_range = max(self.last_range, link.newest.time)
        return [
            Range(self.name, other, reading.distance, reading.sigma or math.nan, reading.time)
            for other in due
            if other in anchors
            for reading in due[other]
        ]

    def greet(self, sender: str, time: float) -> None:
        if self._is_robot(sender) and (sender in self._hellos or len(self._hellos) < MAX_RADIOS):
            self._hellos[sender] = time
        else:
            self._counts["dropped_hello"] += 1

    def receive(self, sender: str, payload: bytes, time: float, dimension: int) -> None:
        peer = self.peers.get(sender)
        if peer is None:
            self._counts["dropped_stranger"] += 1
            return
        try:
            packet = decode(payload, peer.key, dimension)
            if peer.accept(packet, time, self.key):
                self._counts["neighbour_restarts"] += 1
        except PacketError as error:
            self._counts[f"dropped_{error.kind}"] += 1
            if error.kind not in ("repeated", "out_of_order"):
                self.problem = time, f"dropped a packet from {sender!r}: {error}"
            return
        self._counts["packets_received"] += 1
        distance, age, sigma, _, _ = packet.links.get(self.key, NO_REPORT)
        if distance > 0:
            reading = Reading(distance, sigma, peer.sent - age)
            if link := self._link(sender, reading, time, vouched=True):
                link.relay(reading, time, self._noise)
                self.last_range = max(self.last_range, link.newest.time)

    def choose(self, time: float, anchors: Container[str]) -> None:
        """Forget what has expired, and listen to the nearest robots that answer."""
        self.links = {n: link for n, link in self.links.items() if time - link.newest.time < RETRY_S}
        self._hellos = {name: at for name, at in self._hellos.items() if time - at < LINGER_S}
        self._mute = {name: at for name, at in self._mute.items() if time - at < RETRY_S}
        ranks: dict[str, tuple[int, float]] = {name: (2, name not in self.peers) for name in self._hellos}
        for name, link in self.links.items():
            if time <= link.expiry:
                ranks[name] = 0, link.newest.distance * (INCUMBENT if name in self.peers else 1)
            elif name in self.peers and time - link.newest.time < LINGER_S:
                ranks.setdefault(name, (3, -link.newest.time))
        for name, peer in self.peers.items():
            if peer.speaks(time):
                self._mute.pop(name, None)
            elif time - max(peer.heard, peer.since) > LINGER_S:
                self._mute.setdefault(name, time)
        order = [
            name
            for name in sorted(ranks, key=lambda n: (n in self._mute, ranks[n], n))
            if name not in anchors
        ]
        # New radios are tried in the free slots and in the last one, so a flood of them displaces only one.
        slots = self._settings.swarm.max_neighbours
        proven = [n for n in order if ranks[n][0] == 0 and n in self.peers and self.peers[n].speaks(time)]
        chosen = list(dict.fromkeys(proven[: slots - 1] + order))[:slots]
        self.peers = {name: self.peers.get(name) or Peer(name, time) for name in sorted(chosen)}

    def hellos(self, time: float) -> tuple[str, ...]:
        """The neighbours that we range to but that do not listen to us, each a few times a second."""
        names = []
        for name, peer in self.peers.items():
            if peer.listens and peer.speaks(time):
                continue
            if time - peer.greeted > HELLO_S and name in self.links and time <= self.links[name].expiry:
                # One that has no room for us, or has no agent, is soon asked less often.
                peer.greeted = time + (LINGER_S / 2 if time - peer.since > LINGER_S else 0)
                names.append(name)
        return tuple(names)

    def reports(self, time: float, pushes: dict[str, float]) -> dict[int, LinkReport]:
        """Our end of each live link to a neighbour."""
        reports = {}
        for name, peer in self.peers.items():
            link = self.links.get(name)
            if link is not None and time <= link.expiry:
                distance, sigma, at = link.own or (0.0, 0.0, time)
                reports[peer.key] = distance, time - at, sigma, pushes.get(name, 0.0), peer.lead
        return reports

    def _link(self, name: str, first: Reading, time: float, vouched: bool) -> Link | None:
        """The link to `name`, new if there is room. Anchors and neighbours are `vouched`: they always fit."""
        if name not in self.links and (vouched or (len(self.links) < MAX_RADIOS and self._is_robot(name))):
            self.links[name] = Link(first, time, self._settings.link_timeout_s)
        return self.links.get(name)

    def _is_robot(self, name: str) -> bool:
        return is_valid_id(name) and name != self.name and (not self._roster or name in self._roster)
