"""The least-squares problem of a few level bodies' present poses, given a stretch of their ranges.

    antenna = p + e^(i·θ)·(point + Σ cₖ·modeₖ)
    range   = √(|antenna₁ − antenna₂|² + rise² + h·rise_sigma) + Σ aⱼ·commonⱼ

`point` is where the antenna was when it measured, in its body's present axes: its lever arm, and the way back
along the odometry. The errors c, h and a have unit normal priors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model import Floats, Ints
from .arrays import diagonal, dot
from .network import Table
from .robust import Loss

SAME_RAD, SAME_SHARE = 0.25, 0.12
"""Two minima are one if no heading differs by more, and no position by more than this share of a range."""

LONG_KNEE, SHORT_KNEE = 2.5, 3.5
"""Sigmas. A blocked path only lengthens a range."""

LEAST_EXTENT_M = 0.05
"""A body whose points lie closer together than this shows no heading."""


@dataclass(eq=False)
class Sightings(Table):
    """Ranges between the antennas of n bodies."""

    bodies: Ints
    """(m, 2): below n, or −1 for an end whose point is given in the map."""
    points: Floats
    """(m, 2, d)"""
    modes: Floats
    """(m, 2, k), as x + i·y: how one sigma of each of a body's errors moves the point."""
    distance: Floats
    variance: Floats
    share: Floats
    """How much of an independent measurement each is, since the errors of a link last."""
    rise: Floats
    """(m, 2): in 2-D, the squared difference in height, and its sigma, which is common to all."""
    common: Floats
    """(m, j): what one sigma of each error of the radios adds."""

    def extents(self) -> Floats:
        """(n + 1,): how far each body's points spread horizontally, and last those in the map."""
        count = self.bodies.max() + 1
        groups = (self.points[self.bodies == body, :2] for body in [*range(count), -1])
        return np.array([math.sqrt(points.var(axis=0).sum()) if len(points) else 0.0 for points in groups])

    def show_poses(self, floating: bool) -> bool:
        """False where a fit is sure to settle nothing: every body is a point, or the map is."""
        extents = self.extents()
        return bool((extents.max() if floating else extents[-1]) > LEAST_EXTENT_M)


