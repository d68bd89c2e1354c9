"""The path of a signal between two antennas, which ranges and time differences share.

    antenna = position + rotation · lever arm, at the measurement's own time
    path    = scale · √(|antenna₁ − antenna₂|² + rise²) + offset + delay₁ + delay₂ + the link's error

`rise` is the difference in height in 2-D. If the robots' plane lies at an unknown h, and an anchor l over the
anchors' mean, rise² = l² − 2·l·h + h². That is linear in (h, h²), so both are states, and the plane needs no
side.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...model import Floats, Ints
from ..arrays import dot, times, trace
from ..network import Network
from ..radio import Noise, RadioModel
from ..team import Team

CURVATURE = 1.5
"""A path curves across its direction, which adds tr(P⊥)²/2r² to its variance. That error persists from one
measurement to the next, so it is counted three times."""

MAX_CURVATURE_SHARE = 0.02
"""Of the length, as a sigma. With no limit, a robot whose height is vague would stop hearing its ranges."""


class Rows(NamedTuple):
    """Measurements set against each hypothesis."""

    residual: Floats
    """(H, m): measured less expected."""
    jacobian: Floats
    """(H, m, n)"""
    variance: Floats
    """(H, m): the noise, and what the linear model leaves out."""


class Model(Protocol):
    """A batch of measurements as a function of a dense filter's state."""

    noise: Noise
    stated: Floats
    """(m,): the sigmas that the driver states, or NaN."""
    white: Floats
    """(m,): the variances of their noise."""
    slots: Ints
    """(m, e): the links of the team that each is measured over."""
    signs: Floats
    """(e,): with which each of those enters."""
    robots: Ints
    """(m, ·): the numbers in the team of its robots, or −1."""

    def __call__(self, mean: Floats, covariance: Floats | None) -> Rows:
        """Without a `covariance`, the linear model is taken as exact."""


@dataclass(frozen=True, eq=False)
class Local:
    """Measurements set against the network's own positions, with the site's model of the radios."""

    ends: Ints
    """(m, 2): two robots or anchors. The value grows as the first moves along `direction`."""
    direction: Floats
    residual: Floats
    variance: Floats
    """(m,): of the noise."""
    age: Floats
    """(m,): how long before the filter's time each was measured."""
    length: Floats
    """(m,): of the path, or infinite for a measurement that does not curve."""
    noise: Noise
    stated: Floats
    link: Ints | None = None
    """(m,): for a measurement of the distance between `ends`, its link."""


