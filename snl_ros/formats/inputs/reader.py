"""Which topics to read, and what their messages amount to."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...model import Health, InputError, Positions, Settings
from ...model.settings.inputs import Input
from ..times import stamp_seconds
from .clock import Clock
from .fields import FieldPath, MissingFieldError, has_field
from .mapping import FieldMapping
from .patterns import absolute, is_pattern
from .presets import STANDARD, Candidate, check_input, configured, presets, recognised
from .readings import Collector, Readings
from .standard import Markers, read_batch

MAX_TOPICS = 10_000
"""One topic for each pair of 140 radios."""

MAX_WARNINGS = 20

WARNING_S = 10.0
"""A live warning lasts this long after its cause was last seen."""

# What a message of the wrong form, or with wrong values, raises on its way through a mapping.
_BAD_MESSAGE = (InputError, AttributeError, IndexError, TypeError, ValueError, OverflowError)


@dataclass
class _Route:
    """One input on one topic. Its first good message decides between the candidates."""

    candidates: list[Candidate]
    spec: Input | None = None
    decode: Callable[[Any, Callable[[str], float], Collector], None] | None = None
    stamp: FieldPath | None = None


class Inputs:
    """Reads the standard topics, those of `settings.inputs` and, if `discover`, known drivers' topics.

    `anchors` are those of the anchors file, which no message can move. With `live`, receipt times are a
    running node's clock, and the standard topics count only in the node's own namespace.
    """

    def __init__(
        self,
        settings: Settings,
        anchors: Positions | None = None,
        *,
        live: bool = False,
        discover: bool = True,
    ) -> None:
        for name, own in settings.inputs.items():
            check_input(name, own)
        self._own, self._live, self._discover = settings.inputs, live, discover
        self._routes: dict[str, list[_Route]] = {}
        self._collector = Collector(settings.aliases, anchors.ids if anchors else ())
        self._clock = Clock(live=live)
        self._warnings: dict[str, tuple[str, float]] = {}
        self._now = 0.0
        self.matched: set[str] = set()
        """The inputs that have found a topic."""

    @property
    def expected(self) -> dict[str, str]:
        """The topics and patterns that should bring messages, with the type where it is known beforehand."""
        named = {own.topic or own.message or own.preset: own for own in self._own.values()}
        return STANDARD | {
            topic: STANDARD.get(own.preset, "") if own.topic and not is_pattern(topic) else ""
            for topic, own in named.items()
            if topic not in STANDARD
        }

    def wants(self, topic: str, type_name: str, namespace: str = "/") -> bool:
        """Whether to read this topic. `type_name` is as in `sensor_msgs/msg/Range`."""
        if topic in self._routes:
            return True
        routes = [
            _Route(found) for found in self._candidates(absolute(topic, namespace), type_name, namespace)
        ]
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
        return any(_kind(route.candidates[0].spec) == "anchors" for route in self._routes.get(topic, ()))

    def presets_of(self, topic: str) -> list[str]:
        """The presets that have read the topic."""
        return [route.spec.preset for route in self._routes.get(topic, ()) if route.spec]

    def stamp(self, topic: str, message: Any) -> float:
        """The message's own time, or NaN."""
        try:
            route = self._bound(self._routes[topic][0], message)
            return stamp_seconds(route.stamp(message)) if route.stamp else math.nan
        except _BAD_MESSAGE:
            return math.nan

    def read(self, topic: str, message: Any, received: float) -> None:
        """Take in a message of a wanted topic. A bad one is counted and warned of, never raised."""
        self._now = received
        self._collector.counts["messages"] += 1
        for route in self._routes[topic]:
            try:
                self._read(self._bound(route, message), topic, message, received)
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
        return self._collector.take()

    def reset(self) -> None:
        """Forget what waits, and the senders' clocks, as after a jump in time. Anchors stay."""
        self._collector.forget_measurements()
        self._clock.reset()
        self._warnings.clear()

    def health(self) -> Health:
        self._forget_old_warnings()
        warnings = {key: text for key, (text, _) in self._warnings.items()}
        mappings = (route.decode for routes in self._routes.values() for route in routes)
        unplaced = {
            name for mapping in mappings if isinstance(mapping, FieldMapping) for name in mapping.unplaced
        }
        if names := sorted(name for name in unplaced if not self._collector.is_anchor(name)):
            warnings["unset_anchors"] = (
                f"the driver puts {', '.join(names)} at 0, 0, 0, which it also does for an anchor that was "
                "never placed; give the true position in anchors_file"
            )
        return Health(dict(+self._collector.counts), warnings)

    def _candidates(self, topic: str, type_name: str, namespace: str) -> list[list[Candidate]]:
        routes = []
        for name, own in self._own.items():
            found = configured(own, topic, type_name, namespace)
            if found:
                routes.append(found)
                self.matched.add(name)
            elif found is not None and not is_pattern(own.topic):
                self._warn(f"no_preset {topic}", f"no preset reads {type_name} on {topic}; name its fields")
        known = (
            [] if routes else [c for c in recognised(topic, type_name) if self._takes(c, topic, namespace)]
        )
        return [known] if known else routes

    def _takes(self, candidate: Candidate, topic: str, namespace: str) -> bool:
        """Whether to read a topic that the config does not name."""
        preset = candidate.form.preset
        if preset in STANDARD and topic == absolute(preset, namespace):
            return True
        if (
            not self._discover
            or not topic.startswith(absolute("", namespace))
            or (self._live and preset in STANDARD)
        ):
            return False
        # Whoever names a source of ranges has chosen it over any other that happens to be there.
        return _kind(candidate.form) != "ranges" or all(_kind(own) != "ranges" for own in self._own.values())

    def _bound(self, route: _Route, message: Any) -> _Route:
        failures: list[InputError] = []
        for candidate in route.candidates if route.spec is None else ():
            try:
                spec = candidate.fitted(message)
            except InputError as error:
                failures.append(error)
                continue
            path = spec.stamp or "header.stamp" * (
                candidate.own.stamp != "none" and has_field(message, "header.stamp")
            )
            route.spec, route.stamp = spec, FieldPath(path) if path else None
            if spec.range or spec.altitude or spec.position:
                route.decode = FieldMapping(spec, candidate.parts)
            else:
                route.decode = read_batch if spec.preset == "range_batches" else Markers()
            break
        if route.spec is None:
            raise min(failures, key=lambda error: isinstance(error, MissingFieldError))
        return route

    def _read(self, route: _Route, topic: str, message: Any, received: float) -> None:
        def when(sender: str) -> float:
            time = received
            if route.stamp:
                time, fault = self._clock.time((topic, sender), stamp_seconds(route.stamp(message)), received)
                if fault:
                    self._collector.counts["stamps_replaced"] += 1
                    text = f"stamps on {topic} {fault}; the time of receipt is used instead"
                    self._warn("stamps", self._warnings.get("stamps", (text,))[0])
            return time - latency_s

        assert route.spec and route.decode
        latency_s = route.spec.latency_s
        route.decode(message, when, self._collector)

    def _warn(self, key: str, text: str) -> None:
        if key in self._warnings or len(self._warnings) < MAX_WARNINGS:
            self._warnings[key] = text, self._now

    def _forget_old_warnings(self) -> None:
        if self._live:
            self._warnings = {
                key: entry for key, entry in self._warnings.items() if self._now - entry[1] < WARNING_S
            }


def _kind(spec: Input) -> str:
    """`ranges`, `anchors` or `altitudes`: what an input, or a preset's form, mainly brings."""
    if spec.preset and not (spec.range or spec.altitude or spec.position or spec.message):
        spec = presets()[spec.preset][0]
    if spec.altitude or spec.preset in ("rangefinder", "barometer"):
        return "altitudes"
    if spec.range or spec.preset == "range_batches":
        return "ranges"
    return (
        "anchors"
        if spec.position or spec.id or "{id}" in spec.topic or "MarkerArray" in spec.message
        else "ranges"
    )
