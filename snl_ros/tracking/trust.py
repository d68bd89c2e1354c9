"""Each robot's status, from its history and its present links.

A robot becomes `ok` when a review or its trusted neighbours fix it. It stays so, even on links that would
not fix a newcomer, until it could have slipped to another solution unnoticed or its ranges contradict it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Ints
from ..solvers.auto.frames import USUAL_HEIGHT_M
from .graph import Graph
from .linearise import Linearised
from .radio import RadioModel
from .sides import Sides, sides
from .tables import AMBIGUOUS, DOUBT_RATE, OK, RELATIVE, STALE, UNDERCONSTRAINED, dot, outer

CLEAR_EVIDENCE = 16.0
"""χ² that settles which side a robot is on. By chance the wrong side reaches it in under 1 of 30,000
looks."""

SLIGHT_EVIDENCE = 5.0
"""χ² that outweighs the preference for a usual flying height."""

EVIDENCE_RATE = 0.25
"""Weight of the newest look in a robot's evidence, which averages away the ranges' noise."""

LOOKAHEAD_S = 0.2
"""A robot must not reach its plane before the next look."""

MAX_SIGMA_SHARE = 0.5
"""Of the length of its links. Past it a robot's covariance no longer describes where it may be."""

CLEAN_WANDER_M = 0.04
HEDGE_SIGMAS = 5.0
LEAST_HEDGED_HEIGHT = 0.2
"""Over flat anchors a height h shows only as h²/2r on each range. While the side is unknown, we show the
least height that the wander beyond a clean radio's cannot explain, and at least this share of the
estimate."""


@dataclass(frozen=True, eq=False)
class Moves:
    """What the filter has to follow after an assessment."""

    robots: Ints
    transforms: Floats
    """(k, 2d, 2d): what the errors of their states are to be multiplied by."""
    unanchored: list[Ints]
    """The groups that hear no anchor at all."""


