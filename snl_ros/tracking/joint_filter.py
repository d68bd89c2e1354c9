"""A Kalman filter over a whole small team: every robot, the offset and scale, and every link's error.

The means live in the graph's tables. The filter holds the full covariance, and copies its diagonal blocks
back, so that robots and links can come and go and the sparse filter can take over at any tick.
"""

from __future__ import annotations

import numpy as np

from ..model import Floats, Ints
from ..solvers.geometry import rigid_motions, sum_by
from . import motion, robust
from .graph import Graph
from .linearise import Linearised, along, model_variance
from .radio import RadioModel
from .tables import dot, outer

REWEIGHTINGS = 3

MOVING_SIGMAS = 2.0
"""A velocity this many sigma from zero is taken as real motion, and not as noise."""


class JointFilter:
    """The state is the robots' (position, velocity), then the offset and the scale, then the links."""

    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        graph.nodes.cell[:], graph.links.cell[:], graph.nodes.shared[:] = -1, -1, 0.0
        self._covariance = radio.common_covariance.copy()
        self._common = 0
        self._robots = self._links = np.empty(0, np.intp)
        self._jitter = np.empty((0, graph.dimension))
        self._cells = np.empty((0, 2 * graph.dimension), np.intp)

    def _arrange(self) -> None:
        """Follow the graph: states that have no cell enter with their own covariance, and others leave."""
        graph, nodes, links = self._graph, self._graph.nodes, self._graph.links
        self._robots, self._links = np.flatnonzero(nodes.placed), np.flatnonzero(graph.located())
        starts, link_cells = nodes.cell[self._robots], links.cell[self._links]
        size = 2 * graph.dimension
        same = (
            len(starts) * size == self._common and len(link_cells) == len(self._covariance) - self._common - 2
        )
        if same and starts.min(initial=0) >= 0 and link_cells.min(initial=0) >= 0:
            return
        old = np.where(starts[:, None] < 0, -1, starts[:, None] + np.arange(size))
        old = np.concatenate([old.ravel(), [self._common, self._common + 1], link_cells])
        self._common = len(starts) * size
        self._cells = np.arange(self._common).reshape(-1, size)
        self._jitter = np.zeros((len(starts), graph.dimension))
        nodes.cell[:], links.cell[:] = -1, -1
        nodes.cell[self._robots] = self._cells[:, 0]
        links.cell[self._links] = cells = np.arange(self._common + 2, len(old))

        covariance = np.zeros((len(old), len(old)))
        covariance[self._blocks()] = nodes.covariance[self._robots]
        covariance[cells, cells] = np.fmin(
            links.error_variance[self._links], self._radio.fade(graph, self._links, 0)[1]
        )
        kept = np.flatnonzero(old >= 0)
        covariance[np.ix_(kept, kept)] = self._covariance[np.ix_(old[kept], old[kept])]
        self._covariance = covariance

    def _blocks(self, size: int | None = None) -> tuple[Ints, Ints]:
        """Indexes each robot's diagonal block, or the first `size` rows and columns of it."""
        return self._cells[:, :size, None], self._cells[:, None, :size]

    def _apply(self, matrix: Floats) -> None:
        """Apply `matrix` to the robots' part of the errors."""
        covariance, end = self._covariance, self._common
        covariance[:end] = matrix @ covariance[:end]
        covariance[:, :end] = covariance[:, :end] @ matrix.T

    def _apply_each(self, blocks: Floats) -> None:
        matrix = np.eye(self._common)
        matrix[self._blocks(blocks.shape[-1])] = blocks
        self._apply(matrix)

    def _publish(self) -> None:
        graph, covariance, common = self._graph, self._covariance, self._common
        graph.nodes.covariance[self._robots] = covariance[self._blocks()]
        graph.links.error_variance[self._links] = covariance.diagonal()[common + 2 :]
        self._radio.common_covariance = covariance[common : common + 2, common : common + 2].copy()

    def predict(self, dt: float) -> None:
        self._arrange()
        graph, nodes, d = self._graph, self._graph.nodes, self._graph.dimension
        step = motion.transition_matrix(dt, d)
        mean = nodes.mean[self._robots]
        nodes.mean[self._robots] = mean @ step.T
        clarity = mean[:, d:] ** 2 / (MOVING_SIGMAS**2 * self._covariance.diagonal()[self._cells[:, d:]])
        self._jitter = dt * mean[:, d:] / (1 + clarity * clarity)
        self._apply_each(step)
        self._covariance[self._common + 1, self._common + 1] = self._radio.common_covariance[1, 1]
        self._covariance[self._blocks()] += motion.process_noise(nodes.agility[self._robots], dt)

        keep, variance = self._radio.fade(graph, self._links, dt)
        graph.links.error[self._links] *= keep
        start = self._common + 2
        self._covariance[start:] *= keep[:, None]
        self._covariance[:, start:] *= keep
        np.einsum("ii->i", self._covariance)[start:] += variance * (1 - keep * keep)
        self._publish()

    def update(self, rows: Linearised, dt: float) -> Floats:
        """Take in the ranges, and return the weight that each got."""
        self._arrange()
        graph, radio, d = self._graph, self._radio, self._graph.dimension
        link = rows.readings.link
        jacobian = self._jacobian(rows)
        cross = self._covariance @ jacobian.T
        spread = jacobian @ cross
        unmodelled = model_variance(
            graph, rows, along(graph.nodes.covariance[:, :d, :d], rows.ends, rows.direction)
        )
        np.einsum("ii->i", spread)[:] += rows.noise + unmodelled + 1e-9 * spread.diagonal()
        innovation = rows.residual - graph.links.error[link]
        inverse, weights, normalised, variance = _reweighted(spread, innovation, radio.robust)
        radio.learn_noise(rows.readings.sigma, normalised, rows.noise / variance, weights, dt)

        before = self._covariance.diagonal()[self._common + 2 :].copy()
        correction = self._correct(cross, inverse, innovation)
        if graph.nodes.anchor.any():  # With none, `pin` removes what the ranges cannot show.
            self._transport(correction[self._cells[:, :d]] + self._jitter)
        self._publish()
        drop = np.maximum(before - graph.links.error_variance[self._links], 0)
        radio.learn_wander(graph, self._links, correction[self._common + 2 :], drop, dt)
        return weights

    def _jacobian(self, rows: Linearised) -> Floats:
        nodes, size = self._graph.nodes, len(self._covariance)
        width, each = self._cells.shape[1], np.arange(len(rows.age))
        motion_part = np.concatenate([rows.direction, -rows.age[:, None] * rows.direction], axis=1)
        starts = np.where(nodes.placed, nodes.cell, size)[rows.ends]  # Anchors write to spare columns.
        jacobian = np.zeros((len(each), size + width))
        jacobian[each[:, None], starts[:, :1] + np.arange(width)] = motion_part
        jacobian[each[:, None], starts[:, 1:] + np.arange(width)] = -motion_part
        jacobian[:, self._common] = jacobian[each, self._graph.links.cell[rows.readings.link]] = 1.0
        if np.count_nonzero(nodes.anchor) > 1:  # Or else nothing gives a length to measure the scale by.
            jacobian[:, self._common + 1] = rows.length
        return jacobian[:, :size]

    def _correct(self, cross: Floats, inverse: Floats, innovation: Floats) -> Floats:
        gain = cross @ inverse
        correction = gain @ innovation
        covariance = self._covariance - gain @ cross.T
        self._covariance = (covariance + covariance.T) / 2
        self._graph.nodes.mean[self._robots] += correction[self._cells]
        self._radio.common += correction[self._common : self._common + 2]
        self._graph.links.error[self._links] += correction[self._common + 2 :]
        return correction

    def _transport(self, moved: Floats) -> None:
        """Turn each position's error with its links, after noise `moved` the estimate but not the robot.

        Otherwise the filter takes the turning of its own Jacobians for new geometry, and becomes sure of
        what no range has shown: the height against the offset under a flat ceiling of anchors, for one.
        """
        graph, count, d = self._graph, len(self._graph.ids), self._graph.dimension
        ends = graph.links.ends.take(self._links, axis=0)
        states = np.stack([graph.positions, graph.positions])
        states[0, self._robots] -= moved
        spans = (states.take(ends[:, 0], axis=1) - states.take(ends[:, 1], axis=1)).reshape(-1, d)
        old, new = (spans / np.sqrt(dot(spans, spans) + 1e-12)[:, None]).reshape(2, -1, d)
        products = outer(new, np.concatenate([new, old], axis=1))
        sums = sum_by(ends.ravel(), products.repeat(2, axis=0), count)[self._robots]
        ridge = 1e-3 * np.eye(d)  # Leaves alone a direction that no link measures.
        self._apply_each(np.linalg.solve(sums[:, :, :d] + ridge, sums[:, :, d:] + ridge))
        self._jitter[:] = 0.0

    def observe_heights(self, robots: Ints, innovation: Floats, variance: Floats) -> None:
        self._arrange()
        cells = self._graph.nodes.cell[robots] + 2
        cross = self._covariance[:, cells]
        self._correct(cross, np.linalg.inv(cross[cells] + np.diag(variance)), innovation)
        self._publish()

    def transform(self, robots: Ints, matrices: Floats) -> None:
        """Multiply the errors of `robots` by the symmetric `matrices` (k, 2d, 2d)."""
        self._arrange()
        blocks = np.tile(np.eye(matrices.shape[1]), (len(self._robots), 1, 1))
        blocks[np.searchsorted(self._robots, robots)] = matrices
        self._apply_each(blocks)
        self._publish()

    def pin(self, groups: list[Ints]) -> None:
        """Take each group's own place and heading as its frame, so that their error does not grow for
        ever."""
        self._arrange()
        d, matrix = self._graph.dimension, np.eye(self._common)
        for robots in groups:
            cells = (self._graph.nodes.cell[robots, None] + np.arange(2 * d)).reshape(-1, 2, d)
            state = self._graph.nodes.mean[robots].reshape(-1, 2, d)
            motions = rigid_motions(state - state.mean(axis=0))
            motions[:, 1, :, :d] = 0.0  # A shift of the frame leaves the velocities alone.
            on_positions = motions[:, 0].reshape(len(robots) * d, -1)
            gram = on_positions.T @ on_positions
            fit = np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), on_positions.T)
            matrix[np.ix_(cells.ravel(), cells[:, 0].ravel())] -= motions.reshape(cells.size, -1) @ fit
        self._apply(matrix)
        self._publish()


def _reweighted(spread: Floats, innovation: Floats, discount: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Judge each range by the prediction and the other ranges together, and widen the doubtful ones.

    Returns the inverse of the widened `spread`, the weights, and the residual of each range against all the
    rest, in sigmas, with its variance.
    """
    variance = spread.diagonal()
    if not (variance > 0).all():
        raise np.linalg.LinAlgError("rounding has made the covariance indefinite")
    weights = robust.weights(innovation / np.sqrt(variance)) if discount else np.ones(len(variance))
    for _ in range(REWEIGHTINGS):
        extra = variance * (1 / np.maximum(weights, 1e-8) - 1)
        inverse = np.linalg.inv(spread + np.diag(extra))
        widened = 1 / inverse.diagonal()
        variance = np.maximum(widened - extra, 1e-3 * spread.diagonal().min())
        normalised = inverse @ innovation * widened / np.sqrt(variance)
        wanted = robust.weights(normalised) if discount else weights
        if np.abs(wanted - variance / widened).max() < 0.25:
            break
        weights = wanted
    return inverse, wanted, normalised, variance
