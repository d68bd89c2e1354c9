"""What neighbours learn together of their radios, from the residuals that last."""

from __future__ import annotations

import math
from statistics import median

from ..model import Calibration
from ..model.settings.tracking import Radio
from .packet import Phase, State

FIRST_WANDER_M = 0.05
WANDER_RANGE_M = (0.01, 0.2)
"""The ceiling is what the worst UWB links show. More than that is a fold."""

WANDER_S = 3.0
"""Slower than a fold is noticed, so that a fold is not learnt as wander."""

LEVEL_NOISE_SHARE = 0.2
"""Of a range's white variance, what remains in a link's level."""

SIGMA_PER_MEDIAN = 1.8
"""1.48 for a normal distribution, and more because the fit absorbs a third of each error's variance."""

OFFSET_S = 1.5
"""Time constant of the offset where the geometry pins it well: slow, so that a fold is not learnt as one."""

ANCHORED_OFFSET_S = 0.6
"""The same for a robot that its anchors keep from folding."""

OFFSET_PRIOR_M = 0.2
"""Holds the offset near 0 where the geometry cannot tell it from the links' own errors."""

MAX_OFFSET_M = 1.5
"""Twice the antenna delay of an uncalibrated radio."""


class RadioModel:
    def __init__(self, fixed: Radio) -> None:
        self._fixed = fixed
        self.offset = fixed.offset or 0.0
        self.wander = FIRST_WANDER_M if fixed.wander is None else fixed.wander

    def agree(self, neighbours: list[State], *, tracking: bool) -> None:
        """Average the offset with the neighbours that learn it. A newcomer just takes theirs."""
        offsets = [state.offset for state in neighbours if state.phase == Phase.TRACKING]
        if self._fixed.offset is None and offsets:
            offsets += [self.offset] * tracking
            self._set_offset(sum(offsets) / len(offsets))

    def learn(self, levels: list[float], noise: float, dt: float, *, anchored: bool) -> None:
        """`levels` are the averaged residuals of more links than a position needs."""
        if self._fixed.offset is None:
            leak = (self.wander / OFFSET_PRIOR_M) ** 2 / len(levels) * self.offset
            gain = min(dt / (ANCHORED_OFFSET_S if anchored else OFFSET_S), 1.0)
            self._set_offset(self.offset + gain * (median(levels) - leak))
        if self._fixed.wander is None:
            variance = (SIGMA_PER_MEDIAN * median(map(abs, levels))) ** 2 - LEVEL_NOISE_SHARE * noise**2
            seen = min(max(math.sqrt(max(variance, 0.0)), WANDER_RANGE_M[0]), WANDER_RANGE_M[1])
            self.wander += min(dt / WANDER_S, 1.0) * (seen - self.wander)

    def shift(self, change: float) -> bool:
        """Change the offset at a stroke, unless it is fixed or would be absurd."""
        allowed = self._fixed.offset is None and abs(self.offset + change) < MAX_OFFSET_M
        self.offset += change * allowed
        return allowed

    def adopt(self, learnt: Calibration | None) -> None:
        """Go on from what the robot learnt while it was alone."""
        if learnt is not None and self._fixed.offset is None:
            self._set_offset(learnt.offset)

    def _set_offset(self, offset: float) -> None:
        self.offset = min(max(offset, -MAX_OFFSET_M), MAX_OFFSET_M)
