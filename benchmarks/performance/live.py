"""The live localizer over DDS, on one core: what it holds, how late it is, and what it costs.

This process sends a simulated swarm's ranges from another core, and subscribes to `poses` and `status`.
A range's latency runs from its publication to the receipt of the first `poses` whose tick began at least
`DELIVERY_S` later. It includes the wait for that tick, which is 50 ms on average at `rate: 10`.
"""

from __future__ import annotations

import os
import struct
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, Range
from visualization_msgs.msg import MarkerArray

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.formats.outputs import Messages
from snl_ros.formats.outputs.measurements import anchors_message, batch_message, range_messages
from snl_ros.nodes import processes, ros
from snl_ros.nodes.feed import QUEUE_DEPTH
from snl_ros.nodes.monitor import score

from ..common import parser, table

RATE = 10
DELIVERY_S = 0.005
"""More than DDS takes on one computer. The node reads whatever has arrived before each tick."""

SETTLE_S = 6.0
"""From the first range to the start of the measurement, for the cold start."""

RANGING_HZ = 10.3
"""A little off the node's rate, so that ranges meet the ticks at every phase."""


@dataclass(frozen=True)
class Case:
    title: str
    scenario: Scenario
    batches: bool = False
    copies: int = 1


FIFTY = Scenario(robots=50, neighbours=14, rate=RANGING_HZ, staggered=True)
CASES = {
    "small": Case("5 robots, 3-D, `ranges`", Scenario(rate=RANGING_HZ, staggered=True)),
    "single": Case("50 robots, 3-D, `ranges`", FIFTY),
    "newcomers": Case("The same, with a newcomer each second", replace(FIFTY, churn=0.02)),
    "batches": Case(
        "1,000 robots, 2-D, `range_batches`",
        Scenario(robots=1000, anchors=50, dimension=2, neighbours=10, rate=RANGING_HZ),
        batches=True,
    ),
    "flood": Case("Past capacity: 50 robots, each message sent 10 times", FIFTY, copies=10),
}
HEADER = (
    *("Case", "Ranges/s", "Ticks/s", "Longest gap (ms)", "Lost or shed", "Latency: median, 99% (ms)"),
    *("Share `ok`", "Median error (m)", "Core used", "Memory (MB)", "Start-up (s)"),
)


class Client(Node):
    """Keeps the outputs serialized while it measures, since decoding them would delay its own ranges."""

    def __init__(self, case: Case) -> None:
        super().__init__("client", namespace=f"/live_{os.getpid()}")
        self.case, self.simulation, self.start = case, Simulation(case.scenario), time.time()
        self.poses: list[tuple[float, bytes]] = []
        self.status: list[bytes] = []
        self.counts: dict[str, str] = {}
        self.sent: list[tuple[float, int, int]] = []
        """When, how many messages and how many ranges."""
        self._build, self._until = Messages(ros.message_class, "map"), None
        topic, kind = ("range_batches", PointCloud2) if case.batches else ("ranges", Range)
        self.ranges = ros.advertise(self, kind, topic, ros.best_effort(QUEUE_DEPTH))
        anchors = ros.advertise(self, MarkerArray, "anchors", ros.latched(1))
        anchors.publish(anchors_message(self._build, self.start, self.simulation.anchors))
        # DDS dates each message as it arrives, so it does not matter that they wait while ranges are sent.
        deep = QoSProfile(depth=QUEUE_DEPTH)
        self.create_subscription(PoseArray, "poses", self._on_poses, deep, raw=True)
        ros.subscribe(self, DiagnosticArray, "status", self.status.append, deep, raw=True)
        ros.subscribe(self, DiagnosticArray, "diagnostics", self._on_diagnostics, deep)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def wait(self, done: Callable[[], Any], send: bool = False) -> None:
        deadline = time.time() + 120
        while not done():
            if time.time() > deadline:
                raise TimeoutError("the localizer does not answer")
            self._spinner.spin_once(timeout_sec=0.002)
            if send:
                self._send()

    def pass_time(self, seconds: float, send: bool = True) -> None:
        end = time.time() + seconds
        self.wait(lambda: time.time() > end, send)

    def _send(self) -> None:
        now = time.time() - self.start
        since = now - 0.1 if self._until is None else self._until
        if now - since < 0.02:
            return
        ranges, self._until = self.simulation.ranges(max(since, now - 0.2), now), now
        if not len(ranges):
            return
        ranges = replace(ranges, time=ranges.time + self.start)
        messages = (
            [batch_message(self._build, ranges)] if self.case.batches else range_messages(self._build, ranges)
        )
        wire = [serialize_message(message) for message in messages] * self.case.copies
        for data in wire:
            self.ranges.publish(data)
        self.sent.append((time.time(), len(wire), len(ranges) * self.case.copies))

    def _on_poses(self, data: bytes, info: Any) -> None:
        self.poses.append((info["received_timestamp"] / 1e9, data))

    def _on_diagnostics(self, report: Any) -> None:
        self.counts = {pair.key: pair.value for pair in report.status[0].values}


