"""Listens on TF for another node that gives an odometry frame a parent, as AMCL does if it still runs."""

import time

from rclpy.node import Node

from ..formats.outputs.map_to_odom import MapToOdom
from ..formats.outputs.topics import TF_TOPIC, TF_TYPE
from ..formats.times import stamp_seconds
from .feed import Feed

PERIOD_S = 1.0

SAMPLE = 100
"""The newest messages that are read in each period. TF is busy, and a rival speaks many times a second."""


class TfWatch:
    def __init__(self, node: Node, map_to_odom: MapToOdom) -> None:
        self._map_to_odom, self._read_at = map_to_odom, time.monotonic()
        self._moving = Feed(node, TF_TOPIC, TF_TYPE, depth=SAMPLE)
        self._static = Feed(node, "/tf_static", TF_TYPE, depth=SAMPLE, latched=True)

    def poll(self) -> None:
        if time.monotonic() - self._read_at < PERIOD_S:
            return
        self._read_at = time.monotonic()
        for feed in (self._moving, self._static):
            for message, _ in feed.take(SAMPLE).messages:
                for each in message.transforms:
                    stamp = stamp_seconds(each.header.stamp)
                    self._map_to_odom.hear(each.header.frame_id, each.child_frame_id, stamp, feed.latched)
