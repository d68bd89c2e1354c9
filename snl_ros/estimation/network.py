"""The robots, radios and links as columns: what the filters are given, and where they leave their results."""

# ruff: noqa: RUF009 (`column` returns a dataclass field)
from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..model import Bools, Floats, Ints
from .motion.constant_velocity import FIRST_AGILITY

if TYPE_CHECKING:
    from .motion.body import Body

T = TypeVar("T", bound="Table")

NO_FILTER = -1

DOUBT_RATE = 0.3
"""Weight of the newest measurement in a link's `doubt`."""

REJECTED_DOUBT = 0.6
"""With `DOUBT_RATE`, three rejected measurements in a row."""


def column(fill: Any, shape: str = "") -> Any:
    """A column whose new rows hold `fill`. In `shape`, `d` is the dimension and `s` twice that."""
    return dataclasses.field(metadata={"fill": fill, "shape": shape})


@dataclass(eq=False)
class Table:
    """Arrays of equal length, changed in place."""

    @classmethod
    def blank(cls: type[T], count: int, dimension: int) -> T:
        return cls._blank_row(dimension).take(np.zeros(count, np.intp))

    @classmethod
    @functools.cache
    def _blank_row(cls: type[T], dimension: int) -> T:
        sizes = {"d": dimension, "s": 2 * dimension}
        columns = [entry.metadata for entry in dataclasses.fields(cls)]
        shapes = [[sizes.get(size) or int(size) for size in entry["shape"]] for entry in columns]
        return cls(*(np.full((1, *shape), entry["fill"]) for entry, shape in zip(columns, shapes)))

    def take(self: T, rows: Ints) -> T:
        return type(self)(*[values.take(rows, axis=0) for values in vars(self).values()])

    def followed_by(self: T, other: T) -> T:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


@dataclass(eq=False)
class Nodes(Table):
    """Anchors, robots, and the radios that are mounted on robots. Only a filter writes a robot's state."""

    serial: Ints = column(0)
    """Names the node for as long as it lives, while its row may change."""
    owner: Ints = column(0)
    """The row of the robot that carries it; its own row for a robot or an anchor."""
    arm: Floats = column(0.0, "3")
    """Where its antenna sits in its owner's axes."""
    lever: Floats = column(0.0, "d")
    """The mean of `arm` in the map's axes, which is shorter while the heading is unknown."""
    lift: Floats = column(0.0)
    """In 2-D, its antenna's height over the robots' plane."""
    delay: Floats = column(0.0)
    """What it adds to each of its ranges, in metres."""
    delay_variance: Floats = column(np.nan)
    """NaN while nothing is known of `delay`."""
    given_delay: Floats = column(np.nan, "2")
    """The mean and the variance that the settings give it, if any."""

    anchor: Bools = column(False)
    anchor_variance: Floats = column(0.0, "d")
    """Of an anchor that stands. That of a moving one is in `covariance`."""

    filter: Ints = column(NO_FILTER)
    """The number of the filter that follows this robot."""
    time: Floats = column(-np.inf)
    """The instant that `mean` describes."""
    mean: Floats = column(0.0, "s")
    """Position and velocity."""
    covariance: Floats = column(0.0, "ss")
    shared: Floats = column(0.0, "dd")
    """Covariance of the errors that it shares with its neighbours, where its filter leaves those out."""
    rivals: Floats = column(0.0, "dd")
    """What covers its positions under the hypotheses that have not been ruled out."""
    agility: Floats = column(FIRST_AGILITY[0], "d")
    learns_agility: Bools = column(True)
    memory: Floats = column(0.0, "d3")
    """For `adaptation.learn_level`."""
    dead_reckons: Bools = column(False)
    """Odometry or an IMU carries it, with a known heading."""
    altitude: Floats = column(np.nan, "3")
    """The newest: z, sigma and time."""

    @property
    def placed(self) -> Bools:
        return self.filter != NO_FILTER


@dataclass(eq=False)
class Links(Table):
    """Pairs of radios. A range is measured over one link, and a time difference over two."""

    serial: Ints = column(0)
    ends: Ints = column(0, "2")
    interval: Floats = column(np.nan)
    """The usual time between its measurements; NaN before the second."""
    expires: Floats = column(-np.inf)
    ranged: Bools = column(False)
    """Its length is measured, and not only its difference from another's."""
    usable: Bools = column(False)
    """Both ends have a position, one of them a robot's."""

    bias: Floats = column(np.nan)
    """What the radios' offset, scale and delays add to it, where a dense filter knows better than the
    site."""
    error: Floats = column(0.0)
    """Its wandering error, or the excess of its fault."""
    fault: Floats = column(0.0)
    """The chance that it has a lasting fault, such as a blocked path."""
    roughness: Floats = column(0.0)
    """Logarithm of how much more than the usual link it wanders, in variance."""
    memory: Floats = column(0.0, "2")
    """For `adaptation.surprise`."""
    left: Floats = column(np.nan)
    """What the sparse filter left of its newest believed range."""

    residual: Floats = column(0.0)
    outlying: Bools = column(False)
    """The newest measurement was rejected."""
    doubt: Floats = column(0.0)
    """The share of its recent measurements that were."""
    agreed: Ints = column(0)
    """How many were not, since its robots' tracks began."""

    @property
    def rejected(self) -> Bools:
        return (self.doubt > REJECTED_DOUBT) | (self.fault > 0.5)


class Network:
    nodes: Nodes
    links: Links

    def __init__(self, dimension: int, bounds: Floats | None) -> None:
        self.dimension, self.bounds = dimension, bounds
        self.bodies: dict[int, Body] = {}
        """By serial, the process model of each robot that has a heading."""
        self.unknown_height = False
        """In 2-D, the height of the robots' plane is to be estimated."""
        self.keeps_journals = False
        """Its dense filters store their steps, to be smoothed."""
        self.version = 0
        """Steps whenever rows move, or a link becomes usable or stops being so."""
        self._rise_terms, self._rise_version = np.empty((3, 0)), -1

    @property
    def positions(self) -> Floats:
        return self.nodes.mean[:, : self.dimension]

    def owners(self, link: Bools | Ints) -> Ints:
        """(m, 2): the robots or anchors at the ends of these links."""
        ends = self.links.ends.take(link.nonzero()[0] if link.dtype == bool else link, axis=0)
        return self.nodes.owner[ends] if self.bodies else ends

    def rise_terms(self, link: Ints) -> Floats:
        """(3, m): `rises` for a plane at h = 0, and how they grow with h and with h²."""
        if self._rise_version != self.version:
            first, second = self.links.ends.T
            rise = self.nodes.lift[first] - self.nodes.lift[second]
            side = 1.0 * self.nodes.anchor[first] - self.nodes.anchor[second]
            self._rise_terms = np.array([rise * rise, -2 * side * rise, np.abs(side)])
            self._rise_version = self.version
        return self._rise_terms.take(link, axis=1)

    def set_lifts(self, rows: Ints | int, lifts: Floats | float) -> None:
        self.nodes.lift[rows], self._rise_version = lifts, -1

    def rises(self, link: Ints, height: Floats) -> Floats | float:
        """In 2-D, the squared difference in height of each link's ends, for a plane at `height` = (h, h²)."""
        if self.dimension == 3:
            return 0.0
        terms = self.rise_terms(link)
        return np.maximum(terms[0] + height @ terms[1:], 0) if self.unknown_height else terms[0]

    def degrees(self, link: Bools | Ints) -> Ints:
        return np.bincount(self.owners(link).ravel(), minlength=len(self.nodes.owner))
