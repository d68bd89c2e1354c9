"""What the tracker remembers about each radio and each link, as columns."""

# ruff: noqa: RUF009 (`_column` returns a dataclass field)
from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..model import Bools, Floats, Ints, Status
from .motion import FIRST_AGILITY

T = TypeVar("T", bound="Table")

STATUSES = (
    Status.OK,
    Status.AMBIGUOUS,
    Status.UNDERCONSTRAINED,
    Status.RELATIVE,
    Status.STALE,
    Status.LOST,
)
OK, AMBIGUOUS, UNDERCONSTRAINED, RELATIVE, STALE, LOST = range(len(STATUSES))


def _column(fill: Any, shape: str = "") -> Any:
    """A column whose new rows hold `fill`. In `shape`, `d` is the dimension and `s` the size of a state."""
    return dataclasses.field(metadata={"fill": fill, "shape": shape})


@dataclass(eq=False)
class Table:
    """Arrays of equal length, changed in place."""

    @classmethod
    def blank(cls: type[T], count: int, dimension: int) -> T:
        sizes = {"d": dimension, "s": 2 * dimension, "2": 2, "3": 3}
        columns = [column.metadata for column in dataclasses.fields(cls)]
        return cls(*(np.full((count, *map(sizes.__getitem__, c["shape"])), c["fill"]) for c in columns))

    def take(self: T, rows: Ints) -> T:
        return type(self)(*(column.take(rows, axis=0) for column in vars(self).values()))

    def followed_by(self: T, other: T) -> T:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


@dataclass(eq=False)
class NodeTable(Table):
    """Robots and anchors."""

    mean: Floats = _column(0.0, "s")
    """Position and velocity."""
    covariance: Floats = _column(0.0, "ss")
    heard: Floats = _column(-np.inf)
    measures: Bools = _column(False)
    """It has been the `from` of a range."""
    own_offset: Floats = _column(0.0)
    altitude: Floats = _column(np.nan, "3")
    """The newest: z, sigma and time."""

    anchor: Bools = _column(False)
    anchor_sigma: Floats = _column(0.0)
    moving: Bools = _column(False)
    """An anchor whose position has changed, so that its error changes too."""
    suspect: Bools = _column(False)
    """An anchor whose ranges are set aside."""
    lift: Floats = _column(0.0)
    """In 2-D, an anchor's height over the robots' plane."""

    placed: Bools = _column(False)
    """A robot whose `mean` and `covariance` hold an estimate."""
    cell: Ints = _column(-1)
    """Where its state starts in the joint filter's covariance, if it is there."""
    agility: Floats = _column(FIRST_AGILITY[0], "d")
    learns_agility: Bools = _column(True)
    memory: Floats = _column(0.0, "d3")
    """For `motion.learn_agility`."""
    shared: Floats = _column(0.0, "dd")
    """Covariance of the errors it shares with its neighbours, where the filter leaves those out."""

    status: Ints = _column(UNDERCONSTRAINED)
    horizontal_ok: Bools = _column(False)
    misfit: Bools = _column(False)
    """Most of its ranges contradict its estimate."""
    astray: Bools = _column(False)
    """They have done so for more than an instant, so its track is given up."""
    evidence: Floats = _column(0.0)
    """The recent mean of `Sides.evidence`."""
    adrift: Bools = _column(False)
    """Its group hears too few anchors."""
    spread: Floats = _column(0.0, "dd")
    """Added to the published covariance, to cover the other places where it may be."""
    hedge: Floats = _column(0.0, "d")
    """Added to the published position."""

    verdict: Ints = _column(UNDERCONSTRAINED)
    """The status that its last review gave."""
    verdict_spread: Floats = _column(0.0, "dd")
    verdict_level: Bools = _column(False)
    """That review doubted only its height."""
    review_at: Floats = _column(-np.inf)
    review_pause: Floats = _column(0.0)
    reviewed_degree: Ints = _column(0)


@dataclass(eq=False)
class LinkTable(Table):
    """Pairs of radios, sorted by `ends`, with the newest range of each."""

    ends: Ints = _column(0, "2")
    distance: Floats = _column(np.nan)
    sigma: Floats = _column(np.nan)
    time: Floats = _column(-np.inf)
    interval: Floats = _column(np.nan)
    """The usual time between its ranges; NaN before the second."""
    expires: Floats = _column(-np.inf)
    waiting: Bools = _column(False)
    """The newest range has not been used yet."""
    repeats: Ints = _column(0)
    """How often in a row the same value came again."""
    held_length: Floats = _column(np.nan)
    """The estimated length when that was first noticed."""

    error: Floats = _column(0.0)
    """Its wandering error."""
    error_variance: Floats = _column(np.nan)
    left: Floats = _column(np.nan)
    """What the sparse filter left of its newest believed range."""
    roughness: Floats = _column(0.0)
    """Logarithm of how much more than the usual link it wanders, in variance."""
    memory: Floats = _column(0.0, "2")
    """For `motion.surprise`."""
    cell: Ints = _column(-1)

    residual: Floats = _column(0.0)
    outlying: Bools = _column(False)
    """The newest range was rejected."""
    doubt: Floats = _column(0.0)
    """The share of its recent ranges that were."""
    agreed: Ints = _column(0)
    """How many of its ranges were not, since its robots' tracks began."""

    @property
    def rejected(self) -> Bools:
        return self.doubt > 0.6  # With `DOUBT_RATE`, three ranges in a row.


DOUBT_RATE = 0.3
"""Weight of the newest range in a link's `doubt`."""


@dataclass(eq=False)
class Readings(Table):
    """Ranges whose ids have been turned into rows of the link table."""

    link: Ints
    distance: Floats
    sigma: Floats
    time: Floats


def dot(first: Floats, second: Floats) -> Floats:
    """Row by row."""
    return np.einsum("ij,ij->i", first, second)


def outer(first: Floats, second: Floats) -> Floats:
    """Row by row."""
    return first[:, :, None] * second[:, None, :]
