"""What a dense filter believes before its first measurement, as a few hypotheses.

A site may be calibrated or not, level or not, and any one link may be blocked from the start. One instant's
ranges seldom tell these apart, so each starts as a hypothesis, and the published covariance covers them all.
"""

from __future__ import annotations

import math

import numpy as np

from ..model import Floats, Ints
from . import events
from .arrays import diagonal, times
from .filters import kalman
from .measurements.paths import Model
from .radio import GRADES, HEIGHTS, LARGEST_DELAY_M, RadioModel
from .state import Belief
from .team import GRADE, Team

FORGETTING = 2.0
"""The variances that an earlier filter left are widened by this, since it may have been somewhat wrong."""

SETTLED_CHANCE = 0.95
"""That an earlier filter was about right."""

MAX_START_WORK = 4e5
"""Hypotheses × states² in the first update, past which no link is tried as faulty."""

PATTERN_LENGTH_M, PATTERN_WANDER_M = 3.0, 0.057
"""With this much wander or more, this much travel renews a delay. With less, it takes far longer."""

PATTERN_DELAY_M = 0.04
"""The sigma that renewed delays tend to on such radios. A larger one would be a second wander, and hide the
first."""

START_STEPS = 6

SETTLED = -1
"""The number of the grade that starts from what an earlier filter learnt."""


def first_hypotheses(team: Team, radio: RadioModel) -> Belief:
    """One for each grade of calibration and height."""
    heights = HEIGHTS if team.height is not None else ((1.0, 0.0),)
    chances = [grade.chance * chance for grade in GRADES for chance, _ in heights]
    grades = list(range(len(chances)))
    if radio.settled:
        chances = [(1 - SETTLED_CHANCE) * each for each in chances] + [SETTLED_CHANCE]
        grades.append(SETTLED)
    belief = prior(team, radio, np.array(grades))
    belief.log_weights = np.log(chances)
    return belief


def with_rival_starts(team: Team, radio: RadioModel, belief: Belief, model: Model) -> Belief:
    """`belief`, and its hypotheses again from where they fit `model` best: with all links sound, and each
    faulty.

    The one fit that placed the robots has decided what is an outlier and what a scale, and may have decided
    wrongly.
    """
    count, slots = len(belief), np.unique(model.slots)
    if model.noise.outliers is None or count * (len(slots) + 2) * team.layout.size**2 > MAX_START_WORK:
        return belief
    rivals = belief.take(np.tile(np.arange(count), len(slots) + 1))
    rows, slots = np.arange(count, len(rivals)), slots.repeat(count)
    cells, places = team.errors.start + slots, team.kinematics[:, : team.network.dimension].ravel()
    loose, point = rivals.covariance.copy(), rivals.mean
    loose[rows, cells, cells] += events.MAX_EXCESS_M**2
    for _ in range(START_STEPS):
        # The positions' prior moves along, so it damps each step and yet pulls nowhere.
        rivals.mean[:, places] = point[:, places]
        residual, jacobian, variance = model(point, None)
        point = (
            rivals.mean
            + kalman.update(loose, jacobian, residual + times(jacobian, point - rivals.mean), variance)[0]
        )
    excess = point[rows, cells]
    rivals.log_weights[rows] += np.log(
        events.FAULTY_AT_FIRST * np.where(excess < 0, events.SHORT_RATE / events.LONG_RATE, 1)
    )
    events.begin_faults(team, radio, rivals, rows, slots, excess)
    apart = rivals.mean[:count, places] - belief.mean[:, places]
    elsewhere = (apart * apart > diagonal(belief.covariance)[:, places]).any(axis=1)
    return rivals.followed_by(belief.take(np.flatnonzero(elsewhere)))


