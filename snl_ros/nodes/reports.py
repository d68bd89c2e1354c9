"""The agents' latest reports, brought to one instant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..formats.outputs.names import body_frame
from ..formats.outputs.state import VARIANCE_LIMITS, rotation, yaw_quaternion
from ..formats.times import stamp_seconds
from ..model import Estimates, Floats, Poses, Settings, Status, natural_key
from ..model.ids import check_id
from ..model.limits import MAX_COORDINATE_M, MAX_LINKS

STALE_S = 1.0
"""An agent unheard for this long, or for three of its periods, is `stale`, whatever it last said."""

MAX_DRIFT = 0.01
"""s/s: how fast two clocks may part. It is far more than crystals do, to follow time synchronisation too."""


@dataclass
class _Report:
    time: float = -np.inf
    """The instant described, on the ground station's clock."""
    stamp: float = np.inf
    """The same on the robot's, which may differ by seconds."""
    position: Floats = field(default_factory=lambda: np.zeros(3))
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    covariance: Floats = field(default_factory=lambda: VARIANCE_LIMITS[1] * np.eye(3))
    velocity_covariance: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    status: Status = Status.LOST
    horizontal_ok: bool = False
    reason: str = ""
    links: int | None = 0
    orientation: Floats | None = None
    """Where the heading is known."""
    orientation_covariance: Floats = field(default_factory=lambda: math.pi**2 / 3 * np.eye(3))


class Reports:
    def __init__(self, settings: Settings, dimension: int) -> None:
        self._settings, self._dimension = settings, dimension
        self._stale_s = max(STALE_S, 3 / settings.rate)
        self._reports: dict[str, _Report] = {}

    def add(self, status: Any, odometry: Any, time: float) -> None:
        """One agent's `DiagnosticStatus` and `Odometry`. Raises `ValueError` if they are not an agent's."""
        pose, twist = odometry.pose, odometry.twist
        position, velocity = (np.array([v.x, v.y, v.z]) for v in (pose.pose.position, twist.twist.linear))
        spreads = np.reshape([pose.covariance, twist.covariance], (2, 6, 6))[:, :3, :3]
        if not all((np.abs(array) < MAX_COORDINATE_M).all() for array in (position, velocity, spreads)):
            raise ValueError("a number is not finite")
        values = {pair.key: pair.value for pair in status.values}
        last, stamp = (
            self._reports.get(check_id(status.name)) or _Report(),
            stamp_seconds(odometry.header.stamp),
        )
        if 0 < stamp - last.stamp < self._stale_s:
            # No message is early, so the quickest so far tells the clocks' difference best.
            time = min(time, last.time + (stamp - last.stamp) * (1 + MAX_DRIFT))
        report = _Report(time, stamp, position, velocity, spreads[0], spreads[1], Status(status.message))
        report.horizontal_ok, report.reason = values.get("horizontal_ok") == "true", values.get("reason", "")
        report.links = min(int(values["links"]), MAX_LINKS) if values.get("links", "").isdecimal() else None
        if odometry.child_frame_id == body_frame(status.name):
            report = _with_heading(report, pose)
        self._reports[status.name] = report

    def at(self, time: float) -> Estimates:
        """A robot that is lost is told once and then dropped, unless `robots` names it."""
        ids = self._settings.robots or tuple(sorted(self._reports, key=natural_key))
        rows = [self._predicted(self._reports.get(robot) or _Report(), time) for robot in ids]
        for robot, row in zip(ids, rows):
            if row.status is Status.LOST and not self._settings.robots:
                del self._reports[robot]
        axes, links = self._dimension, [row.links for row in rows]
        positions = np.reshape([row.position for row in rows], (-1, 3))
        return Estimates(
            ids,
            positions[:, :axes],
            np.reshape([row.covariance for row in rows], (-1, 3, 3))[:, :axes, :axes],
            tuple(row.status for row in rows),
            np.array([row.horizontal_ok for row in rows], bool),
            time,
            height=next((row.position[2] for row in rows if row.status is not Status.LOST), 0.0),
            poses=_poses(rows),
            reasons=tuple(row.reason for row in rows),
            links=None if None in links else np.array(links, int),
        )

    def _predicted(self, report: _Report, time: float) -> _Report:
        # After a jump back, a report from the future is as useless as an old one.
        age = abs(time - report.time)
        if age > self._stale_s:
            lost = age > self._settings.timeout_s or report.status is Status.LOST
            status, reason = Status.LOST if lost else Status.STALE, "its agent is not being heard"
            report = replace(report, status=status, horizontal_ok=False, reason=reason, orientation=None)
        return replace(
            report,
            position=report.position + min(age, self._stale_s) * report.velocity,
            covariance=report.covariance
            + min(age, self._settings.timeout_s) ** 2 * report.velocity_covariance,
        )


def _with_heading(report: _Report, pose: Any) -> _Report:
    """The twist of `ID/body` is in the body's axes."""
    quaternion = np.array([getattr(pose.pose.orientation, part) for part in "xyzw"])
    if not math.isclose(np.linalg.norm(quaternion), 1, abs_tol=0.01):
        raise ValueError("the orientation is no unit quaternion")
    turn = rotation(quaternion).as_matrix()
    return replace(
        report,
        velocity=turn @ report.velocity,
        velocity_covariance=turn @ report.velocity_covariance @ turn.T,
        orientation=quaternion,
        orientation_covariance=np.reshape(pose.covariance, (6, 6))[3:, 3:],
    )


def _poses(rows: Sequence[_Report]) -> Poses | None:
    known = np.array([row.orientation is not None for row in rows], bool)
    if not known.any():
        return None
    orientations = np.array(
        [yaw_quaternion(0) if row.orientation is None else row.orientation for row in rows]
    )
    covariances = np.array([row.orientation_covariance for row in rows])
    return Poses(
        known, orientations, covariances, known, np.zeros((len(rows), 3)), np.full((len(rows), 4), np.nan)
    )
