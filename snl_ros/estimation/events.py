"""What may suddenly happen to a link or a robot, and when that is worth a hypothesis of its own.

A sound link's error e is a Gauss–Markov process. A faulty one's is a random walk: a blocked path, a moved
anchor and a slowly decaying spike all look so. The link is not dropped, so its changes still count. A fault
begins and ends, and a manoeuvre begins, at known rates; that is an interacting-multiple-model filter. It
would have a mode for every set of links, so a hypothesis is made only when a measurement lifts it over
`WORTH_TRYING`.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log_ndtr

from ..model import Floats, Ints
from .arrays import along, diagonal, dot
from .filters.kalman import Innovation
from .measurements.paths import Model
from .radio import WANDER_LENGTH_M, WANDER_TIME_S, RadioModel
from .robust import log_normal
from .state import Belief
from .team import NOISE, Team

LONG_RATE, SHORT_RATE = 0.005, 0.001
"""Faults that begin on one link, a second: those that lengthen its ranges, and the rarer ones that shorten
them."""

RELAPSE_RATE = 1.0
"""The same for a link that is faulty already, or whose last measurements were all rejected."""

RECOVERY_RATE = 0.1
"""Faults that end, a second."""

SHORT_PENALTY = 0.3
"""Log odds a second against a fault whose excess is negative, which no blocked path gives."""

FAULTY_AT_FIRST = 0.03
"""The odds that a link is faulty when it is first heard."""

EXCESS_M, EXCESS_SIGMA_M = 0.5, 0.5
"""A new fault's excess."""

FAULT_SIGMAS = 4.0
"""On noisy radios, the excess and its drift are larger, so that it is this many sigmas. Less is wander."""

MAX_EXCESS_M = 10.0
"""A larger one is left to be rejected as an outlier."""

DRIFT = 0.15
"""m/√s, of a fault's excess."""

SMOOTH_WANDER_M, MAX_FAULT_ROUGHNESS = 0.03, 3.0
"""The drift and the noise of a fault hold up to this wander, and grow with it up to this factor."""

FAULT_NOISE_M = 0.07
"""A signal that went round an obstacle is weaker, and so noisier."""

NOISIER, NOISIER_CHANCE = 6.0, 0.8
"""The noise may be this many times what was learnt, in variance; past this chance, the site takes that on.
Else noise that was underrated would pass for one fault and manoeuvre after another."""

NOISIER_RATE, NOISIER_AT_FIRST = 0.005, 0.3
"""That happens so often a second. The chance that it is so from the start is spread over the first
evidence."""

MANOEUVRE_SPAN_S = 0.3
"""A manoeuvre has been under way for about this long when it first shows."""

SUSPICION = 0.1
"""A manoeuvre is tried only if it explains the measurements better by this log likelihood."""

WORTH_TRYING = math.log(2e-3)
"""The log odds against the best hypothesis from which another is made."""

HELD_TIME_S = 1.0
"""Over which the error in a held robot's position is renewed."""


def fault_size(radio: RadioModel) -> float:
    """The factor on a fault's excess."""
    return max(FAULT_SIGMAS * radio.ranges.level.sigma / EXCESS_M, 1.0)


def fault_roughness(radio: RadioModel) -> float:
    """The factor on its drift and noise. The reflections that make sound links wander make faulty ones
    rough."""
    return max(fault_size(radio), min(radio.wander.sigma / SMOOTH_WANDER_M, MAX_FAULT_ROUGHNESS))


def link_variances(team: Team, radio: RadioModel) -> Floats:
    """(L,): of each sound link's error, with the uncertainty of a held end along it."""
    network = team.network
    variances = radio.wander_variance(network.links, team.links)
    if team.holds:
        nodes, d = network.nodes, network.dimension
        span = network.positions[team.owners[:, 0]] - network.positions[team.owners[:, 1]]
        held = (team.number < 0)[:, None, None] * (nodes.covariance[:, :d, :d] + nodes.shared + nodes.rivals)
        variances = variances + along(held, team.owners, span) / (dot(span, span) + 1e-12)
        arm, lever = nodes.arm[team.ends, :d], nodes.lever[team.ends]
        variances += (team.held * np.maximum(dot(arm, arm) - dot(lever, lever), 0)).sum(axis=1) / d
    return variances


