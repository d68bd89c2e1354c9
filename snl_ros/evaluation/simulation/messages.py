"""A simulation's sensors as standard messages, and the `inputs` that read them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...formats.outputs import Messages, robot_topic, topic_id
from ...formats.outputs.state import in_3d
from .simulation import Simulation

Posted = tuple[float, str, Any]
"""A time, a topic and a message."""

TDOA_INPUT = {
    "topic": "tdoa",
    "difference": "position[0]",
    "id": "{name[0]}",
    "a_id": "{name[1]}",
    "b_id": "{name[2]}",
}
"""ROS has no message for a time difference. `JointState` is the standard one that holds three names."""


def sensor_inputs(simulation: Simulation) -> dict[str, dict[str, str]]:
    """The setting `inputs` for the topics of `sensor_messages`."""
    scenario = simulation.scenario
    inputs = {"tdoa": TDOA_INPUT} if scenario.tdoa else {}
    for preset, leaf, wanted in (("odometry", "odom", scenario.odometry), ("imu", "imu", scenario.imu)):
        if wanted and not simulation.layout.names:
            inputs[leaf] = {"preset": preset, "topic": f"robots/id_{{number}}/{leaf}", "id": "{number}"}
        for name in simulation.layout.names * wanted:
            inputs[f"{leaf}_{topic_id(name)}"] = {
                "preset": preset,
                "topic": robot_topic(name, leaf),
                "id": name,
            }
    return inputs


def sensor_messages(
    build: Messages, simulation: Simulation, start: float, end: float, epoch: float = 0.0
) -> Iterator[Posted]:
    """Of `start < time <= end`, kind by kind. `epoch` is added to the times."""

    def header(time: float, robot: str, frame: str) -> Any:
        stamped = build.header(epoch + time)
        stamped.frame_id = f"{topic_id(robot)}/{frame}"
        return stamped

    for robot, time, position, orientation in simulation.odometry(start, end):
        message = build.new(
            "nav_msgs/msg/Odometry",
            header=header(time, robot, "odom"),
            child_frame_id=f"{topic_id(robot)}/base_link",
            pose=build.new("geometry_msgs/msg/PoseWithCovariance", pose=_pose(build, position, orientation)),
        )
        yield epoch + time, robot_topic(robot, "odom"), message
    for robot, time, force, spin in simulation.imu(start, end):
        message = build.new(
            "sensor_msgs/msg/Imu",
            header=header(time, robot, "base_link"),
            orientation_covariance=np.array([-1.0] + [0.0] * 8),  # REP-145: it has no orientation.
            linear_acceleration=build.vector(force),
            angular_velocity=build.vector(spin),
        )
        yield epoch + time, robot_topic(robot, "imu"), message
    for *names, difference, _, time in simulation.differences(start, end).rows():
        fields = {"header": build.header(epoch + time), "name": names, "position": np.array([difference])}
        yield epoch + time, "tdoa", build.new("sensor_msgs/msg/JointState", **fields)


def true_poses(build: Messages, simulation: Simulation, time: float) -> dict[str, Any]:
    """A `Pose` for each robot. Only bodies have an orientation."""
    truth = simulation.truth(time)
    points = in_3d(truth.coordinates, simulation.layout.height)
    if not simulation.scenario.bodies:
        return dict(zip(truth.ids, build.places(points)))
    rows = zip(truth.ids, points.tolist(), simulation.orientations(time).tolist())
    return {name: _pose(build, position, orientation) for name, position, orientation in rows}


def _pose(build: Messages, position: Sequence[float], orientation: Sequence[float]) -> Any:
    return build.new(
        "geometry_msgs/msg/Pose",
        position=build.new("geometry_msgs/msg/Point", **dict(zip("xyz", position))),
        orientation=build.new("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", orientation))),
    )
