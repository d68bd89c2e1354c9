"""The mirror test: for each robot, the plane of the nodes that it relies on, and how its image in it fits.

With weights w = 1/(rσ)² on those supports, let W be their sum and λ their least scatter. Mirroring a robot at
height h over their plane then costs 4h²λ in χ², and heights below `blur` = 2/W^¼ change the ranges by less
than two sigma in all. `quality.mirrors` refits whole parts of a network; this is the local test that can run
always.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Ints
from ..solvers.geometry import sum_by
from .arrays import dot, outer, trace
from .measurements.paths import Local, snapshot_variance
from .network import Network
from .radio import RadioModel

AVERAGING_S, MOST_AVERAGED = 0.4, 4
"""The evidence is averaged over time, so a link's noise counts less by its ranges in this span, up to a
limit."""

MAX_COST = 25.0
"""χ² that one range can add to the evidence, since any one may be a spike."""

MAX_MEAN_COST = 4.0
"""Mean χ² of a robot's ranges, past which it does not fit them."""

MAX_DILUTION = 10.0
"""Along a direction that its links hardly measure, a robot's covariance has other causes."""

MAX_MOTION_SHARE = 0.2
"""Of a link's length. A range since which its robot may have moved further supports little."""

ALTITUDE_SIGMAS = 4.0
"""An altitude further than this from the estimate supports nothing: the robot may be over a table."""

WITNESS_BLURS = 2.0

CONFIRMING_RANGES = 3
"""Of a link, which must have agreed with a track before it can outvote a link that does not."""


@dataclass(frozen=True, eq=False)
class Bearings:
    """Each live link, once from each of its ends that is a placed robot."""

    robot: Ints
    other: Ints
    link: Ints
    direction: Floats
    """The change of the length as the robot moves."""
    length: Floats
    residual: Floats
    variance: Floats
    """Of the residual, with the other end's uncertainty."""
    noise: Floats
    motion: Floats
    """Those parts of it that are white, and that come from the motion since."""
    believed: Bools

    @classmethod
    def of(cls, network: Network, radio: RadioModel, rows: Local) -> Bearings:
        nodes, d = network.nodes, network.dimension
        assert rows.link is not None
        robot, other = rows.ends.ravel(), rows.ends[:, ::-1].ravel()
        mine = np.flatnonzero(nodes.placed[robot] & (robot != other))
        row, other = mine // 2, other[mine]
        uncertainty = (trace(nodes.covariance[:, :d, :d]) + nodes.anchor_variance.sum(axis=1)) / d
        variance, noise = snapshot_variance(network, radio, rows)[row], rows.variance[row]
        direction, link = rows.direction.take(row, axis=0) * (1 - 2 * (mine % 2))[:, None], rows.link[row]
        believed = ~network.links.rejected[link]
        motion = variance - noise - radio.wander_variance(network.links, link)
        variance += uncertainty[other]
        return cls(
            robot[mine],
            other,
            link,
            direction,
            rows.length[row],
            rows.residual[row],
            variance,
            noise,
            motion,
            believed,
        )


@dataclass(frozen=True, eq=False)
class Planes:
    """One row for each node. Only those of placed robots mean anything."""

    normal: Floats
    """(n, d), pointing from the plane to the robot."""
    height: Floats
    blur: Floats
    thin: Bools
    """The supports lie so near their plane that, at some heights, both sides fit."""
    free: Bools
    """They lie on a line (in 2-D, a point), about which the robot can swing."""
    evidence: Floats
    """The χ² by which the image fits the supports' ranges worse, scaled to be averaged over time."""
    peer_evidence: Floats
    """The same for its other links."""
    witnessed: Bools
    """A faulty link to a node well off the plane is still followed, and its changes show which way the robot
    goes."""
    fits: Bools
    """The supports' ranges agree with the estimate."""
    contested: Bools
    """A support has never agreed with it, and too few others have, so it may be those that are at fault."""
    dilution: Floats
    """(n, d, d): the covariance that an error of 1 on each believed link gives."""
    reach: Floats
    """The mean length of its links."""


