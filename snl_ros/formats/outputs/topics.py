"""Which message goes on which output topic, and when."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from ...model import Estimates, Links, Positions, SettingError, Settings, Status
from .enu import to_enu
from .markers import markers
from .messages import Classes, Messages
from .names import Owners
from .px4 import VEHICLE_ODOMETRY, Px4Stream
from .state import State, in_3d

SWARM_TOPICS = {
    "poses": "geometry_msgs/msg/PoseArray",
    "status": "diagnostic_msgs/msg/DiagnosticArray",
    "markers": "visualization_msgs/msg/MarkerArray",
}
ROBOT_TOPICS = {
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "odometry": "nav_msgs/msg/Odometry",
    "status": "diagnostic_msgs/msg/DiagnosticStatus",
}
TF_TOPIC, TF_TYPE = "/tf", "tf2_msgs/msg/TFMessage"

MARKER_PERIOD_S = 0.09
"""Pictures are for eyes: about ten a second, whatever the rate."""

MARKER_PERIOD_PER_ROBOT_S = 0.005
"""Drawing takes up to 0.3 ms a robot: a large swarm is drawn seldom, to leave ticks their time."""

Wanted = Callable[[str], bool]


class Scene(Protocol):
    """What the markers show besides the robots. A tracker is one."""

    @property
    def anchors(self) -> Positions: ...

    def links(self) -> Links | None: ...


class Topics:
    """Turns each tick's estimates, given in the anchors' frame, into `(topic, message)` pairs."""

    def __init__(self, classes: Classes, settings: Settings) -> None:
        self._build, self._settings = Messages(classes, settings.frame_id), settings
        self._px4 = {robot: Px4Stream(self._build) for robot in settings.output.px4}
        self._owners, self._ids = Owners(), settings.robots
        self._drawn_at = -math.inf
        self._owners.update(settings.robots)
        if self.collisions:
            raise SettingError(f"setting robots: {self.collisions[0]}")

    @property
    def collisions(self) -> list[str]:
        """A sentence for each robot that has no topics, because another has their name."""
        return self._owners.collisions

    def swarm_types(self) -> dict[str, str]:
        """By topic, the types that describe the whole swarm."""
        return dict(SWARM_TOPICS)

    def consumer_types(self) -> dict[str, str]:
        """By topic, the types for TF and PX4, where the settings ask for them."""
        output = self._settings.output
        return ({TF_TOPIC: TF_TYPE} if output.tf else {}) | dict.fromkeys(
            output.px4.values(), VEHICLE_ODOMETRY
        )

    def robot_types(self) -> dict[str, str]:
        """By topic, the types of the robots last seen, oldest robot first."""
        names = self._owners.names.values()
        return {f"robots/{name}/{leaf}": kind for name in names for leaf, kind in ROBOT_TOPICS.items()}

    def messages(
        self, estimates: Estimates, scene: Scene | None = None, wanted: Wanted = lambda topic: True
    ) -> Iterator[tuple[str, Any]]:
        """Only `wanted` topics are built, the most urgent first. Without a `scene` there are no markers."""
        if estimates.ids != self._ids:
            self._ids = estimates.ids
            self._owners.update(estimates.ids)
        build, estimates = self._build, to_enu(estimates, self._settings)
        header = build.header(estimates.time)
        for row, robot in enumerate(estimates.ids):
            if robot in self._owners.names:
                yield from self._robot(header, estimates, row, wanted)
        if wanted("poses"):
            yield "poses", build.poses(header, estimates)
        if wanted("status"):
            yield "status", build.status(header, estimates)
        if self._settings.output.tf and wanted(TF_TOPIC):
            yield from self._transforms(header, estimates)
        if scene is not None and wanted("markers") and self._time_to_draw(estimates):
            anchors, links = to_enu(scene.anchors, self._settings), scene.links()
            links = None if links is None else to_enu(links, self._settings)
            yield "markers", markers(build, header, estimates, anchors, links)

    def _robot(
        self, header: Any, estimates: Estimates, row: int, wanted: Wanted
    ) -> Iterator[tuple[str, Any]]:
        robot, ok = estimates.ids[row], estimates.status[row] is Status.OK
        prefix = f"robots/{self._owners.names[robot]}/"
        pose, odometry = ok and wanted(prefix + "pose"), wanted(prefix + "odometry")
        px4 = ok and robot in self._px4 and wanted(self._settings.output.px4[robot])
        if pose or odometry or px4:
            state = State.of(estimates, row)
            if px4:
                yield self._settings.output.px4[robot], self._px4[robot].message(estimates.time or 0.0, state)
            if pose:
                yield prefix + "pose", self._build.pose(header, state)
            if odometry:
                yield prefix + "odometry", self._build.odometry(header, robot, state)
        if wanted(prefix + "status"):
            yield prefix + "status", self._build.robot_status(estimates, row)

    def _transforms(self, header: Any, estimates: Estimates) -> Iterator[tuple[str, Any]]:
        """A transform cannot carry a doubt, so only robots that are `ok` get one."""
        rows = zip(estimates.ids, estimates.status, in_3d(estimates.positions, estimates.height))
        located = {
            robot: at for robot, status, at in rows if status is Status.OK and robot in self._owners.names
        }
        if located:
            yield TF_TOPIC, self._build.transforms(header, located)

    def _time_to_draw(self, estimates: Estimates) -> bool:
        time, period = estimates.time or 0.0, max(MARKER_PERIOD_S, MARKER_PERIOD_PER_ROBOT_S * len(estimates))
        if 0 <= time - self._drawn_at < period:
            return False
        self._drawn_at = time
        return True
