"""What the radios get wrong, and how much of that is known.

    range = scale · distance + offset + the two radios' own delays + the link's wandering error + noise

The filters estimate the offset, the scale, the delays and each link's error. The sizes of the noise and of
the wander are learnt here, from what the filters did not expect.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model import Floats, Ints
from ..model.settings.tracking import Radio
from ..solvers.auto.common import CommonErrors
from .adaptation import Level, scoring_step, surprise
from .network import Links, Network
from .robust import Outliers

FIRST_SIGMA_M = 0.1
FIRST_WANDER_M = 0.05
WANDER_RANGE_M = (0.01, 0.25)
"""A larger error is a fault, to be named rather than followed."""

WANDER_TIME_S = 5.0
WANDER_LENGTH_M = 0.7
"""Reflections change as the radios move, so a link's error is renewed by this much time or travel."""

LASTING_ERROR_M, UNSEEN_WANDER = 0.03, 0.8
"""What a link may be off by for a whole flight, through its antennas or the survey: a length, and a share of
the wander. With few anchors it leaves no trace in the residuals, so it only widens the published
covariance."""

FORMER_EVIDENCE = 30.0
"""The readings that an earlier flight's wander counts as. It only widens the covariance: wander depends on
the path, and a filter that starts from another path's value settles on the wrong grade."""

CLOCK_ERROR_M = 0.15
"""On top of that, for time differences. Anchors keep their clocks in step by radio, over paths that have
errors of their own. Outside the anchors' hull this grows fast into metres."""

FAST_WANDER_M = 0.035
"""Up to this much of the wander changes too fast to follow, and is a floor to the noise."""

ROUGHNESS_RATE = 0.1
ROUGHNESS_RETURN = 0.3
"""How fast one link's wander departs from the usual size, and how strongly it is drawn back."""

MAX_WANDER_FAULT_M, FAULT_SURPRISE = 0.4, 3.5
"""A fault that shortens a range by up to the first counts as one reading of the wander, at this many times
its variance."""

FRESH_EVIDENCE = 5.0
"""How many measurements a noise that has just been revised counts as."""

MAX_ROUGHNESS = math.log(9)


class Grade(NamedTuple):
    """A hypothesis about how well a site was calibrated: its chance, and the sigmas of what it leaves
    wrong."""

    chance: float
    offset_m: float
    delay_m: float
    scale: float


GRADES = (
    Grade(0.45, 0.15, 0.02, 0.005),  # Calibrated, or nearly.
    Grade(0.2, 0.5, 0.07, 0.005),  # One kind of radio, all with the factory's antenna delay.
    Grade(0.25, 0.3, 0.19, 0.005),  # Radios that differ from each other.
    Grade(0.1, 0.3, 0.03, 0.05),  # A wrong clock or speed of signal, as with acoustic beacons.
)

HEIGHTS = ((0.5, 0.3), (0.5, 3.5))
"""In 2-D with no `height`: the chance, and the sigma in metres, of a robots' plane near the anchors and of
one far below or above them."""

ROOM_M, FIELD_M = 15.0, 40.0
"""In a room a scale error cannot be told from an antenna's pattern, so no grade has more of it than the
first. Between these extents of the anchors, the others gain their own."""

LARGEST_DELAY_M = max(grade.delay_m for grade in GRADES)

OFFSET_SIGMA_M = math.sqrt(sum(grade.chance * grade.offset_m**2 for grade in GRADES))
SCALE_SIGMA = math.sqrt(sum(grade.chance * grade.scale**2 for grade in GRADES))
"""Of all grades together, for a filter or a fit that holds only one Gaussian."""


class Noise:
    """The white noise and the outliers of one kind of measurement."""

    def __init__(self, given: Radio, outliers: Outliers) -> None:
        self.level = Level(
            max(given.sigma or 0.0, FIRST_SIGMA_M) ** 2, (1e-3, 1e3), evidence=1.0, horizon=300.0
        )
        if given.sigma is not None and not given.keep_learning:
            self.level = Level.fixed(given.sigma)
        self.optimism = Level(1.0, (1.0, 1e3), evidence=5.0, horizon=300.0)
        """How far the sigmas that a driver states are too small."""
        self.outliers = outliers if given.robust else None

    @property
    def is_learnt(self) -> bool:
        return self.level.limits[0] < self.level.limits[1]

    def scale(self, factor: float) -> None:
        """It has proved to be this many times larger, in variance, so what was learnt counts for little."""
        for level in (self.level, self.optimism):
            level.variance, level.evidence = level.variance * factor, min(level.evidence, FRESH_EVIDENCE)

    def learn(self, stated: Floats, normalised: Floats, share: Floats, weights: Floats, dt: float) -> None:
        """From residuals in sigmas, of whose variances this noise makes up `share`."""
        push, evidence = scoring_step(normalised, share, weights)
        unstated = np.isnan(stated)
        for level, rows in ((self.level, unstated), (self.optimism, ~unstated)):
            if np.count_nonzero(rows):
                level.learn(float(push @ rows), float(evidence @ rows), dt)


