"""One robot's estimate, which can be carried forward to any time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model import Estimates, Floats, Status
from ..tracking import motion


class Fix(NamedTuple):
    time: float
    mean: Floats
    """(2d,): position and velocity."""
    covariance: Floats
    agility: Floats
    """(d,)"""
    status: Status
    horizontal_ok: bool

    @classmethod
    def at_rest(cls, time: float, position: Floats, covariance: Floats, status: Status) -> Fix:
        """For a position that comes with no velocity."""
        d = len(position)
        joint = np.eye(2 * d)
        joint[:d, :d] = covariance
        mean = np.concatenate([position, np.zeros(d)])
        return cls(time, mean, joint, motion.FIRST_AGILITY[:d], status, status is Status.OK)

    def as_only(self, status: Status) -> Fix:
        """The same position, no longer vouched for."""
        return self._replace(status=status, horizontal_ok=False)

    @classmethod
    def of(cls, estimates: Estimates, time: float) -> Fix:
        """The first row of a tracker's estimates."""
        fix = cls.at_rest(time, estimates.positions[0], estimates.covariances[0], estimates.status[0])
        d = len(fix.agility)
        if estimates.velocities is not None and estimates.velocity_covariances is not None:
            fix.mean[d:], fix.covariance[d:, d:] = estimates.velocities[0], estimates.velocity_covariances[0]
        return fix._replace(horizontal_ok=bool(estimates.horizontal_ok[0]))


def estimates_at(time: float, ids: Sequence[str], fixes: Sequence[Fix], d: int, height: float) -> Estimates:
    """`fixes`, each predicted from its own time to `time`."""
    mean = np.array([fix.mean for fix in fixes]).reshape(-1, 2 * d)
    covariance = np.array([fix.covariance for fix in fixes]).reshape(-1, 2 * d, 2 * d)
    agility = np.array([fix.agility for fix in fixes]).reshape(-1, d)
    dt = np.array([max(time - fix.time, 0.0) for fix in fixes])
    ahead = np.concatenate(
        [np.tile(np.eye(d), (len(dt), 1, 1)), motion.transition(dt, d)[0][:, None] * np.eye(d)], 2
    )
    spread = ahead @ covariance @ ahead.swapaxes(1, 2) + motion.process_noise(agility, dt)[:, :d, :d]
    return Estimates(
        tuple(ids),
        (ahead @ mean[:, :, None])[:, :, 0],
        spread,
        tuple(fix.status for fix in fixes),
        np.array([fix.horizontal_ok for fix in fixes], bool),
        time,
        mean[:, d:],
        covariance[:, d:, d:],
        height,
    )