def prior(team: Team, radio: RadioModel, grades: Ints) -> Belief:
    """A hypothesis for each of `grades`, with the robots as the network has them."""
    nodes, count, size = team.network.nodes, len(grades), team.layout.size
    belief = Belief(
        np.zeros(count),
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        np.zeros((count, team.trait_layout.size)),
    )
    belief.traits[:, GRADE] = grades
    for process, robots, cells, traits in team.members:
        (
            belief.mean[:, cells],
            belief.covariance[:, cells[:, :, None], cells[:, None]],
            belief.traits[:, traits],
        ) = process.first(nodes.mean[robots], nodes.covariance[robots], nodes.agility[robots])
    variances = diagonal(belief.covariance)
    variances[:, team.surveys] = nodes.anchor_variance[team.surveyed]
    variances[:, team.errors] = events.link_variances(team, radio)
    for row, number in enumerate(grades.tolist()):
        _set_radios(team, radio, number, belief.mean[row], variances[row])
    return belief


def _set_radios(team: Team, radio: RadioModel, number: int, mean: Floats, variances: Floats) -> None:
    nodes, (size, kinds) = team.network.nodes, (2, 1) if team.height is None else (4, len(HEIGHTS))
    common, (grade, height) = slice(team.offset, team.offset + size), divmod(max(number, 0), kinds)
    (_, offset_sigma, _, scale_sigma), delay_sigma = GRADES[grade], team.delay_sigmas[max(number, 0)]
    if number == SETTLED:
        mean[common], variances[common] = (
            radio.common[:size],
            FORGETTING * radio.common_covariance.diagonal()[:size],
        )
    else:
        mean[common], variances[common] = (
            radio.guess[:size],
            radio.prior(offset_sigma, scale_sigma, HEIGHTS[height][1])[:size],
        )
    # With one anchor nothing gives a length to measure the scale by, and differences hardly show it.
    if np.count_nonzero(nodes.anchor) < 2 or not team.network.links.ranged[team.links].any():
        variances[team.scale] = 0.0
    known = nodes.delay_variance[team.radios]
    mean[team.delays] = nodes.delay[team.radios]
    variances[team.delays] = np.where(np.isnan(known), delay_sigma**2, FORGETTING * known)


def _roughness(radio: RadioModel) -> float:
    return min(radio.wander.least_sigma / PATTERN_WANDER_M, 1) ** 4


def pattern_share(radio: RadioModel) -> float:
    """From 0 to 1: how far what passes for a delay on these radios is their antennas' pattern."""
    return min(2 * _roughness(radio), 1)


def delay_transition(
    team: Team, radio: RadioModel, belief: Belief, dt: float
) -> tuple[float, Floats, Floats]:
    """delay⁺ = keep·delay + w: `keep`, E[w] (k,) and Var(w) (H, k), which draw each back to its prior.

    An antenna's pattern gives the same errors on every lap, which a filter would take for proof of delays and
    of a shift that goes with them. So the rougher the radios, the sooner travel renews what passes for a
    delay.
    """
    nodes = team.network.nodes
    velocities = nodes.mean[team.robots, team.network.dimension :].tolist()
    speed = sum(math.hypot(*each) for each in velocities) / len(velocities)
    # With one link to spare, most of the wander leaves no residual, and the radios may be rougher than they
    # seem.
    rough, usual = 1.0, np.square(_delay_sigmas(team, belief))
    if team.has_spare_links:
        rough = _roughness(radio)
        usual -= pattern_share(radio) * np.maximum(usual - PATTERN_DELAY_M**2, 0)
    keep = math.exp(-rough * speed * dt / PATTERN_LENGTH_M)
    mean, variance = nodes.given_delay[team.radios].T
    variance = np.where(np.isnan(variance), usual[:, None], variance)
    return keep, (1 - keep) * np.where(np.isnan(mean), 0.0, mean), (1 - keep * keep) * variance


def richest(team: Team, belief: Belief) -> int:
    """The best hypothesis of those that allow the largest delays. What even it leaves unexplained is
    wander."""
    return int((_delay_sigmas(team, belief) == LARGEST_DELAY_M).argmax())


def _delay_sigmas(team: Team, belief: Belief) -> Floats:
    return team.delay_sigmas.take(belief.traits[:, GRADE].astype(int), mode="clip")
