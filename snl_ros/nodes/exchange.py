"""An agent's traffic with its neighbours. It subscribes to nobody else, to spare the shared Wi-Fi."""

import array
import time
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String, UInt8MultiArray

from ..formats.outputs import robot_topic
from . import ros

QOS = ros.best_effort(5)
"""A late packet is worthless, so none is sent again and few wait."""

LINGER_S = 3.0
"""A topic stays open this long after its last use: each opening is announced to the whole network."""


class Exchange:
    def __init__(
        self, node: Node, robot: str, on_packet: Callable[[str, bytes], None], on_hello: Callable[[str], None]
    ) -> None:
        def listen(other: str) -> Any:
            topic = robot_topic(other, "exchange")
            return ros.subscribe(
                node, UInt8MultiArray, topic, lambda got: on_packet(other, bytes(got.data)), QOS
            )

        def call(other: str) -> Any:
            return ros.advertise(node, String, robot_topic(other, "hello"), QOS)

        self._hello = String(data=robot)
        self._packets = ros.advertise(node, UInt8MultiArray, robot_topic(robot, "exchange"), QOS)
        self._neighbours = _ByRobot(listen, node.destroy_subscription)
        self._strangers = _ByRobot(call, node.destroy_publisher)
        ros.subscribe(
            node, String, robot_topic(robot, "hello"), lambda got: on_hello(got.data), ros.best_effort(50)
        )

    def send(self, packet: bytes) -> None:
        self._packets.publish(UInt8MultiArray(data=array.array("B", packet)))

    def follow(self, neighbours: Iterable[str]) -> None:
        self._neighbours.use(neighbours)

    def greet(self, robots: Iterable[str]) -> None:
        for publisher in self._strangers.use(robots):
            publisher.publish(self._hello)


class _ByRobot:
    """Publishers or subscriptions, opened when first used and closed when long unused."""

    def __init__(self, open_for: Callable[[str], Any], close: Callable[[Any], Any]) -> None:
        self._open_for, self._close = open_for, close
        self._open: dict[str, tuple[Any, float]] = {}

    def use(self, robots: Iterable[str]) -> list[Any]:
        now = time.monotonic()
        used = {
            robot: self._open[robot][0] if robot in self._open else self._open_for(robot) for robot in robots
        }
        self._open |= {robot: (end, now) for robot, end in used.items()}
        for robot in [robot for robot, (_, last) in self._open.items() if now - last > LINGER_S]:
            self._close(self._open.pop(robot)[0])
        return list(used.values())
