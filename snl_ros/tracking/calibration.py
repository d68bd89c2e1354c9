"""What a flight has shown of its radios, as it is reported and saved for the next."""

from __future__ import annotations

import math

import numpy as np

from ..estimation.priors import PATTERN_DELAY_M, pattern_share
from ..estimation.radio import GRADES, OFFSET_SIGMA_M, ROOM_M, SCALE_SIGMA, RadioModel
from ..model import Calibration, Floats
from .graph import Graph

PROVEN_SIGMAS = 2.0


def calibration(graph: Graph, radio: RadioModel) -> Calibration:
    nodes, links = graph.nodes, graph.links
    agility = {name: float(nodes.agility[row, 0]) for name, row in zip(*graph.robots()) if nodes.placed[row]}
    noise = radio.differences if len(links.ranged) and not links.ranged.any() else radio.ranges
    sigma = math.sqrt(
        np.median(radio.variance(noise, links.sigma if len(links.sigma) else np.array([np.nan])))
    )
    known = np.flatnonzero(~np.isnan(nodes.delay_variance)).tolist()
    (offset, scale), (offset_sigma, scale_sigma) = (each.tolist() for each in _lasting_common(radio))
    return Calibration(
        sigma,
        offset,
        scale,
        radio.wander.sigma,
        agility,
        offset_sigma,
        scale_sigma,
        {graph.ids[row]: float(nodes.delay[row]) for row in known},
        {graph.ids[row]: math.sqrt(nodes.delay_variance[row]) for row in known},
        dict(zip([graph.ids[row] for row in known], _proven_delays(graph, radio)[known].tolist())),
        radio.spare_looks >= 0,
    )


def _lasting_common(radio: RadioModel) -> tuple[Floats, Floats]:
    """The offset and the scale, less what the antennas' pattern has added to them, and their sigmas.

    On rough radios the pattern passes for a small scale error that holds only along this path. Unless the
    scale stands out from that, it goes back to its first guess, and the offset to its mean given that. The
    scale's sigma covers that step, up to what it was before the flight.
    """
    mean, covariance = radio.common[:2], radio.common_covariance[:2, :2]
    stretch, variance = mean[1] - radio.guess[1], covariance[1, 1]
    pattern = GRADES[0].scale * ROOM_M / max(radio.extent, ROOM_M)
    back = np.zeros(2)
    if variance and stretch**2 < PROVEN_SIGMAS**2 * (variance + pattern**2):
        back = pattern_share(radio) * stretch * covariance[1] / variance
    learnt, first = covariance.diagonal(), radio.prior(OFFSET_SIGMA_M, SCALE_SIGMA, 0.0)[:2]
    return mean - back, np.sqrt(np.minimum(learnt + np.array([0, back[1] ** 2]), np.maximum(learnt, first)))


def _proven_delays(graph: Graph, radio: RadioModel) -> Floats:
    """Each node's delay, with what was learnt kept only along the axes of its covariance where it stands out.

    Some combinations of delays look almost like a shift of the whole path. The antennas' pattern decides
    those, and the next flight would take them for known. On rough radios it also adds to every delay what
    holds only where this flight ended.
    """
    nodes, (serials, covariance) = graph.nodes, radio.delay_covariance
    _, rows, kept = np.intersect1d(nodes.serial, serials, return_indices=True)
    variances, axes = np.linalg.eigh(covariance[np.ix_(kept, kept)])
    variances += pattern_share(radio) * PATTERN_DELAY_M**2
    delays, given = nodes.delay.copy(), np.nan_to_num(nodes.given_delay[rows, 0])
    learnt = (delays[rows] - given) @ axes
    delays[rows] = given + axes @ np.where(learnt**2 > PROVEN_SIGMAS**2 * variances, learnt, 0.0)
    return delays