def assess(graph: Graph, radio: RadioModel, rows: Linearised, time: float, distrust: bool) -> Moves:
    """Set the status of every placed robot. `rows` has the newest range of each live, located link.

    With `distrust`, the anchors themselves are in doubt, and no robot is `ok`.
    """
    nodes, d = graph.nodes, graph.dimension
    was_ok = nodes.placed & (nodes.status == OK)
    view = sides(graph, radio, rows, was_ok | nodes.anchor, time)
    loose, adrift, unanchored = _rigidity(graph, rows, time)
    links = graph.links
    nodes.misfit = contradicted(graph, rows.readings.link, links.outlying)
    nodes.astray = contradicted(graph, rows.readings.link, links.outlying & (links.doubt > 1.5 * DOUBT_RATE))
    # When most of a swarm is contradicted at once, the few that still fit do so by chance.
    distrust |= bool(2 * np.count_nonzero(nodes.misfit) > np.count_nonzero(nodes.placed) + 2)
    nodes.evidence += EVIDENCE_RATE * (np.minimum(view.evidence, 3 * CLEAR_EVIDENCE) - nodes.evidence)

    covariance = nodes.covariance[:, :d, :d] + nodes.shared
    sigma_across = np.sqrt(np.abs(dot(np.einsum("nij,nj->ni", covariance, view.normal), view.normal)))
    vague = np.einsum("nii->n", covariance) > (MAX_SIGMA_SHARE * view.reach) ** 2
    closing = np.maximum(-dot(nodes.mean[:, d:], view.normal), 0)
    near = view.height < view.blur + 2 * sigma_across + LOOKAHEAD_S * closing
    barred, banned = _walled_in(graph, view)
    sound = ~(loose | adrift | vague | view.free | nodes.misfit) & (nodes.evidence > -SLIGHT_EVIDENCE)
    keeps = (~(view.thin & near) | barred) & (view.fits | ~view.contested)
    clear = (nodes.evidence > CLEAR_EVIDENCE) & (~view.thin | ~near)
    gains = view.fits & (clear | barred | (~view.thin & (view.height < view.blur) & (nodes.evidence > -1)))
    gains &= nodes.verdict != RELATIVE  # Its track is in another frame until a review restarts it.
    ok = sound & ((was_ok & keeps) | gains) & (not distrust)

    two_sided = ~ok & view.thin & ~(view.free | adrift | nodes.misfit)
    status = np.where(two_sided | (nodes.verdict != UNDERCONSTRAINED), AMBIGUOUS, UNDERCONSTRAINED)
    status[(adrift & (nodes.verdict != UNDERCONSTRAINED)) | ((nodes.verdict == RELATIVE) & ~two_sided)] = (
        RELATIVE
    )
    status[loose | (vague & ~two_sided & ~nodes.misfit & ~adrift)] = UNDERCONSTRAINED
    status[ok] = OK
    status[graph.degrees(graph.live(time)) == 0] = STALE
    nodes.review_at[(~ok & (nodes.review_pause == 0)) | (nodes.adrift & ~adrift)] = -np.inf
    nodes.adrift = adrift
    nodes.verdict[ok], nodes.verdict_spread[ok], nodes.review_pause[ok] = AMBIGUOUS, 0.0, 0.0
    nodes.verdict[status == RELATIVE], nodes.verdict_level[ok] = RELATIVE, False
    nodes.status = status
    upright = (np.abs(view.normal[:, -1]) > 0.97) & (d == 3)
    level = np.where(two_sided, upright & view.fits, nodes.verdict_level & ~nodes.misfit)
    nodes.horizontal_ok = ok | (level & (status == AMBIGUOUS) & (not distrust))

    _cover(graph, radio, view, ok, two_sided, upright, distrust)
    held = nodes.placed & ~(view.free | adrift)
    mirrored = _choose_sides(graph, view, held, two_sided, banned)
    # In their supports' plane the filter learns nothing of a height, yet the ranges do bound it.
    widest = np.sqrt(view.blur**2 + 2 * view.reach * np.sqrt(radio.common_covariance[0, 0]))
    squeeze = np.where(held & view.thin, np.minimum(widest / (sigma_across + 1e-12), 1), 1)
    return Moves(*_across(view.normal, np.where(mirrored, -1.0, 1.0), squeeze), unanchored)


def _across(normal: Floats, sign: Floats, squeeze: Floats) -> tuple[Ints, Floats]:
    """The robots whose errors change along their `normal`, and the matrices that change them."""
    robots, d = np.flatnonzero(sign * squeeze < 1), normal.shape[1]
    along = outer(normal[robots], normal[robots])
    transforms = np.tile(np.eye(2 * d), (len(robots), 1, 1))
    transforms[:, :d, :d] += ((sign * squeeze)[robots, None, None] - 1) * along
    transforms[:, d:, d:] += (sign[robots, None, None] - 1) * along
    return robots, transforms


