"""Builds a network up one node at a time, and keeps the best few partial answers: a beam search.

It errs in other ways than unfolding does. It drifts, but it does not twist a thin part, and a choice of
side that it cannot make at once stays open until a later link settles it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ...model import Floats, Ints, Problem
from ..geometry import adjacency
from .maps import anchor_links, onto_anchors

WIDTH = 24
"""Partial answers that are kept."""

DRIFT = 0.05
"""Sigma of the distance between two anchors in the growing map, as a share of that distance."""

SLOPPINESS = 3.0
"""Times its variance that a link is allowed, since the nodes placed before are not refined."""

KNEE = 2.0
"""Sigmas past which a residual is discounted."""


@dataclass(frozen=True)
class Crowding:
    """An unlinked pair closer than `distance` costs this much χ²."""

    distance: float
    cost: float


def build_up(
    problem: Problem, variances: Floats, crowding: Crowding, random: np.random.Generator
) -> list[Floats]:
    """The best finished answer, and the one that differs most from it among those nearly as good."""
    size, links = problem.count + len(problem.anchors), len(problem.ends)
    pairs, spans = anchor_links(problem, random)
    graph = adjacency(size, np.concatenate([problem.ends, pairs]), np.arange(1, links + len(pairs) + 1))
    distance = np.concatenate([problem.distance, spans])
    weights = 1 / np.concatenate([SLOPPINESS * variances, (DRIFT * spans) ** 2 + variances.mean()])
    order = _order(graph, links, random)
    rank = order.argsort()
    points, costs = np.zeros((1, size, problem.dimension)), np.zeros(1)
    for step, node in enumerate(order):
        row = slice(graph.indptr[node], graph.indptr[node + 1])
        placed = rank[graph.indices[row]] < step
        others, chosen = rank[graph.indices[row][placed]], graph.data[row][placed] - 1
        if not len(others):
            continue
        places, fits = _place(points[:, others], distance[chosen], weights[chosen], random)
        gaps = points[:, :step] - places[:, :, None]
        near = np.einsum("sbnd,sbnd->sbn", gaps, gaps) < crowding.distance**2
        totals = (costs + fits + crowding.cost * (near.sum(axis=2) - near[:, :, others].sum(axis=2))).ravel()
        kept = totals.argsort()[: min(WIDTH, np.isfinite(totals).sum())]
        points, costs = points[kept % len(costs)], totals[kept]
        points[:, step] = places.reshape(-1, problem.dimension)[kept]
    unlike = np.linalg.norm(points - points[0], axis=2).sum(axis=1) * (costs < costs[0] + 20)
    return [onto_anchors(problem, points[best][rank]) for best in sorted({0, unlike.argmax()})]


def _order(graph: csr_matrix, links: int, random: np.random.Generator) -> Ints:
    """Always the node with the most links to those before it. A link between two anchors counts little."""
    votes = np.where(graph.data <= links, 1.0, 0.2)
    support, order = 0.1 * random.random(graph.shape[0]) * np.diff(graph.indptr) / graph.shape[0], []
    for _ in range(len(support)):
        order.append(node := support.argmax())
        row = slice(graph.indptr[node], graph.indptr[node + 1])
        support[graph.indices[row]] += votes[row]
        support[node] = -np.inf
    return np.array(order)


def _place(
    others: Floats, distance: Floats, weights: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The node on each side of the plane of its `others` (beam, k, d): places (2, beam, d) and costs.

    `estimation.point_fit` stands above the solvers, and needs starts; this has both sides in closed form.
    """
    shares, scale = weights / weights.sum(), distance.mean() ** 2
    others = others + 1e-4 * scale**0.5 * random.standard_normal(others.shape)  # A free turn falls at random.
    centres = shares @ others
    spreads, axes = np.linalg.eigh(
        (others - centres[:, None]).transpose(0, 2, 1) * shares @ (others - centres[:, None])
    )
    local = (others - centres[:, None]) @ axes
    excess = shares * (distance**2 - (local * local).sum(axis=2))
    along = -(excess[:, None] @ local)[:, 0] / (2 * spreads + 1e-3 * scale)
    along[:, 0] = np.sqrt(np.maximum(excess.sum(axis=1) - (along[:, 1:] ** 2).sum(axis=1), 0.02 * scale))
    places = np.stack([along, along])
    places[1, :, 0] *= -1
    damping = 0.02 * weights.min() * np.eye(others.shape[2])
    for turn in range(4):
        offsets = places[:, :, None] - local
        lengths = np.sqrt(np.einsum("sbkd,sbkd->sbk", offsets, offsets))
        residuals = distance - lengths
        excess = weights * residuals**2 / KNEE**2
        if turn < 3:
            directions = offsets / lengths[..., None]
            weighted = directions.transpose(0, 1, 3, 2) * (weights / (1 + excess))[:, :, None]
            places += np.linalg.solve(weighted @ directions + damping, weighted @ residuals[..., None])[
                ..., 0
            ]
    costs = KNEE**2 * np.log1p(excess).sum(axis=2)
    same = ((places[0] - places[1]) ** 2).sum(axis=1) < 0.02 * scale
    costs[costs.argmax(axis=0)[same], np.flatnonzero(same)] = np.inf
    return centres + (axes @ places[..., None])[..., 0], costs
