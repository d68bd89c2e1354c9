"""A filter for a large swarm, whose cost is near linear in its robots and links.

Each robot carries its own covariance, and one sparse solve moves all robots together. What neighbours'
errors have in common is left out of the covariances that it carries. `survey` measures that part now and
then, along with the offset and the scale.

A link's error is followed, so that a bad link can be named, but counts as noise in the solve. Without
the cross-covariances, subtracting it would let the links absorb the swarm's own slow drift.
"""

from __future__ import annotations

import numpy as np

from ..model import Floats, Ints
from ..solvers.geometry import sum_by
from ..solvers.normal import NormalMatrix
from . import motion, robust
from .graph import Graph
from .linearise import Linearised, along, model_variance, snapshot_variance
from .radio import RadioModel, scoring_step
from .tables import dot, outer

SURVEY_EVERY_S = 1.0

SHARED_NOISE = 0.3
"""Share of one instant's covariance that is reported on top of the filter's own."""

GEOMETRIC_MEAN_FACTOR = 3.56
"""A normal variable's variance over the geometric mean of its squares."""

ERROR_RATE = 0.1
"""Weight of the newest residual in a link's error."""

OWN_PRIOR = 0.03
"""The share of a robot's prior that holds it to the map, and not to its neighbours."""

FREE_SIGMA_M = 30.0
"""Stands for a direction that no range measures."""

COMMON_MEMORY = 0.9
"""What each survey keeps of the earlier ones. Links' errors persist, so they must not pile up as evidence."""


