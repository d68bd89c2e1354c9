"""What is published, and in which frame."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group


@dataclass(frozen=True)
class Outputs(Group):
    pass