def _rigidity(graph: Graph, rows: Linearised, time: float) -> tuple[Bools, Bools, list[Ints]]:
    """Who has too few links, whose group hears too few anchors, and the groups that hear none."""
    nodes, count, d = graph.nodes, len(graph.ids), graph.dimension
    link = rows.readings.link
    group = graph.groups(nodes.placed, link)
    size = np.bincount(group, nodes.placed, count)
    to_anchor = nodes.anchor[rows.ends]
    outward = to_anchor.any(axis=1)
    robot, anchor = rows.ends[outward][~to_anchor[outward]], rows.ends[to_anchor]
    anchors = np.bincount(np.unique(group[robot].astype(np.int64) * count + anchor) // count, minlength=count)
    altitude = graph.has_altitude(time)
    holds = anchors + (np.bincount(group, altitude, count) > 0)
    adrift = ((holds < d) & (size > 1))[group]
    needed = np.where(adrift, np.minimum(d, size + anchors - 1)[group], d)
    unanchored: list[Ints] = [
        np.flatnonzero(group == label) for label in np.flatnonzero((holds == 0) & (size > 1))
    ]
    return graph.degrees(link) + altitude < needed, adrift, unanchored


def contradicted(graph: Graph, link: Ints, against: Bools) -> Bools:
    """Who has most links `against` it. No blocked path makes a range short, so those count more."""
    if not against[link].any():
        return np.zeros(len(graph.ids), bool)
    blame = against[link] * np.where(graph.links.residual[link] < 0, 1.5, 1.0)
    total = np.bincount(graph.links.ends[link].ravel(), blame.repeat(2), len(graph.ids))
    return graph.nodes.placed & (total > np.maximum(graph.degrees(link) / 2, 1.5))


def _walled_in(graph: Graph, view: Sides) -> tuple[Bools, Bools]:
    """Whether the bounds rule out the other side of each robot's plane, and whether only this side."""
    if graph.bounds is None:
        return np.zeros(len(graph.ids), bool), np.zeros(len(graph.ids), bool)
    foot = graph.positions - view.height[:, None] * view.normal
    step = np.maximum(view.height, view.blur)[:, None] * view.normal
    probes = np.stack([foot - step, foot + step])
    other, this = np.abs(probes - probes.clip(*graph.bounds.T)).max(axis=2)
    return (other > 0) & (other >= this) & view.thin, view.thin & (this > other)


def _cover(
    graph: Graph, radio: RadioModel, view: Sides, ok: Bools, two_sided: Bools, upright: Bools, distrust: bool
) -> None:
    """Widen the published covariances to where else each robot may be."""
    nodes = graph.nodes
    # In the plane only curvature holds the height, and the filter's covariance knows nothing of that.
    across = view.thin * view.blur**4 / (4 * view.blur**2 + 16 * view.height**2)
    across += two_sided * (2 * view.height**2 + view.blur**2 / 4)
    nodes.spread = outer((across * ~view.free)[:, None] * view.normal, view.normal)
    nodes.spread += radio.unseen_variance * view.dilution
    elsewhere = ~(ok | two_sided) & (nodes.status != STALE)
    nodes.spread += elsewhere[:, None, None] * nodes.verdict_spread
    unsure = (
        nodes.misfit | distrust | (elsewhere & (nodes.status == AMBIGUOUS) & np.isneginf(nodes.review_at))
    )
    nodes.spread += (unsure * view.reach**2 / 4)[:, None, None] * np.eye(graph.dimension)

    rough = np.sqrt(max(radio.wander.variance - CLEAN_WANDER_M**2, 0))
    proven = np.sqrt(np.maximum(view.height**2 - 2 * view.reach * HEDGE_SIGMAS * rough, 0))
    shown = np.maximum(proven, LEAST_HEDGED_HEIGHT * view.height)
    hedge = ((two_sided & upright & (view.peers == 0)) * (shown - view.height))[:, None] * view.normal
    nodes.hedge = np.where(view.free[:, None], nodes.hedge, hedge)


def _choose_sides(graph: Graph, view: Sides, held: Bools, two_sided: Bools, banned: Bools) -> Bools:
    """Mirror the robots whose image is the better guess, and return which."""
    nodes, d = graph.nodes, graph.dimension
    evidence = nodes.evidence + view.peer_evidence
    if d == 3:
        foot = graph.positions[:, 2] - view.height * view.normal[:, 2]
        evidence = evidence + SLIGHT_EVIDENCE * view.normal[:, 2] * np.where(foot <= USUAL_HEIGHT_M, 1, -1)
    # Exactly in the plane no range pulls either way, and a filter would stay there for ever.
    stuck = held & view.thin & (view.height < 0.02 * view.blur)
    robots = held & (banned | (two_sided & (evidence < -1)))
    height = np.where(stuck, 0.05 * view.blur, view.height)
    height[robots] *= -1
    graph.positions[:] += (height - view.height)[:, None] * view.normal

    normal = view.normal[robots]
    nodes.mean[robots, d:] -= 2 * dot(nodes.mean[robots, d:], normal)[:, None] * normal
    nodes.hedge[robots] *= -1
    nodes.evidence[robots] *= -1
    return robots
