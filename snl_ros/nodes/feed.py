"""One input topic, read in bursts.

rclpy's executor costs several times more for each message than reading it does. So one wake-up takes all that
waits, still serialized; that is cheap enough to see a flood whole, and to shed its oldest part knowingly.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from . import ros

QUEUE_DEPTH = 4000
"""Messages that wait in DDS. With a depth over 5,000, Fast DDS refuses the newest instead of the oldest."""

MAX_BURST = 2000
"""Messages read in one wake-up, about 0.1 s of work. Older ones are shed, which bounds the latency."""

GATHER_S = 0.004
"""A busy topic is read no more often than this, so that each wake-up serves many messages."""


class Burst(NamedTuple):
    messages: list[Any]
    shed: int
    undecodable: int


class Feed:
    """Hands what comes on a topic to `deliver`. A topic of `anchors` may be latched, and is never shed."""

    def __init__(
        self, node: Node, topic: str, kind: str, deliver: Callable[[Burst], None], *, anchors: bool
    ) -> None:
        self.name, self.kind, self.anchors = topic, kind, anchors
        self.heard_at: float | None = None
        """When the last burst came, on the monotonic clock."""
        self.opened_at = time.monotonic()
        self._node, self._class, self._deliver = node, ros.message_class(kind), deliver
        # No one subscription gets both a latched publisher's past and a best-effort publisher's messages.
        policies = [ros.best_effort, ros.latched] if anchors else [ros.best_effort]
        self._subscriptions = [self._subscribe(topic, policy(QUEUE_DEPTH)) for policy in policies]

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _subscribe(self, topic: str, qos: QoSProfile) -> Any:
        def wake(first: bytes) -> None:
            self._deliver(self._decoded(self._drain(subscription, first)))

        subscription = ros.subscribe(self._node, self._class, topic, wake, qos, raw=True)
        return subscription

    def _drain(self, subscription: Any, first: bytes) -> list[bytes]:
        early = GATHER_S - (time.monotonic() - (self.heard_at or 0.0))
        if early > 0:
            time.sleep(early)
        self.heard_at, burst = time.monotonic(), [first]
        with subscription.handle:
            while len(burst) < 2 * QUEUE_DEPTH and (
                taken := subscription.handle.take_message(self._class, True)
            ):
                burst.append(taken[0])
        return burst

    def _decoded(self, waiting: list[bytes]) -> Burst:
        kept, messages = waiting if self.anchors else waiting[-MAX_BURST:], []
        for data in kept:
            with suppress(RuntimeError, ValueError, MemoryError):
                messages.append(deserialize_message(data, self._class))
        return Burst(messages, len(waiting) - len(kept), len(kept) - len(messages))
