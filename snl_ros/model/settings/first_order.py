"""Options of the first-order methods."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group


@dataclass(frozen=True)
class BcdOptions(Group):
    pass


@dataclass(frozen=True)
class AmOptions(Group):
    pass


@dataclass(frozen=True)
class SplittingOptions(Group):
    pass


@dataclass(frozen=True)
class AdmmOptions(Group):
    pass
