"""A filter for a large swarm, whose cost is near linear in its robots and links.

Each robot carries its own covariance P. One sparse solve moves all robots together,

    (Σ w·JᵀJ + prior)·δp = Σ w·Jᵀν,

and each P takes the information of its own links, with a neighbour's uncertainty counted as noise. What
neighbours' errors have in common is so left out. `survey` measures that part now and then, along with the
offset and the scale. There is one hypothesis; `integrity` covers the faults that it cannot see.

A link's error is followed, so that a bad link can be named, but counts as noise in the solve. Without the
cross-covariances, subtracting it would let the links absorb the swarm's own slow drift.
"""

from __future__ import annotations

import numpy as np

from ...model import Bools, Floats, Ints
from ...solvers.geometry import sum_by
from ...solvers.normal import NormalMatrix
from ..adaptation import scoring_step
from ..arrays import along, diagonal, dot, outer, times, trace
from ..measurements.paths import Local, curvature, snapshot_variance
from ..motion import constant_velocity
from ..network import Network
from ..radio import RadioModel
from ..robust import REJECTED_WEIGHT, weigh
from .base import Batch, Outcome
from .kalman import LEAST_WEIGHT

SURVEY_EVERY_S, UNSETTLED_SURVEY_S = 1.0, 0.09
"""Between two surveys, and while they still change the offset."""

SHARED_NOISE = 0.3
"""Share of one instant's covariance that is reported on top of the filter's own."""

GEOMETRIC_MEAN_FACTOR = 3.56
"""A normal variable's variance over the geometric mean of its squares."""

FEWEST_TO_AVERAGE = 4

ERROR_RATE = 0.1
"""Weight of the newest residual in a link's error."""

OWN_PRIOR = 0.03
"""The share of a robot's prior that holds it to the map, and not to its neighbours."""

FREE_SIGMA_M = 30.0
"""Stands for a direction that no range measures."""

COMMON_MEMORY = 0.9
"""What each survey keeps of the earlier ones. Links' errors persist, so they must not pile up as evidence."""

MAX_LEVERAGE, LEAST_SPARE = 0.9, 0.02
"""Bound the share of a residual that a fit is taken to have absorbed, and to have left."""


