"""What a tracker or an agent can say about its input and about the radios."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from .arrays import Bools, Floats, Ints

OTHER_FLIGHT = 1.5
"""Widens the offset's sigma for another flight, since some of it is the antennas' pattern along this one."""


@dataclass(frozen=True)
class Calibration:
    """What was learnt. A measured range is `scale` × the distance + `offset` + wander + noise."""

    sigma: float
    offset: float = 0.0
    scale: float = 1.0
    wander: float = 0.0
    agility: Mapping[str, float] = field(default_factory=dict)
    """Each robot's `motion.agility`."""
    offset_sigma: float = 0.0
    scale_sigma: float = 0.0
    offsets: Mapping[str, float] = field(default_factory=dict)
    """By id, each radio's own delay, in metres on top of `offset`."""
    offset_sigmas: Mapping[str, float] = field(default_factory=dict)

    def as_settings(self) -> dict[str, Any]:
        """The nested settings from which another flight starts: each value, and how sure it is.

        The robots' agility is left out, since the next flight may be flown differently. So are the radios'
        own delays unless they stand out of their sigmas, since a guess at them does more harm than none.
        """
        values = {name: value for name, value in asdict(self).items() if name != "agility"}
        values["offset_sigma"] *= OTHER_FLIGHT
        sigmas = [self.offset_sigmas.get(name, 0.0) for name in self.offsets]
        if math.hypot(*self.offsets.values()) < math.hypot(*sigmas):
            values |= {"offsets": {}, "offset_sigmas": {}}
        return {"radio": {**values, "keep_learning": True}}


@dataclass(frozen=True, eq=False)
class Links:
    """The live range graph. `ends` (m, 2) indexes `ids` and `points`, which hold robots and anchors."""

    ids: tuple[str, ...]
    points: Floats
    ends: Ints
    residual: Floats
    """(m,): the newest range, corrected, minus the estimated distance."""
    rejected: Bools
    """(m,): the link's recent ranges were not believed."""


@dataclass(frozen=True)
class Health:
    counts: Mapping[str, int]
    """Totals since the start, such as `ranges_used` and `dropped_invalid`."""
    warnings: Mapping[str, str]
    """What is wrong now: a sentence for the user under a key that stays the same, for rate limits."""
    calibration: Calibration | None = None
