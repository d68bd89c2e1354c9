"""Which topics to read, and what their messages amount to."""

from __future__ import annotations

import math
from typing import Any

from ...model import Health, InputError, Positions, Settings
from ...model.settings.inputs import Input
from ..times import stamp_seconds
from .clock import Clock
from .collector import Collector
from .mapping import FieldMapping
from .patterns import absolute, is_pattern
from .presets import NONE, STANDARD, Candidate, check_input, configured, has_paths, recognised
from .readings import Readings
from .route import Binding, Route

MAX_TOPICS = 10_000
"""One topic for each pair of 140 radios."""

MAX_WARNINGS = 20

WARNING_S = 10.0
"""A live warning lasts this long after its cause was last seen."""

# What a message of the wrong form, or with wrong values, raises on its way through a mapping.
_BAD_MESSAGE = (InputError, AttributeError, IndexError, TypeError, ValueError, OverflowError)


class Inputs:
    """Reads the standard topics, those of `settings.inputs`, and those of drivers that a preset knows.

    `anchors` are those of the anchors file, which no message can move. With `live`, receipt times are a
    running node's clock, and the standard topics count only in the node's own namespace.
    """

    def __init__(self, settings: Settings, anchors: Positions | None = None, *, live: bool = False) -> None:
        for name, own in settings.inputs.items():
            check_input(name, own)
        self._own, self._live = settings.inputs, live
        self._routes: dict[str, list[Route]] = {}
        self._collector = Collector(settings.aliases, anchors.ids if anchors else ())
        self._clock = Clock(live=live)
        self._warnings: dict[str, tuple[str, float]] = {}
        self._now, self._shed = 0.0, 0
        self.matched = {name for name, own in self._own.items() if _only_excludes(own)}
        """The inputs that wait for no topic."""

    @property
    def expected(self) -> dict[str, str]:
        """By topic, the types that are known beforehand."""
        named = (own for own in self._own.values() if own.topic and not is_pattern(own.topic))
        return STANDARD | {own.topic: STANDARD[own.preset] for own in named if own.preset in STANDARD}

    def wants(self, topic: str, type_name: str, namespace: str = "/") -> bool:
        """Whether to read this topic. `type_name` is as in `sensor_msgs/msg/Range`."""
        if topic in self._routes:
            return True
        routes = self._find_routes(absolute(topic, namespace), type_name, namespace)
        if routes and len(self._routes) >= MAX_TOPICS:
            self._warn("topics", f"{topic} is past the limit of {MAX_TOPICS:,} input topics")
        elif routes:
            self._routes[topic] = routes
        return topic in self._routes

    def forget(self, topic: str) -> None:
        """Let `wants` decide afresh about a topic that has gone, or has changed its type."""
        self._routes.pop(topic, None)

    def carries_anchors(self, topic: str) -> bool:
        """Whether the topic brings only positions, and so may well be latched."""
        return any(route.carries_anchors for route in self._routes.get(topic, ()))

    def presets_of(self, topic: str) -> list[str]:
        """The presets that have read the topic."""
        return [route.binding.spec.preset for route in self._routes.get(topic, ()) if route.binding]

    def stamp(self, topic: str, message: Any) -> float:
        """The message's own time, or NaN."""
        try:
            binding = self._routes[topic][0].bind(message)
            return stamp_seconds(binding.stamp(message)) if binding and binding.stamp else math.nan
        except _BAD_MESSAGE:
            return math.nan

    def read(self, topic: str, message: Any, received: float) -> None:
        """Take in a message of a wanted topic. A bad one is counted and warned of, never raised."""
        self._now = received
        self._collector.counts["messages"] += 1
        for route in self._routes[topic]:
            try:
                if binding := route.bind(message):
                    self._read(binding, topic, message, received)
            except _BAD_MESSAGE as error:
                self.reject(topic, str(error))

    def reject(self, topic: str, reason: str) -> None:
        """Count a message that could not be read."""
        self._collector.counts["dropped_messages"] += 1
        self._warn(f"bad_message {topic}", f"dropped a message on {topic}: {reason}")

    def take(self) -> Readings:
        """Everything that was read since the last call."""
        for name in self._collector.expire_anchors(self._now):
            self._warn(
                f"anchor_lapsed {name}", f'the poses of moving anchor "{name}" stopped; it is now a robot'
            )
        if self._collector.counts["ranges_shed"] > self._shed:
            self._shed = self._collector.counts["ranges_shed"]
            self._warn(
                "ranges_shed", "more ranges arrive between two ticks than can wait; the oldest were shed"
            )
        return self._collector.take()

    def reset(self) -> None:
        """Forget what waits, and the senders' clocks, as after a jump in time. Anchors stay."""
        self._collector.forget_measurements()
        self._clock.reset()
        self._warnings.clear()

    def health(self) -> Health:
        self._forget_old_warnings()
        warnings = {key: text for key, (text, _) in self._warnings.items()}
        mappings = (
            route.binding.decode for routes in self._routes.values() for route in routes if route.binding
        )
        unplaced = {
            name for mapping in mappings if isinstance(mapping, FieldMapping) for name in mapping.unplaced
        }
        if names := sorted(name for name in unplaced if not self._collector.is_anchor(name)):
            warnings["unset_anchors"] = (
                f"the driver puts {', '.join(names)} at 0, 0, 0, which it also does for an anchor that was "
                "never placed; give the true position in anchors_file"
            )
        return Health(dict(+self._collector.counts), warnings)

    def _find_routes(self, topic: str, type_name: str, namespace: str) -> list[Route]:
        routes, excluded = [], False
        for name, own in self._own.items():
            found = configured(own, topic, type_name, namespace)
            if found and _only_excludes(own):
                excluded = True
            elif found:
                routes.append(Route(found, named=True))
                self.matched.add(name)
            elif found is not None and not is_pattern(own.topic):
                self._warn(f"no_preset {topic}", f"no preset reads {type_name} on {topic}; name its fields")

        def may_take(candidate: Candidate) -> bool:
            preset = candidate.form.preset
            if preset in STANDARD and topic == absolute(preset, namespace):
                return True
            is_near = topic.startswith(absolute("", namespace)) and not (self._live and preset in STANDARD)
            return is_near and not excluded

        known = [] if routes else list(filter(may_take, recognised(topic, type_name)))
        return [Route(known, named=False)] if known else routes

    def _read(self, binding: Binding, topic: str, message: Any, received: float) -> None:
        def when(sender: str) -> float:
            time = received
            if binding.stamp:
                time, fault = self._clock.time(
                    (topic, sender), stamp_seconds(binding.stamp(message)), received
                )
                if fault:
                    self._collector.counts["stamps_replaced"] += 1
                    text = f"stamps on {topic} {fault}; the time of receipt is used instead"
                    self._warn("stamps", self._warnings.get("stamps", (text,))[0])
            return time - binding.spec.latency_s

        binding.decode(message, when, self._collector)

    def _warn(self, key: str, text: str) -> None:
        if key in self._warnings or len(self._warnings) < MAX_WARNINGS:
            self._warnings[key] = text, self._now

    def _forget_old_warnings(self) -> None:
        if self._live:
            self._warnings = {
                key: entry for key, entry in self._warnings.items() if self._now - entry[1] < WARNING_S
            }


def _only_excludes(own: Input) -> bool:
    return own.preset == NONE and not has_paths(own)
