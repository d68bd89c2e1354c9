"""Ranges set against the present estimate, each at its own time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Floats, Ints
from .graph import Graph
from .radio import RadioModel
from .tables import Readings, dot

CURVATURE = 1.5
"""A range curves across its direction, which adds tr(P⊥)²/2r² to its variance. That error persists from one
range to the next, so it is counted three times."""

MAX_CURVATURE_SHARE = 0.02
"""Of the length, as a sigma. With no limit, a robot whose height is vague would stop hearing its ranges."""


@dataclass(frozen=True, eq=False)
class Linearised:
    readings: Readings
    ends: Ints
    age: Floats
    """How long before the filter's time each range was measured."""
    span: Floats
    """(m, d): the first end minus the second, at that time."""
    length: Floats
    direction: Floats
    """(m, d): the derivative of the length by the first end's position."""
    residual: Floats
    """The range, corrected for offsets and scale, minus the length."""
    noise: Floats
    """The variance of the radio's noise."""


def newest(graph: Graph, link: Ints) -> Readings:
    links = graph.links
    return Readings(link, links.distance[link], links.sigma[link], links.time[link])


def linearise(graph: Graph, radio: RadioModel, readings: Readings, time: float) -> Linearised:
    nodes, d = graph.nodes, graph.dimension
    ends = graph.links.ends.take(readings.link, axis=0)
    first, second = ends.T
    age = time - readings.time
    apart = nodes.mean.take(first, axis=0) - nodes.mean.take(second, axis=0)
    span = apart[:, :d] - age[:, None] * apart[:, d:]
    lift = nodes.lift[first] - nodes.lift[second]
    length = np.sqrt(dot(span, span) + lift * lift + 1e-12)
    residual = radio.corrected(graph, ends, readings.distance) - length
    noise = radio.noise_variance(readings.sigma)
    return Linearised(readings, ends, age, span, length, span / length[:, None], residual, noise)


def along(blocks: Floats, ends: Ints, direction: Floats) -> Floats:
    """uᵀ(Bᵢ + Bⱼ)u for each link's direction u and its ends' `blocks` (n, d, d)."""
    both = blocks.take(ends[:, 0], axis=0) + blocks.take(ends[:, 1], axis=0)
    return dot(np.einsum("mij,mj->mi", both, direction), direction)


def model_variance(graph: Graph, rows: Linearised, position_variance: Floats) -> Floats:
    """What the linear model leaves out: curvature, acceleration since the range, a moving anchor's jitter.

    `position_variance` is `along` for the positions' covariances.
    """
    nodes, d, (first, second) = graph.nodes, graph.dimension, rows.ends.T
    total = np.einsum("nii->n", nodes.covariance[:, :d, :d])
    across = (total[first] + total[second] - position_variance) / rows.length
    agility = nodes.agility[:, 0] * nodes.placed
    curvature = np.minimum(CURVATURE * across * across, (MAX_CURVATURE_SHARE * rows.length) ** 2)
    variance = curvature + (agility[first] + agility[second]) * np.abs(rows.age) ** 3 / 3
    if nodes.moving.any():
        jitter = nodes.moving * nodes.anchor_sigma**2
        variance += jitter[first] + jitter[second]
    return variance


def snapshot_variance(graph: Graph, radio: RadioModel, rows: Linearised) -> Floats:
    """Of a range that stands for its link now: its noise, its wander and the unknown motion since."""
    d = graph.dimension
    drift = np.einsum("nii->n", graph.nodes.covariance[:, d:, d:]) / d
    wander = radio.wander_variance(graph, rows.readings.link)
    return rows.noise + wander + (drift[rows.ends[:, 0]] + drift[rows.ends[:, 1]]) * rows.age**2
