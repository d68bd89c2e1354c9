"""The agents' latest reports, brought to one instant."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..formats.outputs.state import VARIANCE_LIMITS
from ..formats.times import stamp_seconds
from ..model import Estimates, Floats, Settings, Status, natural_key
from ..model.ids import check_id
from ..model.limits import MAX_COORDINATE_M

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
        horizontal_ok = any(pair.key == "horizontal_ok" and pair.value == "true" for pair in status.values)
        last, stamp = (
            self._reports.get(check_id(status.name)) or _Report(),
            stamp_seconds(odometry.header.stamp),
        )
        if 0 < stamp - last.stamp < self._stale_s:
            # No message is early, so the quickest so far tells the clocks' difference best.
            time = min(time, last.time + (stamp - last.stamp) * (1 + MAX_DRIFT))
        self._reports[status.name] = _Report(
            time, stamp, position, velocity, spreads[0], spreads[1], Status(status.message), horizontal_ok
        )

    def at(self, time: float) -> Estimates:
        """A robot that is lost is told once and then dropped, unless `robots` names it."""
        ids = self._settings.robots or tuple(sorted(self._reports, key=natural_key))
        rows = [self._predicted(self._reports.get(robot) or _Report(), time) for robot in ids]
        for robot, row in zip(ids, rows):
            if row.status is Status.LOST and not self._settings.robots:
                del self._reports[robot]
        axes = self._dimension
        positions = np.reshape([row.position for row in rows], (-1, 3))
        return Estimates(
            ids,
            positions[:, :axes],
            np.reshape([row.covariance for row in rows], (-1, 3, 3))[:, :axes, :axes],
            tuple(row.status for row in rows),
            np.array([row.horizontal_ok for row in rows], bool),
            time,
            height=next((row.position[2] for row in rows if row.status is not Status.LOST), 0.0),
        )

    def _predicted(self, report: _Report, time: float) -> _Report:
        # After a jump back, a report from the future is as useless as an old one.
        age = abs(time - report.time)
        if age > self._stale_s:
            lost = age > self._settings.timeout_s or report.status is Status.LOST
            report = replace(report, status=Status.LOST if lost else Status.STALE, horizontal_ok=False)
        return replace(
            report,
            position=report.position + min(age, self._stale_s) * report.velocity,
            covariance=report.covariance
            + min(age, self._settings.timeout_s) ** 2 * report.velocity_covariance,
        )