class RadioModel:
    """What all filters of one site share."""

    def __init__(self, given: Radio) -> None:
        self.given = given
        self.extent = 0.0
        """Of the anchors."""
        self.forget()

    def forget(self) -> None:
        given = self.given
        self.ranges = Noise(given, Outliers())
        self.differences = Noise(given, Outliers(short=Outliers.long, symmetric=True))
        self.altitudes = Noise(given, Outliers(short=Outliers.long, symmetric=True))
        self.wander = Level(FIRST_WANDER_M**2, WANDER_RANGE_M, evidence=2.0, horizon=100.0)
        self.lasting_m = LASTING_ERROR_M
        if given.wander is not None and not given.keep_learning:
            self.wander, self.lasting_m = Level.fixed(given.wander), 0.0
        self._floor_m = FAST_WANDER_M if given.sigma is None or given.keep_learning else 0.0
        self.guess = np.array([given.offset or 0.0, given.scale or 1.0, 0.0, 0.0])
        self.common = self.guess.copy()
        """The offset, the scale, and in 2-D with no `height`, h and h² of the robots' plane."""
        self.common_covariance = np.diag(self.prior(OFFSET_SIGMA_M, SCALE_SIGMA, HEIGHTS[-1][1]))
        self.source: int | None = None
        """The number of the filter that these come from."""
        self.settled = False
        """A filter has run long enough for another to start from `common` and from the delays."""
        self.delay_covariance: tuple[Ints, Floats] = np.zeros(0, int), np.zeros((0, 0))
        """The serial numbers of that filter's radios, and the covariance of their delays."""
        self.spare_looks = 0.0
        """The looks at which the robots had a range to spare, less those at which they had none."""

    def prior(self, offset_sigma: float, scale_sigma: float, height_sigma: float) -> Floats:
        """The variances of `guess`: these sigmas' squares, but for what the settings give."""
        given = self.given
        offset = offset_sigma if given.offset is None else given.offset_sigma
        scale_sigma = float(np.interp(self.extent, [ROOM_M, FIELD_M], [GRADES[0].scale, scale_sigma]))
        scale = scale_sigma if given.scale is None else given.scale_sigma
        return np.square([offset, scale, height_sigma, height_sigma**2])

    def fit_site(self, anchors: Floats) -> None:
        self.extent = float(np.linalg.norm(np.ptp(anchors, axis=0))) if len(anchors) else 0.0

    def start_from(self, errors: CommonErrors) -> None:
        """Forget the rest, and take on what a fit of one instant found in ranges as the settings correct
        them."""
        self.forget()
        self.common += [errors.offset, errors.stretch, -errors.drop, errors.drop_squared]

    def corrected(self, network: Network, link: Ints, distance: Floats) -> Floats:
        """Ranges on these links, without the offset, the scale and the delays."""
        delays = network.nodes.delay[network.links.ends[link]].sum(axis=1)
        return (distance - self.common[0] - delays) / self.common[1]

    def blend_common(self, information: Floats, pull: Floats, keep: float) -> Floats:
        """Add a measurement of `common`'s first entries, in information form, to the share `keep` of the
        earlier ones. Returns their change."""
        count = len(pull)
        variances = self.prior(OFFSET_SIGMA_M, SCALE_SIGMA, HEIGHTS[-1][1])[:count]
        free, change = np.flatnonzero(variances), np.zeros(count)
        block, prior = np.ix_(free, free), np.diag(1 / variances[free])
        known = keep * np.linalg.pinv(self.common_covariance[block], 1e-12) + (1 - keep) * prior
        self.common_covariance[block] = covariance = np.linalg.inv(known + information[block])
        change[free] = covariance @ (pull[free] + (1 - keep) * prior @ (self.guess - self.common)[free])
        if count == len(self.common) and (below := self.common[-1] + change[-1]) < 0:
            change[free] -= covariance[-1] * below / covariance[-1, -1]  # The likeliest with h² = 0.
        self.common[:count] += change
        return change

    def unseen_variance(self, *, timed: bool) -> float:
        """Of a link's lasting error. Radios that wander much tend to have more of it."""
        if not self.lasting_m:
            return 0.0
        former = (self.given.wander or 0.0) ** 2 * FORMER_EVIDENCE / (FORMER_EVIDENCE + self.wander.evidence)
        return (
            self.lasting_m**2
            + UNSEEN_WANDER**2 * max(self.wander.variance, former)
            + timed * CLOCK_ERROR_M**2
        )

    def variance(self, noise: Noise, stated: Floats) -> Floats:
        """Of measurements whose drivers state these sigmas, NaN for none."""
        variance = np.where(np.isnan(stated), noise.level.variance, stated * stated * noise.optimism.variance)
        return np.maximum(variance, self.noise_floor)

    @property
    def noise_floor(self) -> float:
        return max(min(self.wander.variance, self._floor_m**2), 1e-8)

    def wander_variance(self, links: Links, link: Ints) -> Floats:
        return self.wander.variance * np.exp(links.roughness[link])

    def learn_wander(self, links: Links, link: Ints, correction: Floats, drop: Floats, dt: float) -> None:
        """From an update that moved these links' errors by `correction`, and took `drop` off their
        variances."""
        if self.wander.limits[0] == self.wander.limits[1]:
            return
        readings = np.minimum(drop / self.wander_variance(links, link), 1)
        memory = links.memory[link]
        push = readings * (surprise(memory, correction, drop, np.exp(-readings - dt / WANDER_TIME_S)) - 1)
        links.memory[link] = memory
        roughness = links.roughness[link]
        roughness += ROUGHNESS_RATE * (push - ROUGHNESS_RETURN * readings * roughness)
        links.roughness[link] = np.minimum(roughness, MAX_ROUGHNESS)
        self.wander.learn(float(push.sum()), float(readings.sum()), dt)

    def learn_faults(self, excess: Floats) -> None:
        """From faults that have just begun. Wander that is underrated passes for one after another, and no
        blocked path explains those that are short."""
        if count := int(np.count_nonzero((excess < 0) & (excess > -MAX_WANDER_FAULT_M))):
            self.wander.learn(count * (FAULT_SURPRISE - 1), count, 0.0)
