"""What a survey gives, and what both kinds of survey assume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...model import Floats, InputError, Positions, natural_key
from ...model.ids import some

TAPE_SIGMA_M = 0.01
"""Of a measured height."""

OFFSET_SIGMA_M = 0.2
"""Of what every range reads too long, on radios that were not calibrated."""

POOR_SHARE = 0.1
"""An anchor is called poorly placed when its sigma passes this share of its usual range."""

RIVAL_COST = 9.0
"""Another position fits about as well if it adds less than this to χ²: three sigma."""


@dataclass(frozen=True, eq=False)
class Survey:
    anchors: Positions
    """In natural order. An anchor's sigma is that of its worst axis."""
    sigmas: Floats
    """(n, d)"""
    residual: float
    """How far the ranges stray from the fit, as one sigma."""
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, ids: Sequence[str], points: Floats, sigmas: Floats, residual: float, warnings: Sequence[str]
    ) -> Survey:
        order = sorted(range(len(ids)), key=lambda row: natural_key(ids[row]))
        anchors = Positions(tuple(ids[row] for row in order), points[order] + 0.0, sigmas[order].max(axis=1))
        return cls(anchors, sigmas[order], residual, tuple(warnings))


def known_heights(heights: Mapping[str, float], ids: Sequence[str], dimension: int) -> Floats:
    """The height of each of `ids`, NaN where none was measured."""
    if heights and dimension == 2:
        raise InputError("heights need a survey in 3-D, and this one is in 2-D")
    for name, height in heights.items():
        if name not in ids:
            raise InputError(f"a height is given for {name!r}, but the anchors are {some(ids, 12)}")
        if not np.isfinite(height):
            raise InputError(f"the height of {name!r} is not a finite number")
    return np.array([heights.get(name, np.nan) for name in ids], float)
