"""How a driver's message is read."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group


@dataclass(frozen=True)
class Input(Group):
    pass
