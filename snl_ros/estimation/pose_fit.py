"""The present poses of a few level bodies, fitted with no first guess to a stretch of their ranges.

The model is that of `pose_problem`. Levenberg–Marquardt runs from many starts, on both mirror images, and the
sigmas that come out cover every minimum that fits about as well as the best. A path has a handedness, and so
have three radios on a body, which is what rules out the mirror image.

It needs only arrays, and the same arrays give the same answer.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import Bools, Floats
from ..solvers.geometry import rigid_motions
from .pose_problem import PoseProblem, Sightings

STARTS, ROUGH_STEPS, ROUGH_ROWS = 24, 14, 25
"""Of the search: how many starts, the steps from each, and the ranges for each body that it uses."""

FINALISTS, FINE_STEPS = 6, 7
"""The distinct minima that are then fitted to all ranges, with all errors."""

RULED_OUT = 20.0
"""The χ² by which a minimum must be worse than the best, to be ignored."""


class PoseFit(NamedTuple):
    """Where no end is in the map, the frame is that of the body whose points spread most."""

    poses: Floats
    """(n, d + 1): each position, and then the heading."""
    errors: Floats
    """(n, k), in sigmas."""
    covariance: Floats
    """(n, d + 1 + k, n, d + 1 + k): of the poses and errors, about the best minimum."""
    position_sigmas: Floats
    yaw_sigmas: Floats
    """(n,): these two cover the other minima."""
    misfit: float
    """The mean χ² of a range, by which the variances have been widened if it is over 1."""
    reach: float
    """The mean range."""
    turns: Bools
    """(n,): the bodies that are more than a point."""

    def moved(self, angle: float, shift: Floats) -> PoseFit:
        """In a frame that is turned about the vertical, and then shifted by (x, y)."""
        matrix, poses = np.eye(self.covariance.shape[1]), self.poses.copy()
        matrix[:2, :2] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
        poses[:, :2], poses[:, -1] = poses[:, :2] @ matrix[:2, :2].T + shift, poses[:, -1] + angle
        return self._replace(
            poses=poses, covariance=np.einsum("ij,ajbk->aibk", matrix, self.covariance) @ matrix.T
        )

    def own_covariances(self, members: Bools) -> Floats:
        """(members, d + 1 + k, ·): each one's, in the frame that their positions hold together."""
        count, d = int(members.sum()), self.poses.shape[1] - 1
        covariance, places = self.covariance[members][:, :, members], self.poses[members, :d]
        size = covariance.shape[1]
        motions = np.zeros((count, size, d + 1))
        motions[:, :d], motions[:, d, d] = rigid_motions(places - places.mean(axis=0))[..., : d + 1], 1.0
        on_positions = motions * (np.arange(size) < d)[:, None]
        matrix = np.eye(count * size)
        matrix -= motions.reshape(-1, d + 1) @ np.linalg.pinv(on_positions.reshape(-1, d + 1))
        whole = matrix @ covariance.reshape(matrix.shape) @ matrix.T
        return np.einsum("aiaj->aij", whole.reshape(covariance.shape))


def fit_poses(
    seen: Sightings,
    guess: Floats,
    heights: Floats | None = None,
    bounds: Floats | None = None,
    horizontal: bool = False,
) -> PoseFit:
    """`guess` (n, d + 1) is one of the starts, and may hold NaN. In 3-D, `heights` (n, 2) are measured ones
    with their sigmas, or NaN. Minima outside `bounds` (d, 2) are ignored. With `horizontal`, or with no end
    in the map, minima that differ only in height count as one."""
    count, random = len(guess), np.random.default_rng(0)
    extents = seen.extents()[:-1]
    fine = PoseProblem(seen, extents, heights, horizontal)
    rows = np.sort(random.permutation(len(seen.distance))[: ROUGH_ROWS * (count + 1)])
    few = seen.take(rows)
    share = np.minimum(few.share * len(seen.distance) / len(rows), 1)
    variance = few.variance + np.square(np.abs(few.modes)).sum(axis=(1, 2)) / 4
    few = replace(few, modes=few.modes[..., :0], share=share, variance=variance)
    rough = PoseProblem(few, extents, heights)

    poses, costs = rough.search(_starts(seen, guess, random), ROUGH_STEPS, bounds)
    if count > 1:
        more, their_costs = rough.search(
            _variations(seen, poses[costs.argmin()], random), ROUGH_STEPS, bounds
        )
        poses, costs = np.concatenate([poses, more]), np.append(costs, their_costs)
    order = fine.distinct(poses, costs)
    poses, costs = poses[order], costs[order] - costs[order[0]]

    states, fine_costs = fine.descend(poses[:FINALISTS], FINE_STEPS)
    poses[:FINALISTS] = fine.poses(states)
    fine_costs += fine.trespass(poses[:FINALISTS], bounds)
    best = int(fine_costs.argmin())
    costs[:FINALISTS], misfit = fine_costs - fine_costs[best], fine.misfit(states[best])
    # The best is linearised again in the frame that it is given in.
    own = states[best, : count * fine.size].reshape(count, -1)
    own[:, : fine.d + 1] = poses[best]
    covariance = fine.covariance(fine.linearise(states[best, None])[2][0]) * max(misfit, 1)
    near = costs < RULED_OUT * max(misfit, 1)
    gaps = (
        np.square(fine.gaps(poses[near], poses[best])) / np.maximum(costs[near] / max(misfit, 1), 1)[:, None]
    )
    variances = np.einsum("aiai->ai", covariance)
    within = variances[:, : fine.compared].sum(axis=1), variances[:, fine.d]
    sigmas = np.sqrt(np.maximum(within, gaps.max(axis=1)))
    return PoseFit(
        poses[best], own[:, fine.d + 1 :], covariance, sigmas[0], sigmas[1], misfit, fine.reach, fine.turns
    )


