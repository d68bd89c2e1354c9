"""A filter for a large swarm, whose cost is near linear in its robots and links.

Each robot's prediction is its own prior, and one sparse solve moves all robots together. What neighbours'
errors have in common is left out of the covariances that it carries. `survey` measures that part now and
then, along with the offset and the scale.
"""

from __future__ import annotations

import numpy as np

from ..model import Floats, Ints
from ..solvers.normal import NormalMatrix
from . import motion, robust
from .graph import Graph
from .linearise import Linearised, along, model_variance, snapshot_variance
from .radio import RadioModel
from .tables import dot, outer

SHARED_NOISE = 0.3
"""Share of one instant's covariance that is reported on top of the filter's own."""

FREE_SIGMA_M = 30.0
"""Stands for a direction that no range measures."""

COMMON_MEMORY = 0.9
"""What each survey keeps of the earlier ones. Links' errors persist, so they must not pile up as evidence."""


class SparseFilter:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio

    def predict(self, dt: float) -> None:
        graph, nodes, links = self._graph, self._graph.nodes, self._graph.links
        robots = np.flatnonzero(nodes.placed)
        nodes.mean[robots], nodes.covariance[robots] = motion.predict(
            nodes.mean[robots], nodes.covariance[robots], nodes.agility[robots], dt
        )
        keep, variance = self._radio.fade(graph, np.arange(len(links.time)), dt)
        links.error *= keep
        links.error_variance = np.fmin(variance + keep * keep * (links.error_variance - variance), variance)

    def update(self, rows: Linearised, dt: float) -> Floats:
        """Take in the ranges, and return the weight that each got."""
        graph, radio, nodes, d = self._graph, self._radio, self._graph.nodes, self._graph.dimension
        links, link = graph.links, rows.readings.link
        robots, matrix = self._matrix(rows)
        prior = nodes.covariance[:, :d, :d].copy()
        ends_variance = along(prior, rows)
        wander = np.fmin(links.error_variance[link], radio.wander_variance(graph, link) + self._survey(rows))
        own = rows.noise + model_variance(graph, rows, ends_variance) + wander
        own += rows.age**2 * along(nodes.covariance[:, d:, d:], rows) * (np.abs(rows.age) > 0.1)
        whole = own + ends_variance
        innovation = rows.residual - links.error[link]
        normalised = innovation / np.sqrt(whole)
        weights = robust.weights(normalised) if radio.robust else np.ones(len(link))
        radio.learn_noise(rows.readings.sigma, normalised, rows.noise / whole, weights, dt)

        widened = whole / np.maximum(weights, 1e-8)
        stiffness = 1 / (widened - ends_variance)
        information = np.linalg.inv(prior[robots])
        factor = matrix.factor(rows.direction, stiffness, information)
        moves = np.zeros((len(graph.ids), d))
        moves[robots] = factor.solve(matrix.pull(rows.direction * (stiffness * innovation)[:, None]))
        left = innovation - dot(rows.direction, moves[rows.ends[:, 0]] - moves[rows.ends[:, 1]])

        # For the covariance a neighbour's uncertainty counts as noise, which errs on the safe side.
        posterior = np.linalg.inv(
            information + matrix.blocks(rows.direction, 1 / (widened - ends_variance / 2))
        )
        self._correct(robots, information, moves[robots], posterior)
        self._correct_links(link, wander, wander * stiffness * left, wander * wander / widened, dt)
        return weights

    def _survey(self, rows: Linearised) -> Floats:
        variance = self._graph.nodes.anchor_sigma**2
        return variance[rows.ends[:, 0]] + variance[rows.ends[:, 1]]

    def _matrix(self, rows: Linearised) -> tuple[Ints, NormalMatrix]:
        placed = self._graph.nodes.placed
        robots = np.flatnonzero(placed)
        slot = np.where(placed, np.cumsum(placed) - 1, len(robots))
        return robots, NormalMatrix(len(robots), self._graph.dimension, slot[rows.ends])

    def _correct(self, robots: Ints, information: Floats, moves: Floats, posterior: Floats) -> None:
        """Give the positions their new estimate, and the velocities what follows from it."""
        nodes, d = self._graph.nodes, self._graph.dimension
        covariance = nodes.covariance[robots]
        gain = covariance[:, :, :d] @ information
        nodes.mean[robots] += np.einsum("nij,nj->ni", gain, moves)
        covariance -= gain @ (covariance[:, :d, :d] - posterior) @ gain.transpose(0, 2, 1)
        nodes.covariance[robots] = (covariance + covariance.transpose(0, 2, 1)) / 2

    def _correct_links(self, link: Ints, wander: Floats, change: Floats, drop: Floats, dt: float) -> None:
        links = self._graph.links
        count = np.bincount(link, minlength=len(links.time))
        heard = np.flatnonzero(count)
        change = np.bincount(link, change)[heard]
        before, drop = np.bincount(link, wander)[heard] / count[heard], np.bincount(link, drop)[heard]
        drop /= 1 + drop * (1 - 1 / count[heard]) / (before + 1e-18)  # Several ranges of one link overlap.
        links.error[heard] += change
        links.error_variance[heard] = before - drop
        self._radio.learn_wander(self._graph, heard, change, drop, dt)

    def observe_heights(self, robots: Ints, innovation: Floats, variance: Floats) -> None:
        nodes = self._graph.nodes
        cross = nodes.covariance[robots, :, 2]
        gain = cross / (cross[:, 2] + variance)[:, None]
        nodes.mean[robots] += gain * innovation[:, None]
        nodes.covariance[robots] -= outer(gain, cross)

    def reflect(self, robots: Ints, mirrors: Floats) -> None:
        """The states of `robots` have been multiplied by `mirrors` (k, 2d, 2d)."""
        covariance = self._graph.nodes.covariance
        covariance[robots] = mirrors @ covariance[robots] @ mirrors

    def survey(self, rows: Linearised, time: float) -> None:
        """From the newest range of every link, with no prior: the shared errors, the offset and the scale."""
        graph, radio, nodes, d = self._graph, self._radio, self._graph.nodes, self._graph.dimension
        robots, matrix = self._matrix(rows)
        stiffness = 1 / (snapshot_variance(graph, radio, rows) + self._survey(rows))
        stiffness *= ~graph.links.outlying[rows.readings.link]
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
        radio.widen_scale(float(rows.length.mean()))
        sensitivity = answers[:, :, :2]
        graph.positions[robots] -= sensitivity @ (radio.common - before)

        lasting = radio.wander.variance + float(self._survey(rows).mean())
        share = (lasting + SHARED_NOISE * radio.noise.variance) / (lasting + radio.noise.variance)
        common = sensitivity @ radio.common_covariance @ sensitivity.transpose(0, 2, 1)
        nodes.shared[robots] = share * factor.marginals() + common