def link_transition(team: Team, radio: RadioModel, belief: Belief, dt: float) -> tuple[Floats, Floats]:
    """e⁺ = keep·e + w: `keep` and Var(w), each (H, L). It also charges each fault for having lasted."""
    velocity = team.network.nodes.mean[team.owners, team.network.dimension :]
    speed = np.sqrt(np.einsum("lij,lij->l", velocity, velocity))
    keep = np.exp(-dt * (1 / WANDER_TIME_S + speed / WANDER_LENGTH_M + team.has_held_end / HELD_TIME_S))
    noise, faulty = link_variances(team, radio) * (1 - keep * keep), belief.traits[:, team.faults]
    team.renewal = noise / dt
    if not np.count_nonzero(faulty):
        return keep[None], noise[None]
    sigmas = belief.mean[:, team.errors] / np.sqrt(diagonal(belief.covariance)[:, team.errors] + 1e-18)
    short = -np.expm1(log_ndtr(sigmas))
    belief.log_weights -= dt * (faulty * (RECOVERY_RATE + SHORT_PENALTY * short)).sum(axis=1)
    return np.where(faulty, 1.0, keep), noise + faulty * ((fault_roughness(radio) * DRIFT) ** 2 * dt)


def begin_faults(
    team: Team,
    radio: RadioModel,
    belief: Belief,
    rows: Ints | int,
    slots: Ints | int,
    seen: Floats | float = 0.0,
) -> None:
    """Under each hypothesis of `rows`, one link's error jumps. `seen` is the residual that suggests it."""
    cells, size = team.errors.start + slots, fault_size(radio)
    belief.mean[rows, cells] += size * np.where(np.asarray(seen) < 0, -EXCESS_M, EXCESS_M)
    belief.covariance[rows, cells, cells] += _jump_variance(seen, size)
    belief.traits[rows, team.faults.start + slots] = 1.0
    belief.log_weights[rows] -= np.log(_jump_variance(seen, size) / (size * EXCESS_SIGMA_M) ** 2) / 2


def _jump_variance(seen: Floats | float, size: float) -> Floats:
    """A large excess gets a wide prior, and odds that are lower by as much. The jumps so have a Cauchy
    tail."""
    return np.maximum(np.square(np.abs(seen) - size * EXCESS_M), (size * EXCESS_SIGMA_M) ** 2)


def with_variants(team: Team, belief: Belief, time: float) -> Belief:
    """`belief`, and the hypotheses that its bodies' process models ask for."""
    for _, robots, (cells, *_), (traits, *_) in team.members:
        body = team.network.bodies.get(team.network.nodes.serial[robots[0]])
        if body and (
            new := body.variants(belief.weights, belief.mean[:, cells], belief.traits[:, traits], time)
        ):
            children, fresh = belief.take(new.parents), cells[new.fresh]
            children.log_weights += new.log_odds
            children.mean[:, cells], children.traits[:, traits] = new.states, new.traits
            children.covariance[:, fresh], children.covariance[:, :, fresh] = 0.0, 0.0
            children.covariance[:, fresh[:, None], fresh] = new.covariances[:, new.fresh][:, :, new.fresh]
            belief = belief.followed_by(children)
    return belief


def branch(
    team: Team, radio: RadioModel, belief: Belief, model: Model, seen: Innovation, dt: float, most: int
) -> Belief | None:
    """The children of `belief` that these measurements make worth trying, with their prior weights.

    The likelihoods here only choose among them. The filter then gives each its exact one.
    """
    span = max(dt, MANOEUVRE_SPAN_S)
    parents = belief.log_weights + seen.log_likelihood
    parents -= parents.max()
    tables = [_noise_odds(model, seen, dt), _manoeuvre_odds(team, belief, model, seen, dt, span)]
    if model.noise.outliers is not None and len(model.signs):
        tables += _fault_odds(team, radio, belief, model, seen)
    priors, gains = (np.concatenate(columns, axis=1) for columns in zip(*tables))
    odds = parents[:, None] + priors + gains
    if odds.max() < WORTH_TRYING:
        return None

    manoeuvres, slots = 1 + tables[1][0].shape[1], model.slots.ravel()
    ranked = np.argsort(-odds, axis=None)[: 4 * most]
    ranked = ranked[odds.ravel()[ranked] >= max(odds.max(), 0) + WORTH_TRYING]
    chosen: dict[tuple[int, int, int], int] = {}
    for parent, column in zip(*(part.tolist() for part in np.divmod(ranked, odds.shape[1]))):
        kind, use = divmod(column - manoeuvres, max(len(slots), 1))
        chosen.setdefault(
            (parent, kind, slots[use]) if column >= manoeuvres else (parent, -1, column), column
        )
    kinds = [
        (member, robot, kind)
        for member in team.members
        for robot in range(len(member.robots))
        for kind in range(len(member.process.manoeuvre_rates))
    ]
    events = list(chosen.items())[:most]
    children = belief.take(np.array([parent for (parent, _, _), _ in events]))
    for row, ((parent, kind, which), column) in enumerate(events):
        children.log_weights[row] += priors[parent, column]
        if column == 0:
            children.traits[row, NOISE] += math.log(NOISIER)
        elif kind < 0:
            member, robot, manoeuvre = kinds[which - 1]
            cells, traits = member.cells[robot], children.traits[row, member.traits[robot]]
            noise = member.process.manoeuvre(manoeuvre, children.mean[row, cells], traits, span)
            children.covariance[row, cells[:, None], cells] += noise
            children.traits[row, member.traits[robot]] = traits
        elif kind == 0:
            measurement, side = divmod(column - manoeuvres, len(model.signs))
            begin_faults(
                team, radio, children, row, which, seen.residual[parent, measurement] * model.signs[side]
            )
        else:
            cell = team.errors.start + which
            children.mean[row, cell] = children.covariance[row, cell] = children.covariance[row, :, cell] = (
                0.0
            )
            children.covariance[row, cell, cell] = link_variances(team, radio)[which]
            children.traits[row, team.faults.start + which] = 0.0
    return children


