"""What a paper's method declares about itself, as `TRAITS` in its module."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..model import Settings


@dataclass(frozen=True)
class Traits:
    cost_power: float
    """The power of length in the cost, by which it returns to the user's unit. 0 leaves it as it is."""
    max_sensors: int | None = None
    """Past this many the method would run for minutes or exhaust memory, so it is refused."""
    anchor_free: bool = False
    """It can find the shape of a network without anchors."""
    needs_cvxpy: bool | Callable[[Settings], bool] = False
    detail_powers: Mapping[str, float] = field(default_factory=dict)
    """The power of length in each entry of `Solution.details` that has a unit."""
    per_sensor: tuple[str, ...] = ()
    """The entries of `Solution.details` that have a row for each sensor."""
