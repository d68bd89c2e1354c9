"""Ids in the names of topics and frames, which allow only letters, digits and `_`."""

import re
from collections.abc import Sequence


def topic_id(robot: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", robot)
    return f"id_{name}" if name[0].isdigit() else name


def robot_topic(robot: str, leaf: str) -> str:
    return f"robots/{topic_id(robot)}/{leaf}"


def child_frame(robot: str) -> str:
    """A frame of our own, so that no frame of the robot's gets a second parent."""
    return f"{topic_id(robot)}/position"


def body_frame(robot: str) -> str:
    """The same point, with the body's axes."""
    return f"{topic_id(robot)}/body"


class Owners:
    """Gives each name to one robot, because a drone must never get another's pose on its topic."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        """By id, the name of each robot that has one."""
        self.collisions: list[str] = []
        """A sentence for each robot that was refused."""

    def update(self, robots: Sequence[str]) -> None:
        """Free the names of those who left. An owner keeps its name; among newcomers the exact id wins."""
        present = set(robots)
        owners = {name: robot for robot, name in self.names.items() if robot in present}
        newcomers = [(topic_id(robot), robot) for robot in robots if robot not in self.names]
        self.collisions = []
        for name, robot in sorted(newcomers, key=lambda entry: entry[0] != entry[1]):
            if owners.setdefault(name, robot) != robot:
                self.collisions.append(
                    f"ids {owners[name]!r} and {robot!r} collide as robots/{name}; rename one with `aliases`"
                )
        self.names = {robot: name for name, robot in owners.items()}
