"""An agent's traffic with its neighbours. It subscribes to nobody else, to spare the shared Wi-Fi."""

import array
import time
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from rclpy.node import Node
from std_msgs.msg import String, UInt8MultiArray

from ..formats.outputs import robot_topic
from ..swarm import Agent
from . import ros
from .feed import Feed

T = TypeVar("T")

PACKET_DEPTH = 5
"""A late packet is worthless, so none is sent again and few wait."""

HELLO_DEPTH = 50
"""Every neighbour may say hello within one round."""

LINGER_S = 3.0
"""A topic stays open this long after its last use: each opening is announced to the whole network."""

HELLO_LINGER_S = 15.0
"""Longer than any pause between hellos, because the first message on a new topic is often lost."""


class Exchange:
    def __init__(self, node: Node, agent: Agent) -> None:
        def listen(other: str) -> Feed:
            return Feed(
                node, robot_topic(other, "exchange"), "std_msgs/msg/UInt8MultiArray", depth=PACKET_DEPTH
            )

        qos = ros.best_effort(PACKET_DEPTH)
        self._agent = agent
        self._packets = ros.advertise(node, UInt8MultiArray, robot_topic(agent.id, "exchange"), qos)
        self._hellos = Feed(node, robot_topic(agent.id, "hello"), "std_msgs/msg/String", depth=HELLO_DEPTH)
        self._neighbours = _ByRobot(listen, Feed.close, LINGER_S)
        self._strangers = _ByRobot(
            lambda other: ros.advertise(node, String, robot_topic(other, "hello"), qos),
            node.destroy_publisher,
            HELLO_LINGER_S,
        )

    def receive(self) -> None:
        """Give the agent what has come since its last round."""
        for hello, arrival in self._hellos.take().messages:
            self._agent.greet(hello.data, arrival)
        for other, feed in self._neighbours.use(self._agent.neighbours).items():
            for packet, arrival in feed.take().messages:
                self._agent.receive(other, bytes(packet.data), arrival)

    def send(self, packet: bytes | None, hellos: Iterable[str]) -> None:
        if packet is not None:
            self._packets.publish(UInt8MultiArray(data=array.array("B", packet)))
        for publisher in self._strangers.use(hellos).values():
            publisher.publish(String(data=self._agent.id))


class _ByRobot(Generic[T]):
    """Publishers or feeds, opened when first used and closed when long unused."""

    def __init__(self, open_for: Callable[[str], T], close: Callable[[T], object], linger_s: float) -> None:
        self._open_for, self._close, self._linger_s = open_for, close, linger_s
        self._open: dict[str, tuple[T, float]] = {}

    def use(self, robots: Iterable[str]) -> dict[str, T]:
        now = time.monotonic()
        used = {
            robot: self._open[robot][0] if robot in self._open else self._open_for(robot) for robot in robots
        }
        self._open |= {robot: (end, now) for robot, end in used.items()}
        for robot in [robot for robot, (_, last) in self._open.items() if now - last > self._linger_s]:
            self._close(self._open.pop(robot)[0])
        return used
