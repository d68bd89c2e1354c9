"""A simulated swarm with an agent for each robot, and a ground station that collects their estimates."""

from launch import Action, LaunchDescription

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.nodes.launching import RVIZ_ARGUMENT, Launch, describe

ARGUMENTS = {
    "robots": ("5", "How many robots."),
    "seed": ("0", "The same seed gives the same flight."),
    **RVIZ_ARGUMENT,
}


def nodes(launch: Launch) -> list[Action]:
    scenario = {name: launch.values[name] for name in ("robots", "seed")}
    robots = Simulation(Scenario().updated(scenario)).truth().ids
    return [
        launch.node("simulator", {**scenario, "per_robot": True}, vital=True),
        launch.node("ground_station", launch.settings()),
        *map(launch.agent, robots),
        *launch.viewers(),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, nodes)
