"""What the launch files share. Only they import this, since the rclpy wheels have no `launch`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ..formats.outputs import topic_id
from ..model.ids import check_id
from .processes import ros_arguments

SHARED_ARGUMENTS = {
    "config": ("", "A YAML file of settings."),
    "anchors_file": ("", "A table or YAML file of anchors. It wins over the config's."),
    "namespace": ("", "The namespace of every node and topic."),
    "use_sim_time": ("false", "Take the time from /clock."),
}
RVIZ_ARGUMENT = {"rviz": ("false", "Also start RViz.")}
RADIO_ARGUMENTS = {
    "device": ("", "A radio's serial port, such as /dev/ttyACM0. Default: ranges come from topics."),
    "baud": ("", "That port's speed. Default: 115200."),
    "id": ("", "The id of the radio on that port, where its lines name none. Default: tag0."),
}

_TRUE, _FALSE = ["true", "True", "1"], ["false", "False", "0"]


class Launch:
    """The launch arguments' values, and nodes that take them."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self.values = values

    def flag(self, name: str) -> bool:
        return self.values[name] in _TRUE

    def settings(self) -> dict[str, str]:
        return {name: self.values[name] for name in ("config", "anchors_file")}

    def node(
        self,
        executable: str,
        parameters: Mapping[str, Any],
        name: str = "",
        vital: bool = False,
        remappings: Sequence[tuple[str, str]] = (),
    ) -> Any:
        """One of our nodes. When a `vital` one ends, as on a bad setting, the whole launch does."""
        clock = {"use_sim_time": True} if self.flag("use_sim_time") else {}  # Otherwise the config decides.
        return Node(
            package="snl_ros",
            executable=executable,
            name=name or executable,
            namespace=self.values["namespace"] or None,
            ros_arguments=ros_arguments({**parameters, **clock}),
            remappings=list(remappings),
            output="screen",
            on_exit=Shutdown() if vital else None,
        )

    def agent(self, robot: str, inputs: str = "", vital: bool = False) -> Any:
        name = topic_id(check_id(robot))
        parameters = {**self.settings(), "id": robot, "input_namespace": inputs or f"robots/{name}"}
        return self.node("agent", parameters, f"agent_{name}", vital)

    def radios(self) -> list[Any]:
        if not self.values["device"]:
            return []
        own = {name: self.values[name] for name in RADIO_ARGUMENTS}
        return [self.node("serial_radio", {**self.settings(), **own}, vital=True)]

    def viewers(self) -> list[Any]:
        if not self.flag("rviz"):
            return []
        layout = Path(get_package_share_directory("snl_ros"), "config", "snl.rviz")
        return [
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=self.values["namespace"] or None,
                arguments=["-d", str(layout)],
                parameters=[{"use_sim_time": self.flag("use_sim_time")}],
            )
        ]


def describe(own: Mapping[str, tuple[str | None, str]], nodes: Callable[[Launch], list[Any]]) -> Any:
    """A launch description from `{argument: (default, meaning)}` and a function that lists the nodes."""
    arguments = {**own, **SHARED_ARGUMENTS}
    declared = [
        DeclareLaunchArgument(
            name,
            default_value=default,
            description=meaning,
            choices=_TRUE + _FALSE if default in ("true", "false") else None,
        )
        for name, (default, meaning) in arguments.items()
    ]
    start = OpaqueFunction(function=lambda context: nodes(Launch(context.launch_configurations)))
    return LaunchDescription([*declared, start])
