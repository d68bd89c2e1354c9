"""Hands each robot's odometry, IMU samples and hints to its process model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..estimation.motion.body import Body
from ..estimation.motion.imu import InertialBody
from ..estimation.motion.odometry import DeadReckoning
from ..model import Imu, Odometry, PoseHint
from ..model.ids import some
from ..model.limits import MAX_ROBOTS
from .graph import Graph

UNMATCHED_S = 3.0
"""A sensor whose robot no range has named for this long gets a warning, and its samples count as dropped."""

HANDOVER_S = 3.0
"""Odometry goes before an IMU, which takes over when that has been silent for this long."""


class Senses:
    """A process model is made at its robot's first sample, which may come before the first range."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._bodies: dict[str, Body] = {}
        self._unmatched: dict[str, float] = {}
        """The robots that no range has named, with the time of their first sample."""
        self._hints: dict[str, PoseHint] = {}
        self._unused: dict[str, tuple[str, float]] = {}
        """The robots whose IMU is not used, with the reason and the time of its newest sample."""

    def take(self, samples: Iterable[Odometry | Imu | PoseHint], time: float) -> None:
        graph = self._graph
        for sample in samples:
            name = graph.robot_of(sample.id)
            if isinstance(sample, PoseHint):
                self._take_hint(name, sample)
            elif name not in self._bodies and len(self._bodies) >= MAX_ROBOTS:
                graph.counts["dropped_past_limit"] += 1
            else:
                graph.counts["dropped_late"] += not self._feed(name, sample)
                graph.counts["dropped_unknown_id"] += time - self._unmatched.get(name, time) > UNMATCHED_S
        self._attach(time)

    def _feed(self, name: str, sample: Odometry | Imu) -> bool:
        """Returns False for a sample that is older than the last."""
        body = self._bodies.get(name)
        if isinstance(sample, Odometry):
            if not isinstance(body, DeadReckoning):
                body = self._bodies[name] = DeadReckoning(self._graph.dimension, self._learns(name))
            return body.odometer.add(sample) or sample.time == body.heard
        if not isinstance(body, InertialBody):
            if reason := self._reason_against_imu(body, sample.time):
                self._graph.counts["imu_unused"] += 1
                if name in self._graph.index:
                    self._unused[name] = reason, sample.time
                return True
            body = self._bodies[name] = InertialBody(self._graph.dimension, self._learns(name))
        return body.imu.add(sample) or sample.time == body.heard

    def _reason_against_imu(self, body: Body | None, time: float) -> str:
        if body is not None and time - body.heard < HANDOVER_S:
            return "odometry is given too, so the IMU is used only while that is silent"
        if np.count_nonzero(self._graph.nodes.anchor) < self._graph.dimension:
            return "the IMU is not used, since too few anchors fix a frame that is level and at rest"
        return ""

    def _learns(self, name: str) -> bool:
        motion = self._graph.settings.motion
        return motion.robots.get(name, motion.agility) is None

    def _take_hint(self, name: str, hint: PoseHint) -> None:
        graph, row = self._graph, self._graph.index.get(name)
        if len(self._hints) < MAX_ROBOTS:
            self._hints[name] = hint
        if row is None or not graph.nodes.fixed[row]:
            z = [np.nan if row is None or not graph.nodes.placed[row] else graph.positions[row, -1]]
            graph.remembered[name] = np.array([*hint.position, *z][: graph.dimension])
            if row is not None:
                graph.nodes.astray[row] = graph.nodes.placed[row]

    def _attach(self, time: float) -> None:
        graph = self._graph
        self._unused = {name: entry for name, entry in self._unused.items() if time - entry[1] < HANDOVER_S}
        for name, body in list(self._bodies.items()):
            row = graph.index.get(name)
            if isinstance(body, InertialBody):
                body.imu.integrate()
                body.side_known = row is not None and bool(graph.nodes.fixed[row])
                body.placed = body.side_known or (row is not None and bool(graph.nodes.horizontal_ok[row]))
            if time - body.heard > graph.settings.timeout_s and row is None:
                del self._bodies[name]
                self._unmatched.pop(name, None)
            elif row is None or graph.nodes.anchor[row] or graph.nodes.heard[row] == -np.inf:
                self._unmatched.setdefault(name, time)
            else:
                self._unmatched.pop(name, None)
                if graph.bodies.get(graph.nodes.serial[row]) is not body:
                    body.forget()
                    graph.set_body(row, body)
        for name in [name for name in self._hints if name in graph.index]:
            row = graph.index[name]
            if (
                (known := graph.bodies.get(graph.nodes.serial[row]))
                and graph.nodes.placed[row]
                and not graph.nodes.astray[row]
            ):
                hint = self._hints.pop(name)
                known.hint(hint.yaw, hint.yaw_sigma)

    def complaints(self, time: float) -> Iterator[tuple[str, str]]:
        if names := [name for name, since in self._unmatched.items() if time - since > UNMATCHED_S]:
            text = f"odometry or an IMU is given for {some(names)}, but no range names that robot"
            yield "unmatched_sensors", f"{text}: check its `id`, `aliases` and `radios`"
        found: dict[str, list[tuple[str, str]]] = {}
        for name, (reason, _) in self._unused.items():
            found.setdefault("imu_unused", []).append((name, reason))
        for name, body in self._bodies.items():
            for key, text in body.complaints().items():
                found.setdefault(key, []).append((name, text))
        for key, ((name, text), *others) in found.items():
            yield (
                key,
                f"{name}: {text}" + (f" (also {some([other for other, _ in others])})" if others else ""),
            )
