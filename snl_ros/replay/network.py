"""A seeded stand-in for a swarm's Wi-Fi: it loses packets, singly or in bursts, delays them, and splits."""

from __future__ import annotations

import random
from collections.abc import Container
from dataclasses import dataclass, field

from ..model import natural_key
from ..model.settings.swarm import Swarm


class Network:
    def __init__(self, options: Swarm) -> None:
        self._options = options
        self._random = random.Random(options.seed)
        self._losing: dict[str, dict[str, bool]] = {}
        # Gilbert's two states, for each pair: losses in a row have mean `burst`, and their share is `loss`.
        loss = options.loss
        self._stay = max(1 - 1 / options.burst, loss)
        self._begin = loss * (1 - self._stay) / (1 - loss) if loss < 1 else 1.0
        self.cut_off: Container[str] | None = None
        """The robots on one side of `swarm.partition_s`. None: a random half."""

    def carry(self, sender: str, receiver: str, elapsed: float) -> float | None:
        """The delay of a packet sent `elapsed` seconds after the start, or None if it is lost."""
        span = self._options.partition_s
        if span is not None and span[0] <= elapsed < span[1] and self._side(sender) != self._side(receiver):
            return None
        if self._options.loss:
            losing = self._losing.setdefault(receiver, {})
            lost = losing[sender] = self._random.random() < (
                self._stay if losing.get(sender) else self._begin
            )
            if lost:
                return None
        # Half is fixed, and half is a queue, whose long tail reorders packets.
        return self._options.delay_s * (1 + self._random.expovariate(1)) / 2

    def forget(self, name: str) -> None:
        self._losing.pop(name, None)
        for losing in self._losing.values():
            losing.pop(name, None)

    def _side(self, name: str) -> bool:
        if self.cut_off is not None:
            return name in self.cut_off
        return random.Random(f"{self._options.seed} side {name}").random() < 0.5


@dataclass
class Sent:
    """By one robot. A packet counts once, however many neighbours get it."""

    rounds: int = 0
    bytes: int = 0
    tracking_rounds: int = 0
    tracking_bytes: int = 0


@dataclass
class Traffic:
    """The payload that each robot has sent. It prints as a table."""

    round_rate: float
    sent: dict[str, Sent] = field(default_factory=dict)

    def add(self, name: str, size: int, *, tracking: bool) -> None:
        sent = self.sent.get(name) or self.sent.setdefault(name, Sent())
        sent.rounds += 1
        sent.bytes += size
        sent.tracking_rounds += tracking
        sent.tracking_bytes += size * tracking

    def tracking_rate(self, name: str) -> float:
        """Bytes a second while the robot tracked; 0 if it never did."""
        sent = self.sent[name]
        return sent.tracking_bytes / max(sent.tracking_rounds, 1) * self.round_rate

    def __str__(self) -> str:
        width = max(map(len, ["robot", *self.sent]))
        lines = [f"{'robot':{width}}   rounds       bytes  bytes/round  kB/s while tracking"]
        for name in sorted(self.sent, key=natural_key):
            sent = self.sent[name]
            rate = f"{self.tracking_rate(name) / 1000:.1f}" if sent.tracking_rounds else "-"
            lines.append(
                f"{name:{width}} {sent.rounds:8} {sent.bytes:11} {sent.bytes / sent.rounds:12.0f} {rate:>20}"
            )
        return "\n".join(lines)
