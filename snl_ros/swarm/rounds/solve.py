"""One solve on one robot: the numbered rounds that keep a method in step with its neighbours.

A robot takes round k + 1 only with every neighbour's round k, and repeats its own message until their next
one shows that it arrived. So neighbours are at most one round apart, and a lost packet costs only time.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...model import Floats, Settings
from ...solvers.first_order.starts import completed
from ...solvers.frame import Frame
from ...solvers.geometry import finite_rows
from . import choice
from .group import Group
from .method import Method, Task
from .wire import MAX_VALUE, Message, Packet


class Solve:
    def __init__(
        self, epoch: int, tag: int, group: Group, sensor: int, settings: Settings, last: Solve | None
    ) -> None:
        """`last` is the last solve that this robot saw to its end."""
        self.epoch, self.tag, self.group = epoch, tag, group
        neighbours = group.neighbours(sensor)
        self.neighbours = [group.names[other] for other in neighbours]
        self.frame: Frame = Frame.around(group.problem)
        # The copies' zero sum holds only over the same robots, all at the same iteration.
        if not (last and choice.continues(settings) and last.group.names == group.names):
            last = None
        if (
            last
            and all(each.carried == last.tag for each in group.reports)
            and last.frame.resembles(self.frame)
        ):
            self.frame = last.frame
        else:
            last = None
        problem = self.frame.normalised(group.problem)
        guess = self.frame.inward(group.predicted if settings.warm_start == "velocity" else group.previous)
        start = (
            completed(problem, guess) if settings.warm_start != "none" and finite_rows(guess).any() else None
        )
        previous = self.frame.inward(group.previous)
        task = Task(problem, sensor, neighbours, start, previous, choice.iterations(settings))
        self.method: Method = choice.METHODS[settings.swarm.solver](
            task, settings, last.method if last else None
        )
        self.finished = False
        self._rounds = self.method.rounds()
        self._sent = [Message(tag, 0, self._as_sent(next(self._rounds)))]

    @property
    def position(self) -> Floats | None:
        return None if self.method.position is None else self.frame.outward(self.method.position)

    def advance(self, packets: Mapping[str, Packet]) -> bool:
        """Take the next round, if every neighbour's newest packet has the present one."""
        own = self._sent[-1]
        heard = [own.values]
        for name in self.neighbours:
            found = [m.values for m in packets[name].messages if (m.tag, m.round) == (own.tag, own.round)]
            if not found or len(found[0]) != len(own.values):
                return False
            heard.append(found[0])
        try:
            self._sent = [
                own,
                Message(self.tag, own.round + 1, self._as_sent(self._rounds.send(np.array(heard, float)))),
            ]
        except StopIteration:
            self.finished = True
        return True

    def broken_by(self, packet: Packet) -> bool:
        """Whether the neighbour that sent `packet` has left this solve unfinished, or is in another."""
        if packet.epoch > self.epoch:
            return packet.finished != self.tag
        return packet.epoch == self.epoch and packet.tag not in (0, self.tag)

    def messages(self, packets: Mapping[str, Packet]) -> list[Message]:
        """Those that a neighbour may still need, also after this robot has finished."""
        behind = [packets[n] for n in self.neighbours if n in packets and packets[n].epoch <= self.epoch]
        rounds = [max((m.round for m in each.messages if m.tag == self.tag), default=0) for each in behind]
        oldest = min(rounds, default=np.inf if self.finished else self._sent[-1].round)
        return [message for message in self._sent if message.round >= oldest]

    def _as_sent(self, values: Floats) -> Floats:
        return np.clip(values, -MAX_VALUE / 2, MAX_VALUE / 2).astype(self.method.PRECISION)
