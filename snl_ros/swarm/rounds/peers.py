"""The robots that one robot listens to, and the newest packet of each."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

from ..packet import PacketError, key_of
from ..ranging import MAX_RADIOS
from .wire import Packet, decode

HELLO_S = 0.25
"""Between two hellos to a robot that does not hear us."""

SLOW_HELLO_S = 1.5
"""The same, once it has had time to answer: it may have no agent."""


class Peers:
    def __init__(
        self, name: str, dimension: int, method: int, patience_s: float, counts: Counter[str]
    ) -> None:
        self._key, self._dimension, self._method = key_of(name), dimension, method
        self._patience_s, self._counts = patience_s, counts
        self.since: dict[str, float] = {}
        """Whom we listen to, and from when."""
        self.packets: dict[str, Packet] = {}
        """The newest of each that is not silent."""
        self.callers: dict[str, float] = {}
        """When each robot last said that it ranges to us."""
        self.problem: tuple[float, str] = (-math.inf, "")
        """When the last unreadable packet came, and what was wrong."""
        self._heard: dict[str, float] = {}
        self._next_hello: dict[str, float] = {}

    def greet(self, sender: str, time: float) -> None:
        if sender in self.callers or len(self.callers) < MAX_RADIOS:
            self.callers[sender] = time
        else:
            self._counts["dropped_hello"] += 1

    def receive(self, sender: str, payload: bytes, time: float) -> None:
        try:
            packet = self._checked(sender, payload)
        except PacketError as error:
            self._counts[f"dropped_{error.kind}"] += 1
            if error.kind not in ("repeated", "out_of_order", "stranger"):
                self.problem = time, f"dropped a packet from {sender!r}: {error}"
            return
        self._counts["packets_received"] += 1
        self.packets[sender], self._heard[sender] = packet, time
        if self._key in packet.ranged:
            self.greet(sender, time)

    def listen(self, names: Iterable[str], time: float) -> None:
        """To `names` and the callers, and for a while to those that were among them."""
        oldest = time - self._patience_s
        self.callers = {name: at for name, at in self.callers.items() if at > oldest}
        self.since = {name: self.since.get(name, time) for name in (*names, *self.callers)}
        self._heard = {name: at for name, at in self._heard.items() if name in self.since and at > oldest}
        self.packets = {name: self.packets[name] for name in self._heard}

    def in_touch(self, name: str) -> bool:
        """Whether packets pass both ways."""
        return name in self.packets and self._key in self.packets[name].heard

    def overdue(self, name: str, time: float) -> bool:
        """Whether it has had time to answer, and is not in touch."""
        return not self.in_touch(name) and time - self.since.get(name, time) > self._patience_s

    def hellos(self, ranged: Iterable[str], time: float) -> tuple[str, ...]:
        """Those of `ranged` that do not hear us, each a few times a second."""
        self._next_hello = {name: at for name, at in self._next_hello.items() if at > time}
        due = tuple(name for name in ranged if not self.in_touch(name) and name not in self._next_hello)
        self._next_hello |= {n: time + (SLOW_HELLO_S if self.overdue(n, time) else HELLO_S) for n in due}
        return due

    def _checked(self, sender: str, payload: bytes) -> Packet:
        if sender not in self.since:
            raise PacketError("stranger", "we do not listen to it")
        packet, last = decode(payload, key_of(sender), self._dimension), self.packets.get(sender)
        if packet.method != self._method:
            raise PacketError(
                "settings",
                "its `swarm.solver`, that solver's options, `swarm.iterations` or `warm_start` differ",
            )
        if last is not None and packet.session != last.session:
            self._counts["neighbour_restarts"] += 1
        elif last is not None and packet.sequence <= last.sequence:
            kind = "repeated" if packet.sequence == last.sequence else "out_of_order"
            raise PacketError(kind, "it or a newer one has come already")
        return packet
