"""What a tracker needs of a robot that has a heading, on top of its process model."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from ...model import Bools, Floats, Ints
from .process import Process

MAX_HEADING_SIGMA = math.radians(15)
"""Up to here a heading is `heading_ok`."""

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3
"""That of an angle which is anywhere on the circle."""


class Pose(NamedTuple):
    """One robot at one instant. The fields from `orientation` on are those of `Poses`."""

    mean: Floats
    """(2d,): position and velocity."""
    covariance: Floats
    orientation: tuple[float, float, float, float]
    orientation_covariance: Floats
    heading_ok: bool
    angular_velocity: tuple[float, float, float]
    odometry_frame: tuple[float, float, float, float]


class Variants(NamedTuple):
    """New hypotheses about one body, such as several headings. Each is a copy of a parent, with changes."""

    parents: Ints
    """(c,)"""
    log_odds: Floats
    """(c,): against the parent."""
    states: Floats
    """(c, k)"""
    fresh: Bools
    """(k,): the states that start anew, independent of all else."""
    covariances: Floats
    """(c, k, k), of which only the `fresh` part is read."""
    traits: Floats
    """(c, p)"""


class Body(Process, Protocol):
    """The process model of one robot. It outlives any one filter, and keeps the moments of its whole
    state."""

    joins_teams: bool
    """It may share a filter with other robots. One that needs many hypotheses of its own does not."""

    @property
    def heard(self) -> float:
        """When it last sensed its own motion."""

    def keep(self, weights: Floats, states: Floats, covariances: Floats, traits: Floats, time: float) -> None:
        """Note the filter's hypotheses of its state, (H, k), at `time`. The best comes first."""

    def variants(self, weights: Floats, states: Floats, traits: Floats, time: float) -> Variants | None:
        """The hypotheses that it wants added to the filter's, whose states (H, k) these are, before an
        update."""

    def forget(self) -> None:
        """Its track was lost, and so is its heading."""

    def hint(self, yaw: float, sigma: float) -> None: ...

    def dead_reckons(self, time: float) -> bool:
        """Its own sensors carry it at `time`, with a known heading."""

    def levers(self, arms: Floats) -> Floats:
        """(m, d): the mean of `arms` (m, 3) in the map's axes."""

    def pose(self, time: float) -> Pose | None:
        """Predicted from what was last kept; None if nothing was."""

    def complaints(self) -> dict[str, str]:
        """What is wrong with its sensors, by a key that stays the same."""