class PoseProblem:
    """A state is each body's (position, heading, c), then h, then a. Arrays lead with the starts."""

    def __init__(
        self, seen: Sightings, extents: Floats, heights: Floats | None, horizontal: bool = False
    ) -> None:
        self.seen, self.count, self.d = seen, len(extents), seen.points.shape[2]
        self.floating = bool(seen.bodies.min() >= 0)
        self.compared = 2 if self.floating or horizontal else self.d
        self.size, self.reach = self.d + 1 + seen.modes.shape[2], max(float(seen.distance.mean()), 1.0)
        self._flat = seen.points[..., 0] + 1j * seen.points[..., 1]
        self._loss = Loss(1 / seen.variance, LONG_KNEE, SHORT_KNEE)
        self.turns, self.reference = extents > LEAST_EXTENT_M, int(extents.argmax())
        mean, weights, vague = np.zeros((3, self.count, self.size))
        weights[:, self.d + 1 :], vague[:, : self.d], vague[:, self.d] = 1.0, (2 * self.reach) ** -2, 0.1
        if heights is not None and self.d == 3:
            mean[:, 2], weights[:, 2] = np.nan_to_num(heights[:, 0]), np.nan_to_num(heights[:, 1] ** -2)
        rest = np.zeros(1 + seen.common.shape[1])
        self._mean, self._weights = np.append(mean, rest), np.append(weights, rest + 1)
        self._vague = np.diag(np.append(vague, rest))
        """A pose may be anywhere within the ranges' reach, which keeps a free direction finite."""

    def _residuals(self, states: Floats) -> tuple[Floats, Floats]:
        """Measured less fitted, and the Jacobian of the fitted."""
        seen, d, cut = self.seen, self.d, self.count * self.size
        bodies = np.zeros((len(states), self.count + 1, self.size))
        bodies[:, :-1] = states[:, :cut].reshape(len(states), self.count, -1)
        ends, turn = bodies[:, seen.bodies], np.exp(1j * bodies[..., d])[:, seen.bodies]
        levers = turn * (self._flat + np.einsum("smek,mek->sme", ends[..., d + 1 :], seen.modes))
        flat = ends[..., 0] + 1j * ends[..., 1] + levers
        span = flat[..., 0] - flat[..., 1]
        square = span.real**2 + span.imag**2 + 1e-6
        square += np.maximum(seen.rise[:, 0] + states[:, cut, None] * seen.rise[:, 1], 0)
        if d == 3:
            up = ends[..., 0, 2] - ends[..., 1, 2] + (seen.points[:, 0, 2] - seen.points[:, 1, 2])
            square += up * up
        length = np.sqrt(square)
        back = (span.conj() / length)[..., None]
        slopes = np.empty(ends.shape)
        slopes[..., 0], slopes[..., 1], slopes[..., d] = back.real, -back.imag, -(back * levers).imag
        slopes[..., d + 1 :] = ((back * turn)[..., None] * seen.modes).real
        if d == 3:
            slopes[..., 2] = (up / length)[..., None]
        rows, blocks = np.arange(len(self._flat)), np.zeros((*length.shape, *bodies.shape[1:]))
        blocks[:, rows, seen.bodies[:, 0]], blocks[:, rows, seen.bodies[:, 1]] = (
            slopes[:, :, 0],
            -slopes[:, :, 1],
        )
        jacobian = np.empty((*length.shape, states.shape[1]))
        jacobian[..., :cut] = blocks[:, :, :-1].reshape(*length.shape, -1)
        jacobian[..., cut], jacobian[..., cut + 1 :] = seen.rise[:, 1] / (2 * length), seen.common
        return seen.distance - length - states[:, cut + 1 :] @ seen.common.T, jacobian

    def linearise(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost, half its downhill gradient, and the information."""
        residuals, jacobian = self._residuals(states)
        costs, stiffness = self._loss(residuals)
        weighted = (jacobian * (stiffness * self.seen.share)[..., None]).swapaxes(1, 2)
        information, pull = weighted @ jacobian, self._weights * (self._mean - states)
        diagonal(information)[...] += self._weights
        cost = costs @ self.seen.share + dot(pull, self._mean - states)
        return cost, (weighted @ residuals[..., None])[..., 0] + pull, information

    def descend(self, poses: Floats, steps: int) -> tuple[Floats, Floats]:
        states, damping = np.zeros((len(poses), len(self._mean))), np.full(len(poses), 1e-3)
        own = np.zeros((*poses.shape[:2], self.size))
        own[..., : self.d + 1] = poses
        states[:, : self.count * self.size] = own.reshape(len(poses), -1)
        cost, pull, information = self.linearise(states)
        for _ in range(steps):
            stiffness = (diagonal(information) @ (self._vague.diagonal() > 0)) / self._vague.trace()
            damped = information + (1 + damping * stiffness)[:, None, None] * self._vague
            trial = states + np.linalg.solve(damped, pull[..., None])[..., 0]
            tried = self.linearise(trial)
            better = tried[0] < cost
            for kept, new in zip((states, cost, pull, information), (trial, *tried)):
                kept[better] = new[better]
            damping *= np.where(better, 0.2, 10.0)
        return states, cost

    def search(self, starts: Floats, steps: int, bounds: Floats | None) -> tuple[Floats, Floats]:
        states, costs = self.descend(starts, steps)
        poses = self.poses(states)
        return poses, costs + self.trespass(poses, bounds)

    def poses(self, states: Floats) -> Floats:
        poses = (
            states[:, : self.count * self.size].reshape(len(states), self.count, -1)[..., : self.d + 1].copy()
        )
        if self.floating:
            flat = poses[..., 0] + 1j * poses[..., 1]
            yaw = poses[:, self.reference, -1:]
            flat = (flat - flat[:, self.reference, None]) * np.exp(-1j * yaw)
            poses[..., 0], poses[..., 1], poses[..., -1] = flat.real, flat.imag, poses[..., -1] - yaw
        return poses

    def trespass(self, poses: Floats, bounds: Floats | None) -> Floats | float:
        if bounds is None or self.floating:
            return 0.0
        outside = poses[..., : self.d] - poses[..., : self.d].clip(*bounds.T)
        return np.square(outside / (SAME_SHARE * self.reach / 4)).sum(axis=(1, 2))

    def gaps(self, poses: Floats, other: Floats) -> Floats:
        """(2, ..., n): how far apart the positions are, and the headings."""
        apart = poses - other
        turn = np.abs(np.remainder(apart[..., -1] + math.pi, math.tau) - math.pi)
        return np.stack([np.linalg.norm(apart[..., : self.compared], axis=-1), turn * self.turns])

    def distinct(self, poses: Floats, costs: Floats) -> Ints:
        """The best of each minimum, best first."""
        order = costs.argsort()
        moved, turned = self.gaps(poses[order, None], poses[order])
        same = ((moved < SAME_SHARE * self.reach) & (turned < SAME_RAD)).all(axis=2)
        kept: list[int] = []
        for row in range(len(order)):
            if not same[row, kept].any():
                kept.append(row)
        return order[kept]

    def misfit(self, state: Floats) -> float:
        return float(self._loss(self._residuals(state[None])[0])[0].mean())

    def covariance(self, information: Floats) -> Floats:
        information, cut = information + self._vague, self.count * self.size
        if self.floating:
            diagonal(information)[self.reference * self.size + np.array([0, 1, self.d])] += 1e12
        return np.linalg.inv(information)[:cut, :cut].reshape(self.count, self.size, self.count, self.size)
