"""From the graph's states to what is published for one instant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..estimation.arrays import diagonal, identities, trace
from ..estimation.motion import constant_velocity
from ..estimation.motion.body import UNKNOWN_ANGLE_VARIANCE
from ..estimation.motion.constant_velocity import FIRST_SPEED_SIGMA, UNSEEN_AGILITY
from ..estimation.motion.turning import Turning
from ..estimation.radio import RadioModel
from ..model import Bools, Estimates, Floats, Ints, Poses
from ..solvers.auto.frames import USUAL_HEIGHT_M, likelier_side
from . import status
from .graph import Graph
from .partition import SPARSE

LEAST_SIGMA = 1e-3
"""m, and m/s. A consumer would read less as certainty."""

ROUNDING = 1e-10
"""Of a covariance's largest entry. It keeps a very long, thin one positive definite."""

UNKNOWN_SIGMA_M = 100.0
"""Of a robot that no range has placed."""

RIVAL_M = 1.0
"""Hypotheses this far apart, as a sigma, are different positions, and no longer one that is vague."""

FRESH_S = 0.5
"""A robot whose sigma is too large is `stale` if its newest range is older, and else `underconstrained`."""


@dataclass(eq=False)
class Prediction:
    """Like `Estimates`, with position and velocity as one state, and before the limit on sigma."""

    time: float
    ids: tuple[str, ...]
    mean: Floats
    covariance: Floats
    """The filter's own."""
    cover: Floats
    """(n, d, d): what the positions' covariances are widened by."""
    cause: Ints
    too_wide: Ints
    """The cause that holds if its sigma is past `max_sigma`."""
    max_sigma: float
    horizontal_ok: Bools
    links: Ints
    height: float
    poses: Poses | None

    def estimates(self) -> Estimates:
        d = self.mean.shape[1] // 2
        covariance = (self.covariance + self.covariance.transpose(0, 2, 1)) / 2
        covariance[:, :d, :d] += self.cover
        variances = diagonal(covariance)
        variances += LEAST_SIGMA**2 + ROUNDING * variances.max(axis=1, keepdims=True)
        cause = self.cause
        if np.count_nonzero(wide := variances[:, :d].sum(axis=1) > self.max_sigma**2):
            cause = np.where(wide & (cause == status.OK), self.too_wide, cause)
            aged = wide & (self.too_wide == status.AGED) & (cause > status.NO_FRAME)
            cause[aged & (trace(self.covariance[:, :d, :d]) > self.max_sigma**2)] = status.AGED
        level = self.horizontal_ok & (variances[:, 0] + variances[:, 1] <= self.max_sigma**2)
        return Estimates(
            self.ids,
            self.mean[:, :d],
            covariance[:, :d, :d],
            tuple(status.STATUS[cause].tolist()),
            (cause == status.OK) | level,
            self.time,
            self.mean[:, d:],
            covariance[:, d:, d:],
            self.height,
            self.poses,
            tuple(status.REASON[cause].tolist()),
            self.links,
        )


def predict(graph: Graph, radio: RadioModel, time: float) -> Prediction:
    """Every robot at `time`. No state changes."""
    nodes, d = graph.nodes, graph.dimension
    ids, rows = graph.robots()
    placed, cause, since = nodes.placed[rows], nodes.cause[rows], nodes.time[rows]
    mean, covariance = nodes.mean.take(rows, axis=0), nodes.covariance.take(rows, axis=0)
    poses = _poses(graph, rows, time, mean, covariance) if graph.bodies else None
    coasting = (
        placed & (since < time)
        if poses is None
        else placed & (since < time) & ~(poses.is_body & (nodes.filter[rows] > SPARSE))
    )
    for then in set(since[coasting].tolist()):
        same = (coasting & (since == then)).nonzero()[0]
        agility = nodes.agility[rows[same]] + UNSEEN_AGILITY * nodes.learns_agility[rows[same], None]
        mean[same], covariance[same] = constant_velocity.predict(
            mean[same], covariance[same], agility, time - then
        )
    rivals = nodes.rivals.take(rows, axis=0)
    cover = nodes.shared.take(rows, axis=0) + rivals + nodes.cover.take(rows, axis=0)
    if np.count_nonzero(placed) < len(rows):
        positions, variance, cause[~placed] = (column[rows[~placed]] for column in _guesses(graph, time))
        mean[~placed], cover[~placed] = np.concatenate([positions, np.zeros(positions.shape)], axis=1), 0.0
        variances = np.column_stack(
            [*[variance] * d, np.tile(FIRST_SPEED_SIGMA[:d] ** 2, (len(variance), 1))]
        )
        covariance[~placed] = variances[:, :, None] * np.eye(2 * d)
    if graph.bounds is not None:
        mean[:, :d] = mean[:, :d].clip(*graph.bounds.T)
    links = graph.degrees(graph.live(time))[rows]
    if np.count_nonzero(unheard := links == 0):
        cause[placed & unheard & ~nodes.dead_reckons[rows]] = status.SILENT
        cause[unheard & (cause == status.FEW_LINKS)] = status.AGED
    cause[graph.lost(time)[rows]] = status.LOST
    too_wide = np.where(trace(rivals) > max(graph.max_sigma, RIVAL_M) ** 2, status.RIVALS, status.WIDE)
    too_wide[time - nodes.heard[rows] > FRESH_S] = status.AGED
    level = nodes.horizontal_ok[rows] & placed & (cause > status.AGED)
    height = _height(graph, radio) if d == 2 else 0.0
    return Prediction(
        time, ids, mean, covariance, cover, cause, too_wide, graph.max_sigma, level, links, height, poses
    )