class SparseFilter:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self.survey_at = -np.inf

    def predict(self, dt: float) -> None:
        nodes = self._graph.nodes
        robots = np.flatnonzero(nodes.placed)
        nodes.mean[robots], nodes.covariance[robots] = motion.predict(
            nodes.mean[robots], nodes.covariance[robots], nodes.agility[robots], dt
        )

    def update(self, rows: Linearised, dt: float) -> Floats:
        """Take in the ranges, and return the weight that each got."""
        graph, radio, nodes, d = self._graph, self._radio, self._graph.nodes, self._graph.dimension
        link = rows.readings.link
        robots = np.flatnonzero(nodes.placed)
        prior = nodes.covariance[:, :d, :d].copy()
        ends_variance = along(prior, rows.ends, rows.direction)
        own = rows.noise + model_variance(graph, rows, ends_variance)
        own += rows.age**2 * along(nodes.covariance[:, d:, d:], rows.ends, rows.direction)
        whole = own + ends_variance + radio.wander_variance(graph, link) + self._anchor_variance(rows)
        innovation = rows.residual
        slack = np.maximum(ends_variance - self._seen_variance(rows), 0)
        weights = robust.weights(innovation / np.sqrt(whole - slack)) if radio.robust else np.ones(len(link))

        widened = whole / np.maximum(weights, 1e-8)
        stiffness = 1 / (widened - ends_variance)
        information = np.linalg.inv(prior[robots])
        moves, gained = self._solve(rows, stiffness, 1 / (widened - ends_variance / 2), information)
        # For the covariance a neighbour's uncertainty has counted as noise, which errs on the safe side.
        posterior = np.linalg.inv(information + gained)
        self._correct(robots, information, moves[robots], posterior)
        leverage = np.minimum(stiffness * along(nodes.covariance[:, :d, :d], rows.ends, rows.direction), 0.9)
        self._follow_links(rows, _left(rows, moves), 1 - leverage / 2, weights, dt)
        return weights

    def _solve(
        self, rows: Linearised, stiffness: Floats, telling: Floats, information: Floats
    ) -> tuple[Floats, Floats]:
        """Every node's move, and the information that the ranges add to each robot if weighed by `telling`.

        The predictions came from the live links, so they are stiff along those links and not towards the map.
        Held to the map one by one, a swarm would lag behind its common motion, and ring.
        """
        graph, d, total = self._graph, self._graph.dimension, len(self._graph.links.time)
        newest = graph.live(float(rows.readings.time.max())) & graph.located()
        newest[rows.readings.link] = True
        link = np.flatnonzero(newest)
        ends = graph.links.ends.take(link, axis=0)
        robots, matrix = self._matrix(ends)
        span = graph.positions.take(ends[:, 0], axis=0) - graph.positions.take(ends[:, 1], axis=0)
        lift = graph.nodes.lift[ends[:, 0]] - graph.nodes.lift[ends[:, 1]]
        direction = span / np.sqrt(dot(span, span) + lift * lift + 1e-12)[:, None]
        stiffness, pull, telling = (
            sum_by(rows.readings.link, values, total)[link]
            for values in (stiffness, stiffness * rows.residual, telling)
        )
        # Shared out over a robot's links, this gives it about the information that it has.
        play = graph.nodes.covariance[:, :d, :d] * (graph.degrees(link) / d)[:, None, None]
        count = graph.nodes.placed[ends].sum(axis=1)
        held = count / along(play, ends, direction).clip(min=1e-12)
        factor = matrix.factor(direction, stiffness + (1 - OWN_PRIOR) * held, OWN_PRIOR * information)
        moves = np.zeros((len(graph.ids), d))
        moves[robots] = factor.solve(matrix.pull(direction * pull[:, None]))
        return moves, matrix.blocks(direction, telling)

    def _seen_variance(self, rows: Linearised) -> Floats:
        """For each range, how well the ranges of its robots agree with their predictions.

        Just after a review that is far better than the covariances say. One spike hardly moves this mean.
        """
        ends, placed = rows.ends.ravel(), self._graph.nodes.placed
        counts = np.bincount(ends, minlength=len(placed))
        logarithms = np.bincount(ends, np.log(rows.residual**2 + 1e-12).repeat(2), len(placed))
        seen = np.where(
            counts >= 4, GEOMETRIC_MEAN_FACTOR * np.exp(logarithms / np.maximum(counts, 1)), np.inf
        )
        seen[~placed] = 0.0
        return np.maximum(seen[rows.ends[:, 0]], seen[rows.ends[:, 1]])

    def _anchor_variance(self, rows: Linearised) -> Floats:
        variance = self._graph.nodes.anchor_sigma**2
        return variance[rows.ends[:, 0]] + variance[rows.ends[:, 1]]

    def _matrix(self, ends: Ints) -> tuple[Ints, NormalMatrix]:
        placed = self._graph.nodes.placed
        robots = np.flatnonzero(placed)
        slot = np.where(placed, np.cumsum(placed) - 1, len(robots))
        return robots, NormalMatrix(len(robots), self._graph.dimension, slot[ends])

    def _correct(self, robots: Ints, information: Floats, moves: Floats, posterior: Floats) -> None:
        """Give the positions their new estimate, and the velocities what follows from it."""
        nodes, d = self._graph.nodes, self._graph.dimension
        covariance = nodes.covariance[robots]
        gain = covariance[:, :, :d] @ information
        nodes.mean[robots] += np.einsum("nij,nj->ni", gain, moves)
        covariance -= gain @ (covariance[:, :d, :d] - posterior) @ gain.transpose(0, 2, 1)
        nodes.covariance[robots] = (covariance + covariance.transpose(0, 2, 1)) / 2

    def _follow_links(
        self, rows: Linearised, left: Floats, spare: Floats, weights: Floats, dt: float
    ) -> None:
        """Learn the noise from how much each link's residual changes, which leaves out its wander."""
        links, link = self._graph.links, rows.readings.link
        change = (left - links.left[link]) / np.sqrt(2 * spare * rows.noise)
        known = ~np.isnan(change)
        change[~known] = 0.0
        doubt = robust.weights(np.abs(change))
        self._radio.learn_noise(rows.readings.sigma, change, 1.0 * known, np.minimum(weights, doubt), dt)
        links.left[link] = np.where(weights > robust.REJECTED_WEIGHT, left, np.nan)
        links.error[link] += ERROR_RATE * weights * (left - links.error[link])

    def observe_heights(self, robots: Ints, innovation: Floats, variance: Floats) -> None:
        nodes = self._graph.nodes
        cross = nodes.covariance[robots, :, 2]
        gain = cross / (cross[:, 2] + variance)[:, None]
        nodes.mean[robots] += gain * innovation[:, None]
        nodes.covariance[robots] -= outer(gain, cross)

    def transform(self, robots: Ints, matrices: Floats) -> None:
        """Multiply the errors of `robots` by the symmetric `matrices` (k, 2d, 2d)."""
        covariance = self._graph.nodes.covariance
        covariance[robots] = matrices @ covariance[robots] @ matrices

    def survey(self, rows: Linearised, time: float) -> None:
        """From the newest range of every link, with no prior: the shared errors, the offset, the scale and
        the wander."""
        graph, radio, nodes, d = self._graph, self._radio, self._graph.nodes, self._graph.dimension
        if not len(rows.age):
            return
        robots, matrix = self._matrix(rows.ends)
        variance = snapshot_variance(graph, radio, rows) + self._anchor_variance(rows)
        centred = (rows.residual - np.median(rows.residual)) / np.sqrt(variance)
        weights = robust.weights(centred) if radio.robust else np.ones(len(centred))
        stiffness = weights / variance
        diagonal = np.tile(np.eye(d) / FREE_SIGMA_M**2, (len(robots), 1, 1))
        diagonal[:, -1, -1] += np.where(graph.has_altitude(time), nodes.altitude[:, 1] ** -2, 0)[robots]
        factor = matrix.factor(rows.direction, stiffness, diagonal)

        columns = np.stack([np.ones(len(stiffness)), rows.length, rows.residual], axis=1)
        weighted = columns * stiffness[:, None]
        pulls = np.stack([matrix.pull(rows.direction * column[:, None]) for column in weighted.T], axis=2)
        answers = factor.solve(pulls)
        reduced = columns.T @ weighted - np.einsum("ndi,ndj->ij", pulls, answers)
        if np.count_nonzero(nodes.anchor) < 2:
            reduced[1], reduced[:, 1] = 0.0, 0.0
        before = radio.common.copy()
        radio.blend_common(reduced[:2, :2], reduced[:2, 2], COMMON_MEMORY)
        change, sensitivity = radio.common - before, answers[:, :, :2]
        graph.positions[robots] -= sensitivity @ change
        moves = np.zeros((len(graph.ids), d))
        moves[robots] = answers[:, :, 2] - sensitivity @ change
        spare = np.clip(1 - stiffness * factor.link_variances(), 0.02, 1)
        normalised = (_left(rows, moves) - columns[:, :2] @ change) / np.sqrt(spare * variance)
        push, evidence = scoring_step(normalised, spare * radio.wander.variance / variance, weights)
        radio.wander.learn(float(push.sum()), float(evidence.sum()), SURVEY_EVERY_S)
        settled = abs(change[0]) < radio.noise.sigma / 4
        self.survey_at = time + SURVEY_EVERY_S * (1 if settled else 0.09)

        lasting = radio.wander.variance + float(self._anchor_variance(rows).mean())
        share = (lasting + SHARED_NOISE * radio.noise.variance) / (lasting + radio.noise.variance)
        common = sensitivity @ radio.common_covariance @ sensitivity.transpose(0, 2, 1)
        nodes.shared[robots] = share * factor.marginals() + common


def _left(rows: Linearised, moves: Floats) -> Floats:
    """The residuals after the nodes have made `moves`."""
    return rows.residual - dot(
        rows.direction, moves.take(rows.ends[:, 0], axis=0) - moves.take(rows.ends[:, 1], axis=0)
    )
