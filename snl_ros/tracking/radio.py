"""What the radios get wrong, and how that is learnt.

    range = scale · distance + offset + the two radios' own offsets + the link's wandering error + noise

The filters estimate the offset, the scale and each link's error. The sizes of the noise and of the wander
are learnt here, from what the filters did not expect.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model import Floats, Ints
from ..model.settings.tracking import Radio
from .graph import Graph
from .motion import surprise
from .tables import dot

FIRST_SIGMA_M = 0.1
FIRST_WANDER_M = 0.05
WANDER_RANGE_M = (0.01, 0.25)
"""A larger error is a fault, to be rejected and named rather than followed."""

OFFSET_SIGMA_M = 0.2
"""Uncalibrated antenna delays give a few decimetres."""

SCALE_SIGMA_RANGE = (0.005, 0.05)
SITE_PER_SCALE_M = 2000.0
"""In a room a scale error cannot be told from offsets and wander, so its prior is tight. Over a field it
stands out, and its prior grows with the anchors' extent, if there are enough of them to measure it."""

WANDER_TIME_S = 5.0
WANDER_LENGTH_M = 0.7
"""Reflections change as the radios move, so a link's error is renewed by this much travel or time."""

LASTING_ERROR_M, UNSEEN_WANDER = 0.03, 0.8
"""What a link may be off by for a whole flight, through its antennas or the survey: a length, and a share of
the wander. With few anchors it leaves no trace in the residuals, so it is not learnt, and only widens the
published covariance."""

FAST_WANDER_M = 0.035
"""Up to this much of the wander changes too fast to follow, and is a floor to the noise."""

ROUGHNESS_RATE = 0.1
ROUGHNESS_RETURN = 0.3
"""How fast one link's wander departs from the usual size, and how strongly it is drawn back."""

MAX_ROUGHNESS = math.log(9)


@dataclass
class Level:
    """A variance that is learnt by steps on its logarithm, each weighed against the evidence so far."""

    variance: float
    limits: tuple[float, float]
    """Of the standard deviation."""
    evidence: float
    horizon: float
    """The evidence over which it forgets."""

    @classmethod
    def fixed(cls, sigma: float) -> Level:
        return cls(sigma**2, (sigma, sigma), 1.0, 1.0)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.variance)

    def learn(self, push: float, evidence: float, dt: float) -> None:
        # A large swarm brings a horizon's evidence in one tick; it still remembers for a couple of seconds.
        self.evidence = self.evidence * math.exp(-min(evidence / self.horizon, dt / 2)) + evidence
        step = min(max(push / self.evidence, -0.7), 0.7)
        self.variance = min(max(self.variance * math.exp(step), self.limits[0] ** 2), self.limits[1] ** 2)


