"""What a dense filter learns beside its robots' states: their noises, and the radios' errors for the site."""

from __future__ import annotations

import math

import numpy as np

from ...model import Floats
from .. import events, hypotheses, priors
from ..arrays import diagonal, dot
from ..measurements.paths import Model
from ..radio import RadioModel
from ..state import Belief
from ..team import NOISE, Team
from . import kalman


def learn(
    team: Team,
    radio: RadioModel,
    belief: Belief,
    model: Model,
    seen: kalman.Innovation,
    correction: Floats,
    before: Floats,
    dt: float,
) -> None:
    """Each hypothesis learns how its robots move. The radios' noises are learnt from the best one."""
    after = diagonal(belief.covariance)
    for process, _, cells, trait_cells in team.members:
        traits = belief.traits[:, trait_cells]
        process.learn(traits, correction[:, cells], before[:, cells], after[:, cells])
        belief.traits[:, trait_cells] = traits
    sound = 1 - belief.traits[0, team.faults]
    share = (
        math.exp(belief.traits[0, NOISE]) * model.white / seen.variance[0] * sound[model.slots].prod(axis=1)
    )
    model.noise.learn(model.stated, seen.residual[0] / np.sqrt(seen.variance[0]), share, seen.weights[0], dt)
    # Under the floor no residual holds it, and it would sink too far to follow a noise that then grows.
    model.noise.level.variance = max(model.noise.level.variance, radio.noise_floor)
    if (factor := belief.traits[0, NOISE]) and belief.weights @ (
        belief.traits[:, NOISE] * factor > 0
    ) > events.NOISIER_CHANCE:
        model.noise.scale(math.exp(factor))
        belief.traits[:, NOISE] -= factor
    if model.noise.outliers is not None:
        model.noise.outliers.learn(seen.residual[0], seen.weights[0])
    if len(model.signs):
        row = priors.richest(team, belief)
        sound = (1 - belief.traits[row, team.faults]) * ~team.has_held_end
        drop = np.maximum(before[row, team.errors] - after[row, team.errors], 0) * sound
        radio.learn_wander(team.network.links, team.links, correction[row, team.errors] * sound, drop, dt)


def share(team: Team, radio: RadioModel, belief: Belief, number: int, settled: bool) -> None:
    """Give each link its bias. If filter `number` knows the offset best, the site takes its values too."""
    network = team.network
    nodes, links, rest = network.nodes, network.links, slice(team.moving, team.errors.start)
    mean, within, rivals = hypotheses.moments(
        belief.weights, belief.mean[:, rest], belief.covariance[:, rest, rest]
    )
    first = team.delays.start - team.moving
    covariance, delays = within + rivals, mean[first:]
    common, size = np.zeros(4), 2 if team.height is None else 4
    common[:size] = mean[:size]
    if radio.source in (None, number) or covariance[0, 0] < radio.common_covariance[0, 0]:
        radio.source, radio.common, radio.common_covariance[:size, :size] = (
            number,
            common,
            covariance[:size, :size],
        )
        if settled:
            radio.settled = True
            nodes.delay[team.radios] = delays
            block = covariance[first:, first:]
            nodes.delay_variance[team.radios] = block.diagonal()
            radio.delay_covariance = nodes.serial[team.radios], block
    span = network.positions[team.owners[:, 0]] - network.positions[team.owners[:, 1]]
    own, site = (
        np.sqrt(dot(span, span) + network.rises(team.links, each[2:])) for each in (common, radio.common)
    )
    links.bias[team.links] = (
        common[1] * own - site + common[0] + delays[team.radios.searchsorted(team.ends)].sum(axis=1)
    )
