"""One robot's estimate, which can be carried forward to any time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..estimation.motion import constant_velocity
from ..estimation.motion.body import UNKNOWN_ANGLE_VARIANCE
from ..model import Estimates, Floats, Poses, Status
from ..tracking import status as causes

_USUAL_REASON = {
    Status.OK: "",
    Status.AMBIGUOUS: causes.REASON[causes.UNCONFIRMED],
    Status.UNDERCONSTRAINED: causes.REASON[causes.FEW_LINKS],
    Status.RELATIVE: causes.REASON[causes.NO_FRAME],
    Status.STALE: causes.REASON[causes.SILENT],
    Status.LOST: causes.REASON[causes.LOST],
}


class Attitude(NamedTuple):
    """One row of `Poses`."""

    is_body: bool = False
    orientation: Floats = np.array([0.0, 0.0, 0.0, 1.0])
    covariance: Floats = UNKNOWN_ANGLE_VARIANCE * np.eye(3)
    heading_ok: bool = False
    angular_velocity: Floats = np.zeros(3)
    odometry_frame: Floats = np.full(4, np.nan)

    def after(self, dt: float) -> Attitude:
        if not (dt and self.angular_velocity.any()):
            return self
        turned = Rotation.from_quat(self.orientation) * Rotation.from_rotvec(dt * self.angular_velocity)
        return self._replace(orientation=turned.as_quat())


class Fix(NamedTuple):
    time: float
    mean: Floats
    """(2d,): position and velocity."""
    covariance: Floats
    agility: Floats
    """(d,)"""
    status: Status
    horizontal_ok: bool
    reason: str = ""
    """Empty for the one that is usual with its status."""
    links: int = 0
    attitude: Attitude = Attitude()

    @classmethod
    def at_rest(cls, time: float, position: Floats, covariance: Floats, status: Status) -> Fix:
        """For a position that comes with no velocity."""
        d = len(position)
        joint = np.eye(2 * d)
        joint[:d, :d] = covariance
        mean = np.concatenate([position, np.zeros(d)])
        return cls(time, mean, joint, constant_velocity.FIRST_AGILITY[:d], status, status is Status.OK)

    def as_only(self, status: Status) -> Fix:
        """The same position, no longer vouched for."""
        return self._replace(
            status=status, horizontal_ok=False, reason="", attitude=self.attitude._replace(heading_ok=False)
        )

    @classmethod
    def of(cls, estimates: Estimates, time: float, row: int = 0) -> Fix:
        """A row of a tracker's estimates."""
        fix = cls.at_rest(time, estimates.positions[row], estimates.covariances[row], estimates.status[row])
        d, poses = len(fix.agility), estimates.poses
        if estimates.velocities is not None and estimates.velocity_covariances is not None:
            fix.mean[d:], fix.covariance[d:, d:] = (
                estimates.velocities[row],
                estimates.velocity_covariances[row],
            )
        return fix._replace(
            horizontal_ok=bool(estimates.horizontal_ok[row]),
            reason=estimates.reasons[row] if estimates.reasons else "",
            links=0 if estimates.links is None else int(estimates.links[row]),
            attitude=Attitude(*(column[row] for column in vars(poses).values())) if poses else Attitude(),
        )

    def at(self, time: float, max_sigma: float = math.inf) -> Fix:
        """Predicted to `time`. It is not `ok` with a sigma past `max_sigma`."""
        dt, d = max(time - self.time, 0.0), len(self.agility)
        mean, covariance = constant_velocity.predict(self.mean, self.covariance, self.agility, dt)
        fix = self._replace(time=time, mean=mean, covariance=covariance, attitude=self.attitude.after(dt))
        if fix.status is Status.OK and covariance[:d, :d].trace() > max_sigma**2:
            level = bool(covariance[:2, :2].trace() <= max_sigma**2)
            fix = fix.as_only(Status.UNDERCONSTRAINED)
            return fix._replace(reason=causes.REASON[causes.WIDE], horizontal_ok=level)
        return fix


def estimates_at(
    time: float, ids: Sequence[str], fixes: Sequence[Fix], d: int, height: float, max_sigma: float = math.inf
) -> Estimates:
    """`fixes`, each predicted from its own time to `time`."""
    fixes = [fix.at(time, max_sigma) for fix in fixes]
    mean = np.array([fix.mean for fix in fixes]).reshape(-1, 2 * d)
    covariance = np.array([fix.covariance for fix in fixes]).reshape(-1, 2 * d, 2 * d)
    attitudes = [fix.attitude for fix in fixes]
    return Estimates(
        tuple(ids),
        mean[:, :d],
        covariance[:, :d, :d],
        tuple(fix.status for fix in fixes),
        np.array([fix.horizontal_ok for fix in fixes], bool),
        time,
        mean[:, d:],
        covariance[:, d:, d:],
        height,
        Poses(*map(np.array, zip(*attitudes))) if any(each.is_body for each in attitudes) else None,
        tuple(fix.reason or _USUAL_REASON[fix.status] for fix in fixes),
        np.array([fix.links for fix in fixes], np.intp),
    )