def _scattered(seen: Sightings, poses: Floats, body: int, known: Bools, random: np.random.Generator) -> bool:
    """Put `body` of each of `poses` anywhere that one of its ranges to the map or a `known` body allows."""
    rows, sides = np.nonzero((seen.bodies == body) & np.append(known, True)[seen.bodies[:, ::-1]])
    if not len(rows):
        return False
    chosen, d = random.integers(len(rows), size=len(poses)), poses.shape[2] - 1
    rows, far = rows[chosen], 1 - sides[chosen]
    other, way = seen.bodies[rows, far], random.normal(size=(len(poses), d)) * [1, 1, 0.4][:d]
    start = np.where((other < 0)[:, None], seen.points[rows, far], poses[np.arange(len(poses)), other, :d])
    poses[:, body, :d] = start + way * (seen.distance[rows] / np.linalg.norm(way, axis=1))[:, None]
    return True


def _starts(seen: Sightings, guess: Floats, random: np.random.Generator) -> Floats:
    """The guess; its positions and their mirror image with any headings; and poses from the ranges alone."""
    count, d = len(guess), guess.shape[1] - 1
    poses, known = np.zeros((STARTS, count, d + 1)), np.zeros(count, bool)
    known[0] = floating = seen.bodies.min() >= 0
    for body in list(range(count)) * count:
        known[body] = known[body] or _scattered(seen, poses, body, known, random)
    poses[..., d] = random.uniform(-math.pi, math.pi, (STARTS, count))
    guessed = 2 * STARTS // 3 if floating and count > 2 else STARTS // 6
    poses[:guessed, :, :d] = np.where(np.isnan(guess[:, :d]), poses[:guessed, :, :d], guess[:, :d])
    poses[1:guessed, :, 2:d] += random.normal(0, 0.1 * seen.distance.mean(), (guessed - 1, count, d - 2))
    poses[1:guessed:2, :, 1] *= -1 if floating else 1
    poses[0, :, d] = np.where(np.isnan(guess[:, d]), poses[0, :, d], guess[:, d])
    return poses


def _variations(seen: Sightings, best: Floats, random: np.random.Generator) -> Floats:
    """The best so far, with one body at a time turned or put elsewhere; and its mirror image."""
    count, each = len(best), max(STARTS // (len(best) + 1), 4)
    poses = np.tile(best, (count + 1, each, 1, 1))
    for body in range(count):
        poses[body, :, body, -1] += math.tau * (np.arange(each) + 0.5) / each
        _scattered(seen, poses[body, ::2], body, np.arange(count) != body, random)
    # A straight path is its own image, if the body's heading is mirrored about it.
    flat = seen.points[..., 0] + 1j * seen.points[..., 1]
    axes = np.array([np.angle(np.square(flat[seen.bodies == body]).sum()) for body in range(count)])
    poses[-1, :, :, 1] *= -1
    poses[-1, :, :, -1] = (
        -best[:, -1] - axes + np.arange(each)[:, None] * random.normal(0, 0.3, (each, count))
    )
    return poses.reshape(-1, *best.shape)
