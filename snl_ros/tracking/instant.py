"""Part of the graph as one fixed network, for a solver."""

from __future__ import annotations

import numpy as np

from ..model import Bools, Floats, Ints, Problem
from .graph import Graph


def problem_of(
    graph: Graph, sensors: Bools, link: Ints, distance: Floats, sigma: Floats, time: float
) -> Problem:
    """`sensors` are the unknowns, in the graph's order. The other ends of `link` stand as anchors.

    `distance` is already corrected for the radios; in 2-D it is projected onto the robots' plane here.
    """
    nodes, d = graph.nodes, graph.dimension
    ends = graph.links.ends[link]
    unknown = np.flatnonzero(sensors)
    fixed = np.flatnonzero((graph.degrees(link) > 0) & ~sensors)
    order = np.concatenate([unknown, fixed])
    number = np.zeros(len(graph.ids), np.intp)
    number[order] = np.arange(len(order))

    lift = np.abs(nodes.lift[ends[:, 0]] - nodes.lift[ends[:, 1]])
    level = np.sqrt(np.maximum(np.maximum(distance, 0) ** 2 - lift**2, 1e-12))
    sigma = sigma * np.maximum(distance / np.maximum(level, np.sqrt(lift * sigma)), 1)
    variance = nodes.anchor_sigma[fixed] ** 2 + np.einsum("nii->n", nodes.covariance[fixed, :d, :d]) / d
    measured = graph.has_altitude(time)[unknown]
    return Problem(
        count=len(unknown),
        anchors=graph.positions[fixed],
        ends=np.sort(number[ends], axis=1),
        distance=level,
        sigma=None if np.isnan(sigma).all() else sigma,
        ids=tuple(graph.ids[row] for row in order.tolist()),
        anchor_sigma=np.sqrt(variance) if variance.any() else None,
        bounds=graph.bounds,
        altitude=np.where(measured[:, None], nodes.altitude[unknown, :2], np.nan) if measured.any() else None,
    )
