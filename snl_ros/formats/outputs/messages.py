"""The standard messages that carry estimates."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...model import Estimates, Floats, Status
from ...model.limits import MAX_ROBOTS
from .names import child_frame
from .state import State, in_3d, padded

Classes = Callable[[str], Any]
"""From a name such as `geometry_msgs/msg/Pose` to a class that takes any of its fields by keyword."""

_LEVELS = {Status.OK: "OK", Status.STALE: "STALE", Status.LOST: "ERROR"}


class Messages:
    """Ranges tell no orientation, so each one is the identity, with the variance of the unknown."""

    def __init__(self, classes: Classes, frame_id: str) -> None:
        self.classes: Classes = functools.cache(classes)
        self._frame_id = frame_id
        self._identity = self.new("geometry_msgs/msg/Quaternion", w=1.0)
        # A status seldom changes, and building a thousand of them takes longer than a tick's solve.
        self._entry = functools.lru_cache(2 * MAX_ROBOTS)(self._new_entry)

    def new(self, kind: str, /, **fields: Any) -> Any:
        return self.classes(kind)(**fields)

    def header(self, time: float | None) -> Any:
        whole, fraction = divmod(time or 0.0, 1)
        carry, nanosec = divmod(round(fraction * 1e9), 10**9)
        stamp = self.new("builtin_interfaces/msg/Time", sec=int(whole) + carry, nanosec=nanosec)
        return self.new("std_msgs/msg/Header", stamp=stamp, frame_id=self._frame_id)

    def points(self, points: Floats) -> list[Any]:
        point = self.classes("geometry_msgs/msg/Point")
        return [point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]

    def places(self, points: Floats) -> list[Any]:
        """A `Pose` at each of `points`."""
        pose = self.classes("geometry_msgs/msg/Pose")
        return [pose(position=point, orientation=self._identity) for point in self.points(points)]

    def vector(self, values: Iterable[float]) -> Any:
        x, y, z = map(float, values)
        return self.new("geometry_msgs/msg/Vector3", x=x, y=y, z=z)

    def colour(self, rgb: tuple[float, float, float], alpha: float = 1.0) -> Any:
        return self.new("std_msgs/msg/ColorRGBA", r=rgb[0], g=rgb[1], b=rgb[2], a=alpha)

    def poses(self, header: Any, estimates: Estimates) -> Any:
        poses = self.places(in_3d(estimates.positions, estimates.height))
        return self.new("geometry_msgs/msg/PoseArray", header=header, poses=poses)

    def status(self, header: Any, estimates: Estimates) -> Any:
        entries = list(map(self._entry, estimates.ids, estimates.status, estimates.horizontal_ok.tolist()))
        return self.new("diagnostic_msgs/msg/DiagnosticArray", header=header, status=entries)

    def robot_status(self, estimates: Estimates, row: int) -> Any:
        return self._entry(estimates.ids[row], estimates.status[row], bool(estimates.horizontal_ok[row]))

    def pose(self, header: Any, state: State) -> Any:
        return self.new("geometry_msgs/msg/PoseWithCovarianceStamped", header=header, pose=self._pose(state))

    def odometry(self, header: Any, robot: str, state: State) -> Any:
        twist = self.new(
            "geometry_msgs/msg/TwistWithCovariance",
            twist=self.new("geometry_msgs/msg/Twist", linear=self.vector(state.velocity)),
            covariance=padded(state.velocity_covariance, 6).ravel(),
        )
        return self.new(
            "nav_msgs/msg/Odometry",
            header=header,
            child_frame_id=child_frame(robot),
            pose=self._pose(state),
            twist=twist,
        )

    def transforms(self, header: Any, positions: Mapping[str, Floats]) -> Any:
        transforms = [
            self.new(
                "geometry_msgs/msg/TransformStamped",
                header=header,
                child_frame_id=child_frame(robot),
                transform=self.new(
                    "geometry_msgs/msg/Transform", translation=self.vector(position), rotation=self._identity
                ),
            )
            for robot, position in positions.items()
        ]
        return self.new("tf2_msgs/msg/TFMessage", transforms=transforms)

    def diagnostic(self, name: str, level: str, text: str, values: Mapping[str, str], hardware: str) -> Any:
        """A `DiagnosticStatus`. `level` is the name of one of its constants."""
        status = self.classes("diagnostic_msgs/msg/DiagnosticStatus")
        pairs = [
            self.new("diagnostic_msgs/msg/KeyValue", key=key, value=text) for key, text in values.items()
        ]
        return status(
            level=getattr(status, level), name=name, message=text, hardware_id=hardware, values=pairs
        )

    def _new_entry(self, robot: str, status: Status, horizontal_ok: bool) -> Any:
        values = {"horizontal_ok": str(horizontal_ok).lower()}
        return self.diagnostic(robot, _LEVELS.get(status, "WARN"), status.value, values, robot)

    def _pose(self, state: State) -> Any:
        return self.new(
            "geometry_msgs/msg/PoseWithCovariance",
            pose=self.places(state.position)[0],
            covariance=padded(state.covariance, 6).ravel(),
        )
