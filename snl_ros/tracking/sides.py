"""For each robot, the plane of the nodes that it relies on, and whether its mirror image in it fits too.

This is the quick, local test that runs all the time. With weights w = 1/(rσ)² on its supports, let W be their
sum and λ their least scatter. Mirroring a robot at height h over their plane then costs 4h²λ in χ², and
heights below `blur` = 2/W^¼ change the ranges by less than two sigma in all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Ints
from ..solvers.geometry import sum_by
from .graph import Graph
from .linearise import Linearised, snapshot_variance
from .radio import RadioModel
from .tables import dot, outer

AVERAGING_S = 0.4
"""The evidence is averaged over time, so a link's noise counts less by its ranges in this span, up to
four."""

MAX_COST = 25.0
"""χ² that one range can add to the evidence, since any one may be a spike."""

MAX_MEAN_COST = 4.0
"""Mean χ² of a robot's ranges, past which it does not fit them."""

MAX_DILUTION = 10.0
"""Along a direction that its links hardly measure, a robot's covariance has other causes."""

ALTITUDE_SIGMAS = 4.0
"""An altitude further than this from the estimate supports nothing: the robot may be over a table."""


@dataclass(frozen=True, eq=False)
class Sides:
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
    fits: Bools
    """Its ranges agree with the estimate, and enough are left after setting aside those that do not."""
    contested: Bools
    """A support has never agreed with the estimate, so history cannot tell that it is the one at fault."""
    dilution: Floats
    """(n, d, d): the covariance that an error of 1 on each link gives."""
    peers: Ints
    """Its links to robots that are not trusted."""
    reach: Floats
    """The mean length of its links."""


def sides(graph: Graph, radio: RadioModel, rows: Linearised, trusted: Bools, time: float) -> Sides:
    """`rows` has the newest range of every live link. A support is a `trusted` node on a believed link."""
    nodes, links, count, d = graph.nodes, graph.links, len(graph.ids), graph.dimension
    both = np.arange(2 * len(rows.age)) // 2  # Each link once from either end.
    owner, other = rows.ends.ravel(), rows.ends[:, ::-1].ravel()
    mine = nodes.placed[owner]
    toward = (rows.span[:, None] * np.array([[-1.0], [1.0]])).reshape(-1, d)[mine]
    both, owner, other = both[mine], owner[mine], other[mine]
    link, length, residual = rows.readings.link[both], rows.length[both], rows.residual[both]
    uncertainty = np.einsum("nii->n", nodes.covariance[:, :d, :d]) / d + nodes.anchor_sigma**2
    variance = snapshot_variance(graph, radio, rows)[both] + uncertainty[other]
    averaged = np.fmin(links.interval[link] / AVERAGING_S, 1).clip(min=0.25)
    lasting = variance - rows.noise[both] * (1 - averaged) + radio.lasting_m**2
    rejected, sure = links.rejected[link], trusted[other]
    support = sure & ~rejected

    weight = support / (lasting * np.maximum(length * length, lasting))
    total = np.bincount(owner, weight, count) + 1e-12
    centre = sum_by(owner, weight[:, None] * toward, count) / total[:, None]
    local = toward - centre[owner]
    scatter = sum_by(owner, outer(weight[:, None] * local, local), count)
    climb, altitude_variance = _altitudes(graph, time)
    scatter[:, -1, -1] += (climb * climb < ALTITUDE_SIGMAS**2 * altitude_variance) / altitude_variance
    spreads, axes = np.linalg.eigh(scatter)
    height = -dot(centre, axes[:, :, 0])
    normal, height = axes[:, :, 0] * np.where(height < 0, -1, 1)[:, None], np.abs(height)

    jump = -2 * height[:, None] * normal
    mirrored = np.sqrt(np.abs(length**2 + dot(jump[owner], jump[owner] - 2 * toward)))
    cost = np.minimum(residual**2 / variance, MAX_COST)
    rise = (np.minimum((residual + length - mirrored) ** 2 / variance, MAX_COST) - cost) * ~rejected
    rise *= variance / lasting
    altitude_costs = np.minimum(np.square([climb - jump[:, -1], climb]) / altitude_variance, MAX_COST)
    usable = support & ~links.outlying[link]
    columns = [rise * sure, rise * ~sure, cost * usable, usable, sure & rejected, ~sure, length, mine[mine]]
    evidence, peer_evidence, misfit, used, aside, peers, reach, degree = sum_by(
        owner, np.array(columns).T, count
    ).T
    bearing = toward / length[:, None]
    geometry = (
        sum_by(owner, outer(bearing * ~rejected[:, None], bearing), count) + np.eye(d) / MAX_DILUTION**2
    )
    geometry[:, -1, -1] += altitude_variance < np.inf
    return Sides(
        normal,
        height,
        blur=2 / total**0.25,
        thin=spreads[:, 0] < np.sqrt(total),
        free=spreads[:, 1] < np.sqrt(total) / 4,
        evidence=evidence + altitude_costs[0] - altitude_costs[1],
        peer_evidence=peer_evidence,
        fits=(misfit <= MAX_MEAN_COST * used) & ((aside == 0) | ((used >= 2 * aside) & (used >= d + 2))),
        contested=np.bincount(owner, sure & rejected & (links.agreed[link] < 3), count) > 0,
        dilution=np.linalg.inv(geometry),
        peers=peers.astype(np.intp),
        reach=reach / np.maximum(degree, 1),
    )


def _altitudes(graph: Graph, time: float) -> tuple[Floats, Floats]:
    """How far each robot's own altitude lies above its estimate, and its variance: infinite without one."""
    fresh, (z, sigma, _) = graph.has_altitude(time), graph.nodes.altitude.T
    return np.where(fresh, z - graph.positions[:, -1], 0.0), np.where(fresh, sigma * sigma, np.inf)
