"""The agent for `swarm.solver: splitting`, `admm` or `am`. It has the interface of the default agent."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...model import Altitude, Floats, Health, Status
from ...model.ids import some
from ...model.limits import MAX_RANGE_M
from ...solvers.geometry import finite_rows
from ..base import BaseAgent
from ..fix import Fix
from ..packet import key_of
from ..ranging import Ranging
from . import choice
from .belief import Belief
from .epochs import MAX_ROBOTS, Epochs
from .peers import Peers
from .trends import Trends, anchor_rows
from .wire import Packet, Report, encode

GATHER_S = 0.5
"""The first roll call waits this long after the first range, for every link to have one."""

MAX_ANCHORS = 32
"""A robot reports its links to this many, the nearest."""

RECENT_S = 5.0
"""For how long a dropped packet is mentioned."""


class PaperAgent(BaseAgent):
    _since: float | None
    """When its present run of ranges began."""

    def reset(self) -> None:
        choice.check(self.settings)
        self._sequence, self._time = 0, -math.inf
        self._around = Ranging(self.id, self.settings, self._counts)
        self._trends, self._method = Trends(self._around), choice.checksum(self.settings)
        patience_s = self.settings.swarm.patience_s
        self._peers = Peers(self.id, self.dimension, self._method, patience_s, self._counts)
        self._linked_at = -math.inf
        self._lost: Fix | None = None
        self._leave()

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The robots whose packets it wants."""
        return tuple(self._peers.since)

    @property
    def phase(self) -> str:
        """`waiting` for ranges, `acquiring` in its first solve, and then `tracking`."""
        return "waiting" if self._since is None else "tracking" if self._belief else "acquiring"

    @property
    def iterate(self) -> tuple[int, Floats] | None:
        """How many iterations this robot has done in all, and its position after the newest."""
        solve, done, motion = self._epochs.solve, self._counts["iterations"], self._epochs.motion
        if solve is not None and solve.position is not None:
            return done + solve.method.iteration, solve.position
        return (done, motion[0]) if len(motion) else None

    def add_altitudes(self, altitudes: Sequence[Altitude]) -> None:
        """No paper uses them."""
        self._counts["unused_altitudes"] += sum(altitude.id == self.id for altitude in altitudes)

    def receive(self, sender: str, payload: bytes, time: float) -> None:
        """A packet from `sender`'s topic. One that cannot be used is dropped and counted."""
        self._peers.receive(sender, bytes(payload), time)

    def greet(self, sender: str, time: float) -> None:
        """`sender` has a range to this robot, and asks it to listen."""
        if self._around.is_robot(sender):
            self._peers.greet(sender, time)
        else:
            self._counts["dropped_hello"] += 1

    def exchange(self, time: float) -> tuple[bytes | None, tuple[str, ...]]:
        time, peers = self._tick(time), self._peers
        self._trends.update(time, self._site)
        ranged = self._nearest(anchors=False)
        peers.listen([*ranged, *self._epochs.partners], time)
        self._linked_at = max(self._linked_at, self._around.last_range, *peers.callers.values())
        if self.id in self._site.anchors or time - self._linked_at > self.settings.timeout_s:
            if self._since is not None:
                self._lost = self._fix and self._fix.as_only(Status.LOST)
                self._leave()
            return None, ()
        self._lost, self._since = None, time if self._since is None else self._since
        if self._epochs.call or self._gathered(time - self._since):
            self._epochs.step(time, self._report)
        self._update_fix(time)
        return encode(self._packet(ranged), self._around.key, self.dimension), peers.hellos(ranged, time)

    def fix(self) -> Fix | None:
        """The last round's estimate. A `lost` one is given once, unless `robots` names this robot."""
        if self.id in self._site.anchors:
            return None
        fix = self._fix or self._lost
        if self.id in self.settings.robots:
            return fix or self._site.unplaced(Status.LOST if self._since is None else Status.UNDERCONSTRAINED)
        self._lost = None
        return fix

    def health(self) -> Health:
        warnings, peers = {}, self._peers
        if self.id in self._site.anchors:
            warnings["own_id"] = f"{self.id!r} is an anchor's id, so its agent has nothing to estimate"
        if self._time - peers.problem[0] < RECENT_S:
            warnings["packets"] = peers.problem[1]
        if silent := [repr(name) for name in self._nearest(anchors=False) if peers.overdue(name, self._time)]:
            warnings["silent_neighbours"] = (
                f"{self.id!r} ranges to {some(silent)}, but no packets pass: those links are unused"
            )
        if self._epochs.refusal:
            warnings["refused"] = f"the group of {self.id!r} {self._epochs.refusal}; use swarm.solver auto"
        return Health(dict(+self._counts), warnings)

    def _leave(self) -> None:
        """Forget every solve. The new session tells the neighbours so."""
        self._epochs = Epochs(self.id, self.settings, self.dimension, self._peers, self._counts)
        self._sequence = 0
        self._since = None
        self._belief: Belief | None = None
        self._fix: Fix | None = None

    def _nearest(self, *, anchors: bool) -> list[str]:
        """The anchors, or the other radios, that this robot has a live link to."""
        live = self._trends.live
        names = [name for name in live if (name in self._site.anchors) == anchors]
        most = MAX_ANCHORS if anchors else MAX_ROBOTS
        return sorted(sorted(names, key=lambda name: live[name][-1].distance)[:most])

    def _gathered(self, waited: float) -> bool:
        """Whether the first roll call can count on every neighbour that will answer."""
        everyone = all(map(self._peers.in_touch, self._peers.since))
        return waited > GATHER_S and (everyone or waited > self.settings.swarm.patience_s)

    def _report(self) -> tuple[Report, list[str]]:
        ranged, anchors = self._nearest(anchors=False), self._nearest(anchors=True)
        peers = [name for name in sorted({*ranged, *self._peers.callers}) if self._peers.in_touch(name)]
        links = self._trends.links(
            [name for name in ranged if name in peers] + anchors, self._time, self._site
        )
        keys = tuple(map(key_of, peers))
        return Report(self.id, 0, 0.0, np.empty(0), keys, links, anchor_rows(anchors, self._site)), peers

    def _update_fix(self, time: float) -> None:
        epochs, group = self._epochs, self._epochs.group
        if epochs.refusal:
            self._belief = None
        elif epochs.solve and group and not (self._belief and self._belief.tag == epochs.tag):
            sensor = group.names.index(self.id)
            placed = finite_rows(group.predicted)[sensor]
            self._belief = Belief(group, sensor, epochs.tag, epochs.called_at, self._site) if placed else None
        if (belief := self._belief) and self._has_fresh_link():
            belief.watch(self._trends, self._site)
            told = [packet.drift for packet in self._peers.packets.values() if packet.judged == belief.tag]
            belief.drift = min(max([belief.drift, *told]), MAX_RANGE_M)
            self._fix = belief.fix(time)
        elif not belief and epochs.solve and (iterate := self.iterate):
            self._fix = self._site.unplaced(Status.UNDERCONSTRAINED)
            self._fix.mean[: self.dimension] = iterate[1]
        elif self._fix:
            self._fix = self._fix.as_only(Status.UNDERCONSTRAINED if self._has_fresh_link() else Status.STALE)

    def _has_fresh_link(self) -> bool:
        return bool(self._trends.live) or any(
            self._around.key in p.ranged for p in self._peers.packets.values()
        )

    def _packet(self, ranged: list[str]) -> Packet:
        epochs, call, belief, packets = self._epochs, self._epochs.call, self._belief, self._peers.packets
        return Packet(
            method=self._method,
            session=self._session,
            sequence=self._sequence,
            epoch=call.epoch if call else 0,
            tag=epochs.tag,
            finished=epochs.finished.tag if epochs.finished else 0,
            judged=belief.tag if belief else 0,
            drift=belief.drift if belief else 0.0,
            ranged=tuple(map(key_of, ranged)),
            heard=tuple(map(key_of, packets)),
            held=tuple(call.held) if call and not epochs.tag else (),
            reports=call.wanted_by(packets.values()) if call else (),
            messages=epochs.messages(),
        )