class SparseFilter:
    def __init__(self, number: int, network: Network, radio: RadioModel, time: float) -> None:
        self.number, self.time = number, time
        self._network, self._radio, self._dt = network, radio, 0.0
        self.survey_at = -np.inf

    @property
    def _mine(self) -> Bools:
        return self._network.nodes.filter == self.number

    def admit(self, robots: Ints) -> None:
        nodes, links = self._network.nodes, self._network.links
        nodes.filter[robots], nodes.memory[robots], nodes.time[robots] = self.number, 0.0, self.time
        touched = np.isin(nodes.owner[links.ends], robots).any(axis=1)
        links.bias[touched], links.left[touched], links.fault[touched] = np.nan, np.nan, 0.0
        # They have no shared errors yet, which brings a survey forward.
        self.survey_at -= 0.7 * SURVEY_EVERY_S

    def predict(self, time: float) -> None:
        if (dt := time - self.time) <= 0:
            return
        nodes, robots = self._network.nodes, np.flatnonzero(self._mine)
        nodes.mean[robots], nodes.covariance[robots] = constant_velocity.predict(
            nodes.mean[robots], nodes.covariance[robots], nodes.agility[robots], dt
        )
        nodes.time[robots] = self.time = time
        self._dt += dt

    def update(self, batch: Batch) -> Outcome:
        network, radio, nodes, d = self._network, self._radio, self._network.nodes, self._network.dimension
        rows, mine = batch.local(network, radio, self.time), self._mine
        robots = np.flatnonzero(mine)
        prior = nodes.covariance[:, :d, :d] * mine[:, None, None]
        if rows.link is None:  # It is a measurement of its first end alone.
            ends_variance = dot(times(prior[rows.ends[:, 0]], rows.direction), rows.direction)
            lasting = radio.wander.variance * dot(rows.direction, rows.direction) * np.isfinite(rows.length)
        else:
            ends_variance, lasting = (
                along(prior, rows.ends, rows.direction),
                radio.wander_variance(network.links, rows.link),
            )
        whole = rows.variance + lasting + ends_variance + self._unmodelled(rows, mine, ends_variance)
        slack = np.maximum(ends_variance - self._seen_variance(rows, mine), 0)
        weights = weigh(rows.noise.outliers, rows.residual, whole - slack)[0]
        widened, information = whole / np.maximum(weights, LEAST_WEIGHT), np.linalg.inv(prior[robots])
        stiffness = 1 / (widened - ends_variance)
        if rows.link is None:
            moves, gained = self._solve_each(rows, robots, stiffness, information)
        else:
            moves, gained = self._solve_together(
                rows, stiffness, 1 / (widened - ends_variance / 2), information
            )
        self._correct(robots, information, moves[robots], np.linalg.inv(information + gained))
        left = (
            _left(rows, moves)
            if rows.link is not None
            else rows.residual - dot(rows.direction, moves[rows.ends[:, 0]])
        )
        leverage = np.minimum(
            stiffness * along(nodes.covariance[:, :d, :d], rows.ends, rows.direction), MAX_LEVERAGE
        )
        self._learn(rows, left, 1 - leverage / 2, weights)
        self._dt = 0.0
        return Outcome(weights, rows.residual)

    def _unmodelled(self, rows: Local, mine: Bools, ends_variance: Floats) -> Floats:
        """The variance from curvature, from motion since each measurement, and from the ends that are
        held."""
        nodes, d, (first, second) = self._network.nodes, self._network.dimension, rows.ends.T
        total, agility = trace(nodes.covariance[:, :d, :d]), nodes.agility[:, 0] * mine
        across = (total * mine)[first] + (total * mine)[second] - ends_variance
        variance = curvature(across, np.minimum(rows.length, FREE_SIGMA_M**2))
        variance += (agility[first] + agility[second]) * np.abs(rows.age) ** 3 / 3
        variance += rows.age**2 * along(nodes.covariance[:, d:, d:], rows.ends, rows.direction)
        held = total * ~mine / d
        return variance + held[first] + held[second] + self._anchor_variance(rows)

    def _anchor_variance(self, rows: Local) -> Floats | float:
        variance = self._network.nodes.anchor_variance
        if not variance.any():
            return 0.0
        return dot(variance[rows.ends[:, 0]] + variance[rows.ends[:, 1]], np.square(rows.direction))

    def _solve_each(
        self, rows: Local, robots: Ints, stiffness: Floats, information: Floats
    ) -> tuple[Floats, Floats]:
        count, weighted = len(self._network.positions), rows.direction * stiffness[:, None]
        gained = sum_by(rows.ends[:, 0], outer(weighted, rows.direction), count)[robots]
        pull = sum_by(rows.ends[:, 0], weighted * rows.residual[:, None], count)[robots]
        moves = np.zeros((count, self._network.dimension))
        moves[robots] = np.linalg.solve(information + gained, pull[..., None])[..., 0]
        return moves, gained

    def _solve_together(
        self, rows: Local, stiffness: Floats, telling: Floats, information: Floats
    ) -> tuple[Floats, Floats]:
        """Every node's move, and the information that the ranges add to each robot if weighed by `telling`.

        The predictions came from the live links, so they are stiff along those links and not towards the map.
        Held to the map one by one, a swarm would lag behind its common motion, and ring.
        """
        network, nodes, links, d, mine = (
            self._network,
            self._network.nodes,
            self._network.links,
            self._network.dimension,
            self._mine,
        )
        assert rows.link is not None
        newest = (links.expires >= self.time) & links.usable & links.ranged
        newest[rows.link] = True
        link = np.flatnonzero(newest)
        ends = network.owners(link)
        count = mine[ends[:, 0]].astype(np.intp) + mine[ends[:, 1]]
        robots, matrix = self._matrix(ends)
        span = network.positions.take(ends[:, 0], axis=0) - network.positions.take(ends[:, 1], axis=0)
        direction = (
            span / np.sqrt(dot(span, span) + network.rises(link, self._radio.common[2:]) + 1e-12)[:, None]
        )
        stiffness, pull, telling = (
            sum_by(rows.link, values, len(newest))[link]
            for values in (stiffness, stiffness * rows.residual, telling)
        )
        # Shared out over a robot's links, this gives it about the information that it has.
        play = nodes.covariance[:, :d, :d] * (network.degrees(link) / d)[:, None, None]
        held = count / along(play, ends, direction).clip(min=1e-12)
        factor = matrix.factor(direction, stiffness + (1 - OWN_PRIOR) * held, OWN_PRIOR * information)
        moves = np.zeros((len(mine), d))
        moves[robots] = factor.solve(matrix.pull(direction * pull[:, None]))
        return moves, matrix.blocks(direction, telling)

    def _seen_variance(self, rows: Local, mine: Bools) -> Floats:
        """For each measurement, how well those of its robots agree with their predictions.

        Just after a start that is far better than the covariances say. One spike hardly moves this mean.
        """
        ends = rows.ends.ravel()
        counts = np.bincount(ends, minlength=len(mine))
        logarithms = np.bincount(ends, np.log(rows.residual**2 + 1e-12).repeat(2), len(mine))
        seen = np.where(
            counts >= FEWEST_TO_AVERAGE,
            GEOMETRIC_MEAN_FACTOR * np.exp(logarithms / np.maximum(counts, 1)),
            np.inf,
        )
        seen[~mine] = 0.0
        return np.maximum(seen[rows.ends[:, 0]], seen[rows.ends[:, 1]])

    def _matrix(self, ends: Ints) -> tuple[Ints, NormalMatrix]:
        mine = self._mine
        robots = np.flatnonzero(mine)
        slot = np.where(mine, np.cumsum(mine) - 1, len(robots))
        return robots, NormalMatrix(len(robots), self._network.dimension, slot[ends])

    def _correct(self, robots: Ints, information: Floats, moves: Floats, posterior: Floats) -> None:
        """Give the positions their new estimate, and the velocities what follows from it.

        With G = P[:, p]·P[p, p]⁻¹, x⁺ = x + G·δp and P⁺ = P − G·(P[p, p] − posterior)·Gᵀ. This is the update
        of `kalman` in information form, since the swarm's solve has already combined the measurements.
        """
        nodes, d, bounds = self._network.nodes, self._network.dimension, self._network.bounds
        covariance = nodes.covariance[robots]
        before, gain = diagonal(covariance)[:, d:].copy(), covariance[:, :, :d] @ information
        correction = times(gain, moves)
        nodes.mean[robots] += correction
        covariance -= gain @ (covariance[:, :d, :d] - posterior) @ gain.transpose(0, 2, 1)
        nodes.covariance[robots] = (covariance + covariance.transpose(0, 2, 1)) / 2
        if bounds is not None:
            nodes.mean[robots, :d] = nodes.mean[robots, :d].clip(*bounds.T)
        memory, usual = nodes.memory[robots], nodes.agility[robots]
        learnt = constant_velocity.learn_agility(
            usual, memory, correction[:, d:], before, diagonal(covariance)[:, d:]
        )
        nodes.agility[robots], nodes.memory[robots] = (
            np.where(nodes.learns_agility[robots, None], learnt, usual),
            memory,
        )

    def _learn(self, rows: Local, left: Floats, spare: Floats, weights: Floats) -> None:
        """Learn the noise from how much each link's residual changes, which leaves out its wander."""
        links, link, outliers = self._network.links, rows.link, rows.noise.outliers
        if outliers is not None:
            outliers.learn(rows.residual, weights)
        if link is None:
            rows.noise.learn(rows.stated, left / np.sqrt(spare * rows.variance), spare, weights, self._dt)
            return
        change, variance = left - links.left[link], 2 * spare * rows.variance
        known = ~np.isnan(change)
        change[~known] = 0.0
        sound = np.minimum(weights, weigh(outliers, np.abs(change), variance)[0])
        rows.noise.learn(rows.stated, change / np.sqrt(variance), 1.0 * known, sound, self._dt)
        links.left[link] = np.where(weights > REJECTED_WEIGHT, left, np.nan)
        links.error[link] += ERROR_RATE * weights * (left - links.error[link])

    def publish(self) -> None:
        """The network's rows are this filter's state."""

    def transform(self, robots: Ints, shifts: Floats, matrices: Floats) -> None:
        nodes = self._network.nodes
        nodes.mean[robots] += shifts
        nodes.covariance[robots] = matrices @ nodes.covariance[robots] @ matrices.swapaxes(1, 2)

    def survey(self, rows: Local, altitude_weights: Floats) -> None:
        """From the newest range of every link, with no prior: the shared errors, `radio.common` and the
        wander."""
        network, radio, nodes, d = self._network, self._radio, self._network.nodes, self._network.dimension
        assert rows.link is not None
        robots, matrix = self._matrix(rows.ends)
        anchors = self._anchor_variance(rows)
        variance = snapshot_variance(network, radio, rows) + anchors
        weights = weigh(rows.noise.outliers, rows.residual - np.median(rows.residual), 2 * variance)[0]
        stiffness = weights / variance
        free = np.full((len(robots), d), FREE_SIGMA_M**-2)
        free[:, -1] += altitude_weights[robots]
        factor = matrix.factor(rows.direction, stiffness, free)

        columns = [np.ones(len(stiffness)), rows.length * (np.count_nonzero(nodes.anchor) > 1)]
        if network.unknown_height:
            columns += list(network.rise_terms(rows.link)[1:] / (2 * rows.length))
        count, stacked = len(columns), np.stack([*columns, rows.residual], axis=1)
        weighted = stacked * stiffness[:, None]
        pulls = np.stack([matrix.pull(rows.direction * column[:, None]) for column in weighted.T], axis=2)
        answers = factor.solve(pulls)
        reduced = stacked.T @ weighted - np.einsum("ndi,ndj->ij", pulls, answers)
        change, sensitivity = (
            radio.blend_common(reduced[:-1, :-1], reduced[:-1, -1], COMMON_MEMORY),
            answers[:, :, :-1],
        )
        radio.source, radio.settled = self.number, True
        network.positions[robots] -= sensitivity @ change
        moves = np.zeros((len(nodes.mean), d))
        moves[robots] = answers[:, :, -1] - sensitivity @ change
        spare = np.clip(1 - stiffness * factor.link_variances(), LEAST_SPARE, 1)
        normalised = (_left(rows, moves) - stacked[:, :-1] @ change) / np.sqrt(spare * variance)
        push, evidence = scoring_step(normalised, spare * radio.wander.variance / variance, weights)
        radio.wander.learn(float(push.sum()), float(evidence.sum()), SURVEY_EVERY_S)
        settled = np.abs(stacked[:, :-1] @ change).mean() < radio.ranges.level.sigma / 4
        self.survey_at = self.time + (SURVEY_EVERY_S if settled else UNSETTLED_SURVEY_S)

        lasting, white = radio.wander.variance + float(np.mean(anchors)), radio.ranges.level.variance
        common = sensitivity @ radio.common_covariance[:count, :count] @ sensitivity.transpose(0, 2, 1)
        nodes.shared[robots] = (lasting + SHARED_NOISE * white) / (
            lasting + white
        ) * factor.marginals() + common


def _left(rows: Local, moves: Floats) -> Floats:
    """The residuals after the nodes have made `moves`."""
    return rows.residual - dot(
        rows.direction, moves.take(rows.ends[:, 0], axis=0) - moves.take(rows.ends[:, 1], axis=0)
    )
