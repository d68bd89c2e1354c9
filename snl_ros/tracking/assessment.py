"""One look at the geometry: which robots are fixed, why the others are not, and where else each may be."""

from __future__ import annotations

import numpy as np

from ..estimation.arrays import outer, trace
from ..estimation.integrity import outside_cover, protection
from ..estimation.measurements.paths import spans
from ..estimation.mirror import Bearings, Planes, planes
from ..estimation.network import DOUBT_RATE
from ..estimation.radio import RadioModel
from ..model import Bools, Floats, Ints
from . import status
from .graph import Graph
from .partition import MAX_PLAIN_FILTERS, SPARSE, Partition
from .side import CLEAR_EVIDENCE, corrections, weigh_sides
from .twins import look_for_twins

USUAL_PAUSE_S, SWARM_PAUSE_S, CALM_PAUSE_S, CARRIED_PAUSE_S = 0.095, 0.19, 0.29, 0.99
"""Between two looks: usually; in a large swarm; where the geometry is strong or nothing can be `ok`; and
while every robot dead-reckons, so that none rests on the geometry."""

MAX_SIGMA_SHARE = 0.5
"""Of the length of its links. Past it a robot's covariance no longer describes where it may be."""

LARGE_FAULT_M = 0.3
"""A faulty link with a larger excess counts against the track, as a rejected one does."""

SHORT_BLAME = 1.5
"""No blocked path makes a range short, so one that is counts this much against a track."""

UPRIGHT = 0.97
"""A plane is level when its normal's z is at least this."""


