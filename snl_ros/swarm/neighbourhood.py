"""Who a robot ranges to and listens to. Nothing here grows with the swarm."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container

from ..model import Settings
from .links import Reading
from .packet import NO_REPORT, LinkReport, PacketError
from .peer import Peer
from .ranging import MAX_RADIOS, Ranging
from .wire import decode

LINGER_S = 3.0
"""A neighbour keeps a free slot this long without a range, and a radio has this long to answer a hello.
Subscribing anew over DDS takes up to a second."""

RETRY_S = 10.0
"""A radio that did not answer then ranks last for this long: it may have no agent."""

HELLO_S = 0.25
INCUMBENT = 0.8
"""A neighbour counts as this share of its distance, so that two at the same distance do not swap."""


class Neighbourhood(Ranging):
    def __init__(self, name: str, settings: Settings, counts: Counter[str]) -> None:
        super().__init__(name, settings, counts)
        self.peers: dict[str, Peer] = {}
        self.problem: tuple[float, str] = (-math.inf, "")
        """When the last unreadable packet came, and what was wrong."""
        self._hellos: dict[str, float] = {}
        self._mute: dict[str, float] = {}

    def greet(self, sender: str, time: float) -> None:
        if self.is_robot(sender) and (sender in self._hellos or len(self._hellos) < MAX_RADIOS):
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

    def all_read_annex(self, time: float) -> bool:
        """Whether version 2 may be sent: the first release drops it."""
        packets = [
            peer.packet for peer in self.peers.values() if peer.packet and time - peer.heard < LINGER_S
        ]
        return bool(packets) and all(packet.reads_annex for packet in packets)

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