class Paths:
    """The paths over some links of a team, at given times."""

    def __init__(
        self, team: Team, slot: Ints, then: Floats, now: float, measured: Floats | None = None
    ) -> None:
        nodes, d = team.network.nodes, team.network.dimension
        self._team, self._now, self._additive = team, now, team.additive.take(slot, axis=0)
        radios, owners = team.ends.take(slot, axis=0).ravel(), team.owners.take(slot, axis=0).ravel()
        number, then = team.number[owners], then.repeat(2)
        self.robots, self._points = number.reshape(-1, 2), nodes.mean.take(owners, axis=0)[:, :d]
        age = (now - then) * (number >= 0)
        jitter: Floats | float = 0.0
        self._measured = None
        """Stands for the length in the Jacobian where that has a moving anchor's noise. The same noise is in
        the residual, and would otherwise shrink the scale, as errors in a regression's variables do."""
        if team.holds and (held := team.held[slot].ravel()).any():
            ahead = np.where(held, then - nodes.time[owners], 0.0)
            self._points += ahead[:, None] * nodes.mean[owners, d:] + held[:, None] * nodes.lever[radios]
            age += ahead
            jitter = nodes.anchor[owners] * trace(nodes.covariance[owners, :d, :d]) / d
            if measured is not None and np.any(jitter):
                self._measured = np.where(np.reshape(jitter, (-1, 2)).any(axis=1), measured, np.nan)
        unseen = nodes.agility[owners, 0] * np.abs(age) ** 3 / 3 + jitter
        self._unseen = unseen[0::2] + unseen[1::2] + team.renewal[slot] * np.abs(now - then[0::2])
        """From acceleration and wander between the measurement's time and the states', and from a moving
        anchor's own noise."""
        self._bend: Floats | None = None
        terms = team.network.rise_terms(team.links[slot]) if d == 2 else np.zeros((3, 1))
        self._rises, self._slopes = terms[0], None if team.height is None else terms[1:]
        self._members, first = [], 0
        for process, robots, cells, _ in team.members:
            mine = ((number >= first) & (number < first + len(robots))).nonzero()[0]
            if len(mine):
                arm = nodes.arm.take(radios[mine], axis=0)
                self._members.append(
                    (process, mine, cells.take(number[mine] - first, axis=0), arm, then[mine])
                )
            first += len(robots)
        self._surveyed = (
            np.flatnonzero(nodes.anchor_variance[radios].any(axis=1)) if len(team.surveyed) else None
        )
        if self._surveyed is not None:
            self._surveys = team.surveys[team.surveyed.searchsorted(radios[self._surveyed])]

    def __call__(self, mean: Floats, covariance: Floats | None) -> tuple[Floats, Floats, Floats]:
        """Each path under each hypothesis (H, m), its Jacobian, and the variance that the linear model
        omits."""
        team, count, d = self._team, len(mean), self._points.shape[1]
        points = self._points[None].repeat(count, axis=0)
        parts = []
        for process, mine, cells, arm, then in self._members:
            points[:, mine], moves = process.antennas(mean.take(cells, axis=1), arm, then, self._now)
            parts.append((mine, cells, moves))
        if self._surveyed is not None:
            points[:, self._surveyed] += mean[:, self._surveys]
            parts.append((self._surveyed, self._surveys, np.eye(d)[None]))
        span = points[:, 0::2] - points[:, 1::2]
        square = dot(span, span) + self._rises
        if self._slopes is not None and team.height is not None:
            square = np.maximum(square + mean[:, team.height : team.height + 2] @ self._slopes, square / 4)
        length, scale = np.sqrt(square + 1e-12), mean[:, team.scale, None]
        direction = span * (scale / length)[..., None]

        ends = np.zeros((count, len(self._points), mean.shape[1]))
        for mine, cells, moves in parts:
            ends[:, mine[:, None], cells] = (direction.take(mine // 2, axis=1)[:, :, None] @ moves)[:, :, 0]
        jacobian = ends[:, 0::2] - ends[:, 1::2] + self._additive
        steady = (
            length if self._measured is None else np.where(np.isnan(self._measured), length, self._measured)
        )
        jacobian[..., team.scale] = steady
        if self._slopes is not None and team.height is not None:
            jacobian[..., team.height : team.height + 2] = (scale / (2 * steady))[..., None] * self._slopes.T
        unmodelled = (
            self._unseen
            if covariance is None
            else self._unseen + self._curvature(covariance, direction, length)
        )
        return scale * length + mean @ self._additive.T, jacobian, unmodelled

    def _curvature(self, covariance: Floats, direction: Floats, length: Floats) -> Floats:
        """That of the first hypothesis serves all. The error lasts, and as noise it would count against a
        wide one."""
        if self._bend is None:
            d, mine = direction.shape[-1], self.robots >= 0
            ends = covariance[0].take(self._team.blocks[self.robots, :d, :d]) * mine[..., None, None]
            both = ends[:, 0] + ends[:, 1]
            self._bend = curvature(trace(both) - dot(times(both, direction[0]), direction[0]), length[0])
        return self._bend


def curvature(across: Floats, length: Floats) -> Floats:
    """The variance of a path's second-order term, where its ends' variances `across` it sum to this."""
    return np.minimum(CURVATURE * np.square(across / length), np.square(MAX_CURVATURE_SHARE * length))


class Spans(NamedTuple):
    """Links as the network's own positions have them, each at its own time."""

    ends: Ints
    span: Floats
    """(m, d): the first antenna less the second."""
    length: Floats
    bias: Floats
    """(m,): what the radios add to the length."""


def spans(network: Network, radio: RadioModel, link: Ints, then: Floats) -> Spans:
    nodes, links, d = network.nodes, network.links, network.dimension
    radios = links.ends.take(link, axis=0)
    ends = nodes.owner[radios] if network.bodies else radios
    time = np.where(nodes.time > -np.inf, nodes.time, then[0] if len(then) else 0.0)
    first, second = (nodes.mean.take(end, axis=0) for end in ends.T)
    span = first[:, :d] - second[:, :d]
    span += (then - time[ends[:, 0]])[:, None] * first[:, d:] - (then - time[ends[:, 1]])[:, None] * second[
        :, d:
    ]
    if network.bodies:
        span += nodes.lever[radios[:, 0]] - nodes.lever[radios[:, 1]]
    length = np.sqrt(dot(span, span) + network.rises(link, radio.common[2:]) + 1e-12)
    bias = (
        radio.common[0]
        + (radio.common[1] - 1) * length
        + nodes.delay[radios[:, 0]]
        + nodes.delay[radios[:, 1]]
    )
    own = links.bias[link]
    return Spans(ends, span, length, np.where(np.isnan(own), bias, own))


def snapshot_variance(network: Network, radio: RadioModel, rows: Local) -> Floats:
    """Of a range that stands for its link now: its noise, its wander and the unknown motion since."""
    nodes, d, (first, second) = network.nodes, network.dimension, rows.ends.T
    assert rows.link is not None
    drift, agility = trace(nodes.covariance[:, d:, d:]) / d, nodes.agility[:, 0] * nodes.placed / 3
    motion = (
        drift[first] + drift[second] + (agility[first] + agility[second]) * np.abs(rows.age)
    ) * rows.age**2
    return rows.variance + radio.wander_variance(network.links, rows.link) + motion