def _height(graph: Graph, radio: RadioModel) -> float:
    """The z of the robots' plane. Anchors of one height do not show on which side of them it lies."""
    if not graph.unknown_height or graph.height == 0:
        return graph.height
    h, square = radio.common[2:]
    distance = float(np.sqrt(max(square, 0)))
    known = radio.common_covariance[2, 2] < square / 4
    return graph.height + distance * (
        float(np.sign(h)) if known else likelier_side(graph.height, np.array([graph.height]), distance)
    )


def _poses(graph: Graph, rows: Ints, time: float, mean: Floats, covariance: Floats) -> Poses:
    """Also puts the bodies' own predictions into `mean` and `covariance`."""
    count, nodes = len(rows), graph.nodes
    poses = Poses(
        np.zeros(count, bool),
        np.array([[0.0, 0.0, 0.0, 1.0]]).repeat(count, axis=0),
        UNKNOWN_ANGLE_VARIANCE * identities(count, 3),
        np.zeros(count, bool),
        np.zeros((count, 3)),
        np.full((count, 4), np.nan),
    )
    for number, (row, serial) in enumerate(zip(rows.tolist(), nodes.serial[rows].tolist())):
        body = graph.bodies.get(serial)
        poses.is_body[number] = body is not None
        if body is not None and nodes.filter[row] > SPARSE and (pose := body.pose(time)) is not None:
            mean[number], covariance[number], poses.orientations[number], poses.covariances[number] = pose[:4]
            poses.angular_velocities[number], poses.odometry_frames[number] = pose[5:]
            cause = nodes.cause.item(row)
            # A mirror image in an upright plane has another heading.
            sure = cause == status.OK or (cause == status.MIRRORED and nodes.horizontal_ok[row])
            sure |= cause == status.NO_FRAME and isinstance(body, Turning) and body.frame is not None
            poses.heading_ok[number] = pose.heading_ok and sure
    return poses


def _guesses(graph: Graph, time: float) -> tuple[Floats, Floats, Ints]:
    """A position, a variance and a cause for every node, from one of its links at most."""
    nodes, links, d = graph.nodes, graph.links, graph.dimension
    centre = graph.positions[nodes.anchor].mean(axis=0) if nodes.anchor.any() else np.zeros(d)
    if d == 3 and not nodes.anchor.any():
        centre[2] = USUAL_HEIGHT_M
    known, once_placed = nodes.placed | nodes.anchor, graph.positions.any(axis=1)
    positions = np.where((known | once_placed)[:, None], graph.positions, centre)
    variance = np.where(nodes.anchor, nodes.anchor_variance.max(axis=1), UNKNOWN_SIGMA_M**2)
    cause = np.where(
        nodes.anchor, status.OK, status.SILENT
    )  # `robots` may name an anchor, which keeps its slot.

    live = graph.live(time)
    degree = graph.neighbours(live)
    cause[~nodes.anchor & (degree > 0)] = np.where(degree > d, status.UNPLACED, status.FEW_LINKS)[
        ~nodes.anchor & (degree > 0)
    ]
    ends, distance = graph.owners(live & links.ranged), links.distance[live & links.ranged]
    pair = ~known[ends].any(axis=1) & (degree[ends] == 1).all(axis=1)
    cause[ends[pair]], variance[ends[pair]] = status.NO_FRAME, distance[pair, None] ** 2
    for near, far in (ends.T, ends.T[::-1]):
        hangs = (known[near] & ~(known | once_placed)[far]) | (pair & (near < far))
        inward = np.where(pair[hangs, None], np.eye(d)[0], centre - positions[near[hangs]])
        inward *= (distance[hangs] / (np.linalg.norm(inward, axis=1) + 1e-12))[:, None]
        positions[far[hangs]] = positions[near[hangs]] + inward
        variance[far[hangs]] = distance[hangs] ** 2
    return positions, variance, cause