def measure(case: Case, seconds: float, core: int) -> list[Any]:
    client, began = Client(case), time.time()
    node = processes.start(
        "localizer",
        {"rate": RATE, "dimension": case.scenario.dimension},
        client.get_namespace(),
        *("-r", "/diagnostics:=diagnostics"),
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, {core}),
    )
    try:
        client.wait(lambda: client.poses)
        start_up = time.time() - began
        client.wait(lambda: client.ranges.get_subscription_count() and "messages" in client.counts)
        before = int(client.counts["messages"])
        client.pass_time(SETTLE_S)
        first, cpu = time.time(), _cpu_seconds(node.pid)
        client.pass_time(seconds)
        last, cpu = time.time(), _cpu_seconds(node.pid) - cpu
        client.pass_time(2.5, send=False)
        memory = _peak_megabytes(node.pid)
    finally:
        processes.stop(node)
        client.destroy_node()
    when, messages, ranges = np.array(client.sent).T
    lost = 1 - (int(client.counts["messages"]) - before) / messages.sum()
    lost += int(client.counts.get("ranges_shed", 0)) / ranges.sum()
    received, stamps = np.array([(at, _stamp(data)) for at, data in client.poses]).T
    ticks, inside = received[(first < received) & (received < last)], (first < when) & (when < last)
    latency = np.append(received, np.inf)[np.searchsorted(stamps, when[inside] + DELIVERY_S)] - when[inside]
    return [
        case.title,
        float(ranges[inside].sum() / seconds),
        len(ticks) / (last - first),
        float(1e3 * np.diff([first, *ticks, last]).max()),
        f"{lost:.1%}",
        ", ".join(f"{1e3 * value:.0f}" for value in np.percentile(latency, [50, 99], method="nearest")),
        *_accuracy(client, first, last),
        f"{cpu / seconds:.0%}",
        memory,
        start_up,
    ]


def _accuracy(client: Client, first: float, last: float) -> tuple[str, float | None]:
    status = {_stamp(data): data for data in client.status}
    paired = [data for _, data in client.poses if first < _stamp(data) < last and _stamp(data) in status]
    scores = [
        score(
            deserialize_message(data, PoseArray),
            deserialize_message(status[_stamp(data)], DiagnosticArray),
            client.simulation,
            client.start,
        )
        for data in paired[::-RATE]
    ]
    if not any(each.status for each in scores):
        return "0%", None
    errors = np.concatenate([each.errors for each in scores])
    return f"{sum(len(each.ok_errors) for each in scores) / len(errors):.0%}", float(np.median(errors))


def _stamp(data: bytes) -> float:
    """Of a serialized message that begins with a header."""
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    return seconds + nanoseconds / 1e9


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def report(quick: bool = False, only: list[str] | None = None) -> str:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores - {max(cores)} or cores)
    try:
        with ros.running([]):
            rows = [measure(CASES[name], 5 if quick else 30, max(cores)) for name in only or CASES]
    finally:
        os.sched_setaffinity(0, cores)
    return table(HEADER, rows)


if __name__ == "__main__":
    args = parser(__doc__, CASES).parse_args()
    print(report(args.quick, args.only))
