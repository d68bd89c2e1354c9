"""From the graph's states to what is published for one instant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Estimates, Floats, Ints
from ..solvers.auto.frames import USUAL_HEIGHT_M
from . import motion
from .graph import Graph
from .review import FIRST_SPEED_SIGMA
from .tables import LOST, OK, RELATIVE, STALE, STATUSES, UNDERCONSTRAINED

LEAST_SIGMA = 1e-3
"""m, and m/s. A consumer would read less as certainty."""

ROUNDING = 1e-10
"""Of a covariance's largest entry. It keeps a very long, thin one positive definite."""

UNKNOWN_SIGMA_M = 100.0
"""Of a robot that no range has placed."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """Like `Estimates`, with position and velocity as one state."""

    time: float
    ids: tuple[str, ...]
    mean: Floats
    covariance: Floats
    status: Ints
    horizontal_ok: Bools
    height: float

    def estimates(self) -> Estimates:
        d = self.mean.shape[1] // 2
        return Estimates(
            self.ids,
            self.mean[:, :d],
            self.covariance[:, :d, :d],
            tuple(STATUSES[code] for code in self.status.tolist()),
            self.horizontal_ok,
            self.time,
            self.mean[:, d:],
            self.covariance[:, d:, d:],
            self.height,
        )


def outlook(graph: Graph, state_time: float, time: float) -> Outlook:
    """Every robot at `time`, predicted from states that describe `state_time`."""
    nodes, d = graph.nodes, graph.dimension
    ids, rows = graph.robots()
    placed, status = nodes.placed[rows], nodes.status[rows]
    dt = max(time - state_time, 0.0) if np.isfinite(state_time) else 0.0
    mean, covariance = motion.predict(nodes.mean[rows], nodes.covariance[rows], nodes.agility[rows], dt)
    mean[:, :d] += nodes.hedge[rows]
    covariance[:, :d, :d] += nodes.shared[rows] + nodes.spread[rows]
    if not placed.all():
        others = rows[~placed]
        positions, variance, status[~placed] = (column[others] for column in _guesses(graph, time))
        mean[~placed] = np.concatenate([positions, np.zeros(positions.shape)], axis=1)
        variances = np.column_stack([*[variance] * d, np.tile(FIRST_SPEED_SIGMA[:d] ** 2, (len(others), 1))])
        covariance[~placed] = variances[:, :, None] * np.eye(2 * d)
    if graph.bounds is not None:
        mean[:, :d] = mean[:, :d].clip(*graph.bounds.T)
    status[(time - nodes.heard[rows] > graph.settings.timeout_s) & ~nodes.anchor[rows]] = LOST
    covariance = (covariance + covariance.transpose(0, 2, 1)) / 2
    variances = np.einsum("nii->ni", covariance)
    variances += LEAST_SIGMA**2 + ROUNDING * variances.max(axis=1, keepdims=True)
    horizontal_ok = (status == OK) | (nodes.horizontal_ok[rows] & placed & (status < STALE))
    return Outlook(time, ids, mean, covariance, status, horizontal_ok, graph.height if d == 2 else 0.0)


def _guesses(graph: Graph, time: float) -> tuple[Floats, Floats, Ints]:
    """A position, a variance and a status for every node, from one of its links at most."""
    nodes, links, d = graph.nodes, graph.links, graph.dimension
    centre = graph.positions[nodes.anchor].mean(axis=0) if nodes.anchor.any() else np.zeros(d)
    if d == 3 and not nodes.anchor.any():
        centre[2] = USUAL_HEIGHT_M
    known = nodes.placed | nodes.anchor
    once_placed = graph.positions.any(axis=1)
    positions = np.where((known | once_placed)[:, None], graph.positions, centre)
    variance = np.where(nodes.anchor, nodes.anchor_sigma**2, UNKNOWN_SIGMA_M**2)
    status = np.where(nodes.anchor, OK, STALE)  # `robots` may name an anchor, which then keeps its slot.

    live = graph.live(time)
    ends, distance, degree = links.ends[live], links.distance[live], graph.degrees(live)
    status[~nodes.anchor & (degree > 0)] = UNDERCONSTRAINED
    pair = ~known[ends].any(axis=1) & (degree[ends] == 1).all(axis=1)
    status[ends[pair]], variance[ends[pair]] = RELATIVE, distance[pair, None] ** 2
    for near, far in (ends.T, ends.T[::-1]):
        hangs = (known[near] & ~(known | once_placed)[far]) | (pair & (near < far))
        inward = np.where(pair[hangs, None], np.eye(d)[0], centre - positions[near[hangs]])
        inward *= (distance[hangs] / (np.linalg.norm(inward, axis=1) + 1e-12))[:, None]
        positions[far[hangs]] = positions[near[hangs]] + inward
        variance[far[hangs]] = distance[hangs] ** 2
    return positions, variance, status