def planes(
    network: Network, radio: RadioModel, seen: Bearings, trusted: Bools, has_altitude: Bools
) -> Planes:
    """A support is a `trusted` node on a believed link."""
    links, count, d = network.links, len(trusted), network.dimension
    robot, length, residual, variance = seen.robot, seen.length, seen.residual, seen.variance
    averaged = np.maximum(np.fmin(links.interval[seen.link] / AVERAGING_S, 1), 1 / MOST_AVERAGED)
    lasting = variance - seen.noise * (1 - averaged) + radio.lasting_m**2
    # A filter takes each range at its own time, so the motion since blurs the evidence but not the geometry.
    steady = lasting - seen.motion * (seen.motion < np.square(MAX_MOTION_SHARE * length))
    sure, toward = trusted[seen.other], seen.direction * -length[:, None]
    support = sure & seen.believed

    weight = support / (steady * np.maximum(length * length, steady))
    total = np.bincount(robot, weight, count) + 1e-12
    centre = sum_by(robot, weight[:, None] * toward, count) / total[:, None]
    local = toward - centre[robot]
    scatter = sum_by(robot, outer(weight[:, None] * local, local), count)
    z, sigma, _ = network.nodes.altitude.T
    climb, altitude_variance = (
        np.where(has_altitude, z - network.positions[:, -1], 0.0),
        np.where(has_altitude, sigma * sigma, np.inf),
    )
    scatter[:, -1, -1] += (climb * climb < ALTITUDE_SIGMAS**2 * altitude_variance) / altitude_variance
    spreads, axes = np.linalg.eigh(scatter)
    height = -dot(centre, axes[:, :, 0])
    normal, height = axes[:, :, 0] * np.where(height < 0, -1, 1)[:, None], np.abs(height)

    jump = -2 * height[:, None] * normal
    mirrored = np.sqrt(np.abs(length**2 + dot(jump[robot], jump[robot] - 2 * toward)))
    cost = np.minimum(residual**2 / variance, MAX_COST)
    rise = (
        (np.minimum((residual + length - mirrored) ** 2 / variance, MAX_COST) - cost)
        * seen.believed
        * variance
        / lasting
    )
    altitude_costs = np.minimum(np.square([climb - jump[:, -1], climb]) / altitude_variance, MAX_COST)
    usable, confirmed = support & ~links.outlying[seen.link], links.agreed[seen.link] >= CONFIRMING_RANGES
    dissenting = sure & ~confirmed & (links.outlying[seen.link] | ~seen.believed)
    columns = [
        rise * sure,
        rise * ~sure,
        cost * usable,
        usable,
        dissenting,
        support & confirmed,
        length,
        np.ones(len(robot)),
    ]
    evidence, peer_evidence, misfit, used, dissent, assent, reach, degree = sum_by(
        robot, np.array(columns).T, count
    ).T
    blur, followed = 2 / total**0.25, sure & (links.fault[seen.link] > 0.5) & ~links.outlying[seen.link]
    followed &= np.abs(dot(local, normal[robot])) > WITNESS_BLURS * blur[robot]
    geometry = sum_by(robot, outer(seen.direction * seen.believed[:, None], seen.direction), count)
    if not (
        ranged := links.ranged[seen.link]
    ).all():  # What a shift common to all differences could explain is lost.
        timed = seen.believed & ~ranged
        total_direction = sum_by(robot, seen.direction * timed[:, None], count)
        geometry -= (
            outer(total_direction, total_direction)
            / np.maximum(np.bincount(robot, timed, count), 1)[:, None, None]
        )
    geometry += np.eye(d) / MAX_DILUTION**2
    geometry[:, -1, -1] += has_altitude
    return Planes(
        normal,
        height,
        blur=blur,
        thin=spreads[:, 0] < np.sqrt(total),
        free=spreads[:, 1] < np.sqrt(total) / 4,
        evidence=evidence + altitude_costs[0] - altitude_costs[1],
        peer_evidence=peer_evidence,
        witnessed=np.bincount(robot, followed, count) > 0,
        fits=misfit <= MAX_MEAN_COST * used,
        contested=(dissent > 0)
        & (used < np.maximum(2 * dissent, d + 2))
        & (assent < np.maximum(2 * dissent, d + 1)),
        dilution=np.linalg.inv(geometry),
        reach=reach / np.maximum(degree, 1),
    )
