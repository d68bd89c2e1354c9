"""What the tracker remembers about each radio and each link, on top of what the filters need."""

# ruff: noqa: RUF009 (`column` returns a dataclass field)
from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..estimation.network import Links, Nodes, column
from ..model import Bools, Floats, Ints
from .status import UNPLACED

RECENT = 8
"""Distinct values that a link remembers."""


@dataclass(eq=False)
class NodeTable(Nodes):
    heard: Floats = column(-np.inf)
    """When its newest range came."""
    measures: Bools = column(False)
    """It has been the `from` of a range."""
    excluded: Bools = column(False)
    """An anchor whose ranges are set aside."""

    fixed: Bools = column(False)
    """Every other place, such as its mirror image, has been ruled out."""
    evidence: Floats = column(0.0)
    """The recent mean of `Planes.evidence`."""
    has_history: Bools = column(False)
    """It was fixed, or hinted, on this side of its supports, and has not been in their plane since."""
    misfit: Bools = column(False)
    """Most of its ranges contradict its estimate."""
    astray: Bools = column(False)
    """They have done so for more than an instant, so its track is given up."""
    adrift: Bools = column(False)
    """Its group hears too few anchors."""
    framed: Bools = column(False)
    """Its pose is settled in its team's own frame, which one instant's ranges cannot better."""
    twin_until: Floats = column(-np.inf)
    twin_m: Floats = column(0.0)
    """Until when a second tag with its id is suspected, and how far away."""

    cause: Ints = column(UNPLACED)
    """Of its status: see `status`."""
    horizontal_ok: Bools = column(False)
    dilution: Floats = column(0.0, "dd")
    """That of `Planes`. A robot that dead-reckons keeps the last that its links could fix it with."""
    cover: Floats = column(0.0, "dd")
    """Added to the published covariance, to cover the other places where it may be."""

    started: Floats = column(-np.inf)
    """When its track began."""
    first_round: Bools = column(False)
    """It was fitted before any of its links had come twice, so perhaps to part of them."""
    verdict: Ints = column(UNPLACED)
    """The cause that its last fresh fit gave."""
    verdict_cover: Floats = column(0.0, "dd")
    verdict_level: Bools = column(False)
    """That fit doubted only its height."""
    refit_at: Floats = column(-np.inf)
    refit_pause: Floats = column(0.0)
    refit_degree: Ints = column(0)
    most_links: Ints = column(0)
    """Its links at the last fit, and the most that it had at any."""


@dataclass(eq=False)
class LinkTable(Links):
    """Sorted by `ends`, with the newest range of each. That of a link without ranges is what the differences
    imply."""

    distance: Floats = column(np.nan)
    sigma: Floats = column(np.nan)
    time: Floats = column(-np.inf)
    seen: Floats = column(-np.inf)
    """The same as `time`, but a frozen value counts too."""
    waiting: Bools = column(False)
    """The newest range has not been used yet."""
    recent: Floats = column(np.nan, str(RECENT))
    changes: Ints = column(0)
    """How many distinct values have gone into `recent`, which is a ring."""
    repeats: Ints = column(0)
    """How often in a row the newest came again."""
    repeated: Floats = column(0.0)
    """How often an earlier one did, on average."""

    def remember(self, link: Ints, distance: Floats) -> None:
        self.recent[link, self.changes[link] % RECENT] = distance
        self.changes[link] += 1

    def history(self, link: Ints) -> Floats:
        """(m, RECENT): their distinct values, oldest first, with NaN before the first."""
        return self.recent[link[:, None], (self.changes[link, None] + np.arange(RECENT)) % RECENT]
