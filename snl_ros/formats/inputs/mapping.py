"""Turns a driver's message into ranges, anchors or altitudes, as the settings of an input describe."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...model import InputError
from ...model.limits import MAX_LINKS
from ...model.settings.inputs import Input
from .collector import Collector, known_sigma
from .fields import FieldPath, Getter, Index, condition, is_array, number_or_field, point, template, to_number

T = TypeVar("T")

ALTITUDE_SIGMA_M = 0.2
"""For an altitude that states no noise: between a rangefinder's and a barometer's."""

BAROMETER_ZERO_S = 1.0
"""A barometer's first readings, over this long, are averaged to give its zero."""

PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
_PASCALS = {"Pa": 1.0, "hPa": 100.0}


class FieldMapping:
    """One input on one topic. `parts` holds what the topic's name gives to the id templates.

    Making one checks the syntax of every path; only a message can show whether its fields exist.
    """

    def __init__(self, spec: Input, parts: Mapping[str, str]) -> None:
        def optional(name: str, make: Callable[[str], T]) -> T | None:
            try:
                return make(getattr(spec, name)) if getattr(spec, name) else None
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

        self._spec = spec
        self._range, self._altitude = optional("range", FieldPath), optional("altitude", FieldPath)
        self._position, self._link = optional("position", FieldPath), optional("link", FieldPath)
        self._source, self._target, self._id = (
            optional(name, lambda text: template(text, parts)) for name in ("from_id", "to_id", "id")
        )
        self._sigma, self._variance, self._low, self._high = (
            optional(name, number_or_field) for name in ("sigma", "variance", "min_range", "max_range")
        )
        self._valid = optional("valid", condition)
        self._unknown = optional("unknown_position", lambda text: (to_number(text),) * 3)
        self._per_metre = PER_METRE.get(spec.unit or "m", 1.0)
        self._last: dict[tuple[str, str], float] = {}
        self._zeros: dict[str, tuple[float, int, float]] = {}
        """For each barometer: when it started, how many readings were averaged, and their mean."""
        self.unplaced: set[str] = set()
        """Anchors that the driver puts at 0, 0, 0, which may mean unset."""

    def __call__(self, message: Any, when: Callable[[str], float], out: Collector) -> None:
        if self._range:
            self._read_ranges(self._range, message, when, out)
        if self._altitude and self._id:
            self._read_altitudes(self._altitude, self._id, message, when, out)
        if self._position and (owner := self._id or self._target):
            self._read_anchors(self._position, owner, message, when, out)

    def _read_ranges(
        self, path: FieldPath, message: Any, when: Callable[[str], float], out: Collector
    ) -> None:
        time = None
        for index, value in path.each(message):
            source, target = self._ends(message, index)
            distance = float(value)
            if self._spec.drop_repeats and self._is_repeat(source, target, distance):
                out.counts["dropped_repeats"] += 1
            elif not self._is_valid(message, index, distance):
                out.counts["dropped_failed"] += 1
            else:
                time = when(source) if time is None else time
                out.add_range(source, target, distance / self._per_metre, self._noise(message, index), time)

    def _ends(self, message: Any, index: Index) -> tuple[str, str]:
        if self._source and self._target:
            return self._source(message, index), self._target(message, index)
        assert self._link
        text = self._link(message, index)
        ends = text.split("->")
        if len(ends) != 2:
            raise InputError(f"{self._link.text} is {text[:80]!r}, not FROM->TO")
        return ends[0].strip(), ends[1].strip()

    def _is_repeat(self, source: str, target: str, distance: float) -> bool:
        if len(self._last) > MAX_LINKS:
            self._last.clear()
        before, self._last[source, target] = self._last.get((source, target)), distance
        return distance == before and distance > 0

    def _is_valid(self, message: Any, index: Index, value: float) -> bool:
        if self._valid and not self._valid(message, index):
            return False
        if self._low and value < self._low(message, index):
            return False
        return not (self._high and 0 < self._high(message, index) < value)

    def _noise(self, message: Any, index: Index) -> float:
        """In metres; NaN if it is not known."""
        if self._variance:
            variance = self._variance(message, index)
            if is_array(variance):  # A 3×3 or a 6×6 matrix, whose worst axis stands for all three.
                variance = max(variance[axis * (math.isqrt(len(variance)) + 1)] for axis in range(3))
            if variance > 0:
                return math.sqrt(variance) / self._per_metre
        if self._sigma is None:
            return math.nan
        per_metre = self._per_metre if isinstance(self._sigma, FieldPath) else 1.0
        return known_sigma(float(self._sigma(message, index)) / per_metre)

    def _read_altitudes(
        self, path: FieldPath, owner: Getter, message: Any, when: Callable[[str], float], out: Collector
    ) -> None:
        for index, value in path.each(message):
            robot, height = owner(message, index), float(value)
            # A rangefinder, which has limits, gives 0 for no echo.
            is_blank = height <= 0 and (self._low or self._spec.unit in _PASCALS)
            if is_blank or not math.isfinite(height) or not self._is_valid(message, index, height):
                out.counts["dropped_failed"] += 1
                continue
            time, sigma = when(robot), known_sigma(self._noise(message, index))
            if self._spec.unit in _PASCALS:
                height = self._climb(out.name(robot), height * _PASCALS[self._spec.unit], time)
            z = height / self._per_metre + self._spec.altitude_offset
            out.add_altitude(robot, z, ALTITUDE_SIGMA_M if math.isnan(sigma) else sigma, time)

    def _climb(self, robot: str, pascals: float, time: float) -> float:
        """Metres above where the barometer started, in the International Standard Atmosphere."""
        height = 44330.8 * (1 - (pascals / 101325) ** 0.190263)
        start, count, mean = self._zeros.get(robot, (time, 0, 0.0))
        if 0 <= time - start <= BAROMETER_ZERO_S and len(self._zeros) <= MAX_LINKS:
            mean += (height - mean) / (count + 1)
            self._zeros[robot] = start, count + 1, mean
        return height - mean

    def _read_anchors(
        self, path: FieldPath, owner: Getter, message: Any, when: Callable[[str], float], out: Collector
    ) -> None:
        for index, value in path.each(message):
            name, position = owner(message, index), point(value)
            if position == self._unknown:
                if not any(position) and not out.is_anchor(name) and len(self.unplaced) < 10:
                    self.unplaced.add(name)
            elif self._range or self._altitude:  # The unit, the noise and the flag are then the range's.
                out.set_anchor(name, position, 0.0)
            elif self._valid is None or self._valid(message, index):
                sigma = self._noise(message, index)
                metres = [coordinate / self._per_metre for coordinate in position]
                out.set_anchor(name, metres, 0.0 if math.isnan(sigma) else sigma, when(name))
