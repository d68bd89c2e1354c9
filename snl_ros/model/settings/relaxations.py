"""Options of the semidefinite relaxations and their kin."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group


@dataclass(frozen=True)
class SdpOptions(Group):
    pass


@dataclass(frozen=True)
class NodeSdpOptions(Group):
    pass


@dataclass(frozen=True)
class TraceSdpOptions(Group):
    pass


@dataclass(frozen=True)
class SchattenOptions(Group):
    pass


@dataclass(frozen=True)
class RankOneOptions(Group):
    pass
