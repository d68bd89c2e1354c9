"""Settings of the decentralized method."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group


@dataclass(frozen=True)
class Swarm(Group):
    pass