def assess(
    graph: Graph, radio: RadioModel, partition: Partition, now: float, time: float, distrust: bool
) -> float:
    """Set `fixed`, `cause` and `cover` of every placed robot. With `distrust`, the anchors are in doubt.

    Returns how long the next look can wait.
    """
    nodes, links, d = graph.nodes, graph.links, graph.dimension
    placed, live = nodes.placed, graph.live(time)
    link = np.flatnonzero(live & links.usable)
    _imply_ranges(graph, radio, link[~links.ranged[link]])
    seen = Bearings.of(graph, radio, graph.newest(link).local(graph, radio, now))
    was_fixed, has_altitude = placed & (nodes.fixed | (nodes.verdict == status.OK)), graph.has_altitude(time)
    view = planes(graph, radio, seen, was_fixed | nodes.anchor, has_altitude)
    sides = weigh_sides(graph, view)
    loose, adrift, unanchored = _rigidity(graph, link, has_altitude)
    nodes.misfit, lasting = contradicted(graph, link)
    # A track that too few links have ever agreed with has nothing to lose.
    nodes.astray = lasting | (
        nodes.misfit & (nodes.astray | (graph.degrees(link[links.agreed[link] > 0]) <= d))
    )
    look_for_twins(graph, link, time)
    spare = (np.bincount(seen.robot, minlength=len(placed)) + has_altitude > d) | nodes.dead_reckons
    radio.spare_looks += 2 * np.count_nonzero(spare & placed) - np.count_nonzero(placed)
    # When most of a swarm is contradicted at once, the few that still fit do so by chance.
    shaken = bool(np.count_nonzero(nodes.misfit) > max(np.count_nonzero(placed) / 2, 2))

    variance = trace(nodes.covariance[:, :d, :d] + nodes.shared)
    vague = variance > (MAX_SIGMA_SHARE * view.reach) ** 2
    carried = was_fixed & nodes.dead_reckons & (variance < graph.max_sigma**2)
    supported = ~(loose | adrift | vague | view.free | view.contested | sides.refuted)
    # A dense filter covers the faults that make its robots misfit. A swarm may instead be folded.
    stays = was_fixed & ~sides.may_cross & (view.fits | (nodes.filter != SPARSE))
    # A track in another frame needs a fresh fit first.
    becomes = view.fits & sides.settled & (nodes.verdict != status.NO_FRAME)
    timed = np.zeros(len(placed), bool)
    if not links.ranged[link].all():  # Differences have a free clock term, which the mirror test leaves out.
        timed = graph.neighbours(link[links.ranged[link]]) <= d
        timed &= graph.degrees(link[~links.ranged[link]]) > 0
        becomes, loose = becomes & ~timed, loose | (timed & (graph.neighbours(link) + has_altitude <= d))
    fixed = placed & (carried | (supported & (stays | becomes))) & ~nodes.misfit & (not (distrust or shaken))
    # Part of a round of ranges can fold a swarm, so its robots wait until one of their links comes again.
    peers = np.bincount(seen.robot, placed[seen.other], len(placed))
    few_anchors = np.bincount(seen.robot, minlength=len(placed)) - peers <= d
    has_peer = (peers > 0) & (few_anchors | (np.count_nonzero(placed) > MAX_PLAIN_FILTERS))
    early = has_peer & graph.in_first_round(link) & ~nodes.dead_reckons
    nodes.verdict[(nodes.verdict == status.OK) & ~(fixed & early)] = status.UNCONFIRMED
    fixed &= ~early

    two_sided = ~fixed & view.thin & ~(view.free | adrift | nodes.misfit)
    unfit = np.isin(nodes.verdict, (status.FEW_LINKS, status.UNPLACED))
    nodes.cause = status.first_cause(
        (status.TWINS, nodes.twin_until > time),
        (status.OK, fixed),
        (status.SILENT, (graph.degrees(live) == 0) & ~nodes.dead_reckons),
        (status.FEW_LINKS, loose & ~(adrift & nodes.dead_reckons)),
        (status.BAD_ANCHORS, distrust),
        (
            status.NO_FRAME,
            (adrift & (~unfit | nodes.dead_reckons)) | ((nodes.verdict == status.NO_FRAME) & ~two_sided),
        ),
        (status.CONTRADICTED, nodes.misfit | view.contested | shaken),
        (status.MIRRORED, two_sided),
        (status.WIDE, vague & ~adrift),
        (status.FEW_LINKS, unfit),
        otherwise=status.UNCONFIRMED,
    )
    nodes.refit_at[(~fixed & (nodes.refit_pause == 0)) | (nodes.adrift & ~adrift)] = -np.inf
    nodes.fixed, nodes.adrift, nodes.has_history = fixed, adrift, nodes.has_history | fixed
    nodes.verdict[nodes.cause == status.NO_FRAME] = status.NO_FRAME
    nodes.verdict[fixed], nodes.verdict_cover[fixed] = status.UNCONFIRMED, 0.0
    nodes.verdict_level[fixed], nodes.refit_pause[fixed] = False, 0.0
    upright = (np.abs(view.normal[:, -1]) > UPRIGHT) & (d == 3)
    nodes.horizontal_ok = np.where(
        nodes.cause == status.MIRRORED,
        upright & view.fits,
        nodes.verdict_level & (nodes.cause == status.UNCONFIRMED),
    )

    nodes.cover = _cover(graph, radio, view, two_sided, carried, timed)
    if timed.any():
        nodes.cover += outside_cover(seen, timed)
    if partition.sparse:
        nodes.cover += protection(seen, view.dilution, nodes.filter == SPARSE)
    # Odometry tells a robot from its image in an upright plane, so it is left to do that.
    held = placed & ~(view.free | adrift | carried) & (upright | ~nodes.dead_reckons)
    if (held & view.thin).any():
        partition.transform(
            *corrections(graph, view, sides, held, two_sided, float(np.sqrt(radio.common_covariance[0, 0])))
        )
    for each in partition.dense:
        if mine := [robots for robots in unanchored if (nodes.filter[robots] == each.number).all()]:
            each.pin(mine)
    firm = fixed & (carried | (~view.thin & (nodes.evidence > CLEAR_EVIDENCE)))
    if (fixed & carried)[placed].all():
        return CARRIED_PAUSE_S
    if (firm | adrift)[placed].all():
        return CALM_PAUSE_S
    return SWARM_PAUSE_S if partition.sparse else USUAL_PAUSE_S


