"""What a paper's method is given on one robot, and how it talks to its neighbours."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from ...model import Floats, Problem, Settings

T = TypeVar("T")

Rounds: TypeAlias = Generator[Floats, Floats, T]
"""`heard = yield message` is one numbered round. `heard` has a row for this robot's own message, as the
others get it, and then one for each neighbour's. All robots of a group send messages of one length."""


@dataclass(frozen=True, eq=False)
class Task:
    """One solve, in the unit box."""

    problem: Problem
    """The group's. A robot's steps read only its own links."""
    sensor: int
    neighbours: list[int]
    start: Floats | None
    """(n, d); None for the paper's cold start."""
    previous: Floats
    """(n, d): where the last solve ended."""
    iterations: int


class Method(ABC):
    PRECISION: str = "f4"
    """Of its messages."""

    def __init__(self, task: Task, settings: Settings, last: Method | None) -> None:
        """`last` ran the last solve of the same robots to its end, in the same frame."""
        self.task, self.settings = task, settings
        self.position: Floats | None = None
        """This robot's newest iterate."""
        self.iteration = 0
        self.stopped_early = False

    @abstractmethod
    def rounds(self) -> Rounds[None]:
        """The whole solve. It ends on every robot after the same round."""
