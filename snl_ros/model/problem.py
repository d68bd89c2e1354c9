"""What a solver is given and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """One fixed network. Nodes `0..count-1` are the unknown sensors, and the anchors follow.

    A pair has at most one link, the lower index stands first, and no link joins two anchors.
    """

    count: int
    anchors: Floats
    """(k, d); k may be 0."""
    ends: Ints
    """(m, 2)"""
    distance: Floats
    """(m,), positive."""
    sigma: Floats | None = None
    """(m,), NaN for a link whose noise is not known; None when no link's is."""
    ids: tuple[str, ...] = ()
    """Of the sensors and then the anchors; empty when they have no names."""
    anchor_sigma: Floats | None = None
    """(k,); None when the anchors are exact."""
    bounds: Floats | None = None
    """(d, 2), infinite where an axis is open."""
    altitude: Floats | None = None
    """(count, 2): a sensor's measured z and its sigma, NaN without one. Only in 3-D."""

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])

    def offsets(self, positions: Floats) -> Floats:
        """(m, d): each link's first end minus its second, with the sensors at `positions`."""
        nodes = np.concatenate([positions, self.anchors])
        return nodes.take(self.ends[:, 0], axis=0) - nodes.take(self.ends[:, 1], axis=0)

    def residuals(self, positions: Floats) -> Floats:
        """(m,): measured minus fitted length."""
        return self.distance - np.linalg.norm(self.offsets(positions), axis=1)


@dataclass(frozen=True, eq=False)
class WarmStart:
    positions: Floats
    """(count, d), with a row of NaN for a sensor that has no guess."""
    state: Any = None
    """The `state` of the same method's last solution. The graph may have changed since."""


@dataclass(frozen=True, eq=False)
class Solution:
    positions: Floats
    """(count, d), with a row of NaN for a sensor that the method cannot place."""
    iterations: int
    cost: float
    """The method's own objective."""
    converged: bool
    costs: tuple[float, ...] = ()
    """The cost after each iteration."""
    sigma: Floats | None = None
    """(m,): the noise of each link, where the method estimates it."""
    inliers: Bools | None = None
    """(m,): the links that were believed, where the method rejects any."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What only this method reports, such as `rank`."""
    notes: tuple[str, ...] = ()
    """Warnings for the user, such as which part was left unplaced."""
    state: Any = None
    """Inner state for the next `WarmStart`."""