def _noise_odds(model: Model, seen: Innovation, dt: float) -> tuple[Floats, Floats]:
    """(H, 1) each: the log prior and likelihood of a noise that is larger."""
    chance = (
        NOISIER_RATE * dt
        + NOISIER_AT_FIRST * len(model.white) / (len(model.white) + model.noise.level.evidence) ** 2
    )
    wider = log_normal(seen.residual, seen.variance + (NOISIER - 1) * model.white)
    gain = (wider - seen.log_density).sum(axis=1, keepdims=True)
    return np.full(gain.shape, math.log(chance) if model.noise.is_learnt else -np.inf), gain


def _fault_odds(
    team: Team, radio: RadioModel, belief: Belief, model: Model, seen: Innovation
) -> list[tuple[Floats, Floats]]:
    """For a fault that begins and one that ends on each link of each measurement: log prior and
    likelihood."""
    links, slots, width = team.network.links, model.slots.ravel(), len(model.signs)
    residual = (seen.residual[..., None] * model.signs).reshape(len(belief), -1)
    variance, now = seen.variance.repeat(width, axis=1), seen.log_density.repeat(width, axis=1)
    link, faulty = team.links[slots], belief.traits[:, team.faults.start + slots]
    interval = np.fmin(links.interval[link], 1 / RELAPSE_RATE)
    rate = np.where(residual > 0, LONG_RATE, SHORT_RATE) + RELAPSE_RATE * np.maximum(
        faulty, links.doubt[link] ** 2
    )
    size, usual = np.abs(residual), fault_size(radio)
    begins = log_normal(size - usual * EXCESS_M, variance + _jump_variance(residual, usual)) - now
    tables = [(np.log(rate * interval), np.where(size < MAX_EXCESS_M, begins, -np.inf))]
    if np.count_nonzero(faulty):
        cells = team.errors.start + slots
        spread = variance + belief.covariance[:, cells, cells] + radio.wander.variance
        ends = log_normal(residual + belief.mean[:, cells], spread) - now
        tables.append(
            (np.broadcast_to(np.log(RECOVERY_RATE * interval), ends.shape), np.where(faulty, ends, -np.inf))
        )
    return tables


def _manoeuvre_odds(
    team: Team, belief: Belief, model: Model, seen: Innovation, dt: float, span: float
) -> tuple[Floats, Floats]:
    """The same for each kind of manoeuvre of each robot, from the innovations of its own measurements."""
    priors, gains = list[float](), []
    uses, d = (model.robots == np.arange(len(team.robots))[:, None, None]).any(axis=2), team.network.dimension
    uses, first = uses * (d / np.maximum(uses.sum(axis=1, keepdims=True), d)), 0
    for process, robots, _, traits in team.members:
        mine, first = uses[first : first + len(robots)], first + len(robots)
        wider = (
            seen.spread[:, None, None]
            + process.manoeuvre_variances(belief.traits[:, traits], span)[..., None]
        )
        gain = np.maximum(
            log_normal(seen.innovation[:, None, None], wider) - seen.first_density[:, None, None], -3.0
        )
        gains.append((gain @ mine[..., None]).reshape(len(belief), -1))
        rates = process.manoeuvre_rates.tolist()
        priors += [math.log(1e-12 - math.expm1(-rate * dt)) for rate in rates] * len(robots)
    gain = np.concatenate(gains, axis=1)
    return np.array([priors] * len(belief)), np.where(gain > SUSPICION, gain, -np.inf)