def scoring_step(normalised: Floats, share: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each residual's push and evidence for a `Level` that makes up `share` of its variance (Fisher
    scoring)."""
    # Rejected ranges keep a little say, or a level that starts far too low would never rise.
    say = share * np.maximum(weights, 0.05)
    return say * (np.minimum(normalised * normalised, 12.0) - 0.9), say * share  # 0.9: the mean, so weighted.


class RadioModel:
    def __init__(self, fixed: Radio) -> None:
        self.robust, self._fixed = fixed.robust, fixed
        self.forget()

    def forget(self) -> None:
        fixed = self._fixed
        self.noise = Level(FIRST_SIGMA_M**2, (1e-3, 1e3), evidence=1.0, horizon=300.0)
        self.wander = Level(FIRST_WANDER_M**2, WANDER_RANGE_M, evidence=2.0, horizon=100.0)
        self.optimism = Level(1.0, (1.0, 1e3), evidence=5.0, horizon=300.0)
        """How far the sigmas that a driver states are too small."""
        if fixed.sigma is not None:
            self.noise = Level.fixed(fixed.sigma)
        if fixed.wander is not None:
            self.wander = Level.fixed(fixed.wander)
        self.lasting_m = LASTING_ERROR_M if fixed.wander is None else 0.0
        self._floor_m = FAST_WANDER_M if fixed.sigma is None else 0.0
        self._guess = np.array([fixed.offset or 0.0, fixed.scale or 1.0])
        self.prior = (
            np.array([OFFSET_SIGMA_M * (fixed.offset is None), SCALE_SIGMA_RANGE[0] * (fixed.scale is None)])
            ** 2
        )
        """The variances of `common` before any range."""
        self.common = self._guess.copy()
        """The offset and the scale."""
        self.common_covariance = np.diag(self.prior)

    def start_from(self, other: RadioModel) -> None:
        """Start at the offset and the scale of `other`, and be no less cautious than it or than at first."""
        self.common, self.common_covariance = other.common.copy(), other.common_covariance.copy()
        if other.common_covariance[0, 0] < self.lasting_m**2:  # A whole flight has settled them.
            self.common_covariance, self.prior = np.zeros((2, 2)), np.zeros(2)
        self.wander.limits = (self.wander.sigma, self.wander.limits[1])
        for level, learnt in ((self.noise, other.noise), (self.wander, other.wander)):
            if learnt.variance > level.variance:
                level.variance, level.evidence = learnt.variance, learnt.evidence

    @property
    def unseen_variance(self) -> float:
        """Of a link's lasting error. Radios that wander much tend to have more of it."""
        return self.lasting_m**2 + UNSEEN_WANDER**2 * self.wander.variance if self.lasting_m else 0.0

    def corrected(self, graph: Graph, ends: Ints, distance: Floats) -> Floats:
        own = graph.nodes.own_offset
        return (distance - self.common[0] - own[ends[:, 0]] - own[ends[:, 1]]) / self.common[1]

    def noise_variance(self, stated: Floats) -> Floats:
        """Of ranges whose drivers state these sigmas, NaN for none."""
        variance = np.where(np.isnan(stated), self.noise.variance, stated * stated * self.optimism.variance)
        return np.maximum(variance, max(min(self.wander.variance, self._floor_m**2), 1e-8))

    def wander_variance(self, graph: Graph, link: Ints) -> Floats:
        return self.wander.variance * np.exp(graph.links.roughness[link])

    def fade(self, graph: Graph, link: Ints, dt: float) -> tuple[Floats, Floats]:
        """`(keep, variance)`: over `dt` a link's error is scaled by `keep` and tends to `variance`.

        The error in an anchor's position is part of it, and for a fixed anchor that part never changes.
        """
        nodes, (first, second) = graph.nodes, graph.links.ends[link].T
        velocity = nodes.mean[:, graph.dimension :]
        speed = dot(velocity, velocity)
        rate = 1 / WANDER_TIME_S + np.sqrt(speed[first] + speed[second]) / WANDER_LENGTH_M
        variance = self.wander_variance(graph, link)
        if nodes.anchor_sigma.any():
            survey = nodes.anchor_sigma**2
            lasting = np.where(nodes.moving, 0.0, survey)
            variance = variance + survey[first] + survey[second]
            rate *= 1 - (lasting[first] + lasting[second]) / (variance + 1e-18)
        return np.exp(-dt * rate), variance

    def learn_noise(
        self, stated: Floats, normalised: Floats, share: Floats, weights: Floats, dt: float
    ) -> None:
        push, evidence = scoring_step(normalised, share, weights)
        unstated = np.isnan(stated)
        for level, rows in ((self.noise, unstated), (self.optimism, ~unstated)):
            if rows.any():
                level.learn(float(push @ rows), float(evidence @ rows), dt)

    def learn_wander(self, graph: Graph, link: Ints, correction: Floats, drop: Floats, dt: float) -> None:
        """From an update that moved these links' errors by `correction` and took `drop` off their
        variances."""
        if self.wander.limits[0] == self.wander.limits[1]:
            return
        links = graph.links
        readings = np.minimum(drop / self.wander_variance(graph, link), 1)
        memory = links.memory[link]
        push = readings * (surprise(memory, correction, drop, np.exp(-readings - dt / WANDER_TIME_S)) - 1)
        links.memory[link] = memory
        roughness = links.roughness[link]
        roughness += ROUGHNESS_RATE * (push - ROUGHNESS_RETURN * readings * roughness)
        links.roughness[link] = np.minimum(roughness, MAX_ROUGHNESS)
        self.wander.learn(float(push.sum()), float(readings.sum()), dt)

    def fit_site(self, anchors: Floats) -> None:
        """Loosen the scale's prior as far as these anchors (k, d) allow."""
        if self.prior[1] and len(anchors) >= anchors.shape[1] + 2:
            sigma = min(float(np.ptp(anchors, axis=0).max()) / SITE_PER_SCALE_M, SCALE_SIGMA_RANGE[1])
            more = max(sigma**2 - self.prior[1], 0.0)
            self.prior[1] += more
            self.common_covariance[1, 1] += more

    def blend_common(self, information: Floats, pull: Floats, keep: float) -> None:
        """Add a measurement of `common`, in information form, to the share `keep` of the earlier ones."""
        free = self.prior > 0
        block = np.ix_(free, free)
        prior = np.diag(1 / self.prior[free])
        known = keep * np.linalg.inv(self.common_covariance[block]) + (1 - keep) * prior
        pull = pull[free] + (1 - keep) * prior @ (self._guess - self.common)[free]
        self.common_covariance[block] = covariance = np.linalg.inv(known + information[block])
        self.common[free] += covariance @ pull