def _imply_ranges(graph: Graph, radio: RadioModel, link: Ints) -> None:
    """Give the links that only differences have measured the range that their residual implies."""
    if len(link):
        _, _, length, bias = spans(graph, radio, link, graph.links.time[link])
        graph.links.distance[link] = length + bias + graph.links.residual[link]


def _rigidity(graph: Graph, link: Ints, has_altitude: Bools) -> tuple[Bools, Bools, list[Ints]]:
    """Who has too few links, whose group hears too few anchors, and the groups that hear none."""
    nodes, count, d, ends = graph.nodes, len(graph.ids), graph.dimension, graph.owners(link)
    to_anchor, links = nodes.anchor[ends], graph.neighbours(link) + has_altitude
    outward = to_anchor.any(axis=1)
    if outward.all():
        return links < d, np.zeros(count, bool), []
    group = graph.groups(nodes.placed, link)
    size = np.bincount(group, nodes.placed, count)
    robot, anchor = ends[outward][~to_anchor[outward]], ends[to_anchor]
    anchors = np.bincount(np.unique(group[robot].astype(np.int64) * count + anchor) // count, minlength=count)
    holds = anchors + (np.bincount(group, has_altitude, count) > 0)
    adrift = ((holds < d) & (size > 1))[group]
    needed = np.where(adrift, np.minimum(d, size + anchors - 1)[group], d)
    unanchored: list[Ints] = [
        np.flatnonzero(group == label) for label in np.flatnonzero((holds == 0) & (size > 1))
    ]
    return links < needed, adrift, unanchored


def contradicted(graph: Graph, link: Ints) -> tuple[Bools, Bools]:
    """Who has most of the links `link` against it, and who has had that for more than one range."""
    links, count = graph.links, len(graph.ids)
    faulty = (links.fault[link] > 0.5) & (np.abs(links.error[link]) > LARGE_FAULT_M)
    now = links.outlying[link] | faulty
    if not now.any():
        return np.zeros(count, bool), np.zeros(count, bool)
    blame, ends = np.where(links.residual[link] < 0, SHORT_BLAME, 1.0), graph.owners(link).ravel()
    most = np.maximum(graph.degrees(link) / 2, SHORT_BLAME)
    lasting = faulty | (now & (links.doubt[link] > 1.5 * DOUBT_RATE))
    first, second = (
        graph.nodes.placed & (np.bincount(ends, (blame * each).repeat(2), count) > most)
        for each in (now, lasting)
    )
    return first, second


def _cover(
    graph: Graph, radio: RadioModel, view: Planes, two_sided: Bools, carried: Bools, timed: Bools
) -> Floats:
    """What widens the published covariances to where else each robot may be. `timed` rest on differences."""
    nodes = graph.nodes
    # In the plane only curvature holds the height, and the filter's covariance knows nothing of that.
    across = (view.thin & ~carried) * view.blur**4 / (4 * view.blur**2 + 16 * view.height**2)
    across += two_sided * (2 * view.height**2 + view.blur**2 / 4)
    cover = outer((across * ~view.free)[:, None] * view.normal, view.normal)
    renewed = ~(nodes.dead_reckons & (view.thin | view.free))
    nodes.dilution[renewed] = view.dilution[renewed]
    lasting = np.where(timed, radio.unseen_variance(timed=True), radio.unseen_variance(timed=False))
    cover += (lasting * (nodes.cause != status.SILENT))[:, None, None] * nodes.dilution
    if nodes.fixed[nodes.placed].all() and not (nodes.cause == status.TWINS).any():
        return cover
    elsewhere = ~(nodes.fixed | two_sided) & (nodes.cause != status.SILENT)
    cover += elsewhere[:, None, None] * nodes.verdict_cover
    unchecked = (nodes.cause == status.UNCONFIRMED) & np.isneginf(nodes.refit_at)
    anywhere = np.isin(nodes.cause, (status.CONTRADICTED, status.BAD_ANCHORS)) | unchecked
    width = anywhere * view.reach / 2 + (nodes.cause == status.TWINS) * nodes.twin_m
    return cover + (width * width)[:, None, None] * np.eye(graph.dimension)
