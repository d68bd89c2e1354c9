"""The central localizer, with a radio on a serial port, a simulated swarm and RViz if asked for."""

from launch import Action, LaunchDescription

from snl_ros.nodes.launching import RADIO_ARGUMENTS, RVIZ_ARGUMENT, Launch, describe

ARGUMENTS = {
    "solver": ("", "The method that finds positions. It wins over the config's."),
    "simulate": ("false", "Also start a simulated swarm."),
    **RADIO_ARGUMENTS,
    **RVIZ_ARGUMENT,
}


def nodes(launch: Launch) -> list[Action]:
    localizer = launch.node("localizer", {**launch.settings(), "solver": launch.values["solver"]}, vital=True)
    simulators = [launch.node("simulator", {})] if launch.flag("simulate") else []
    return [localizer, *launch.radios(), *simulators, *launch.viewers()]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
