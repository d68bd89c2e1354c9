"""Turns a driver's message into ranges, time differences, anchors or altitudes, as an input describes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...model import InputError
from ...model.body import DEFAULT_ROBOT
from ...model.limits import MAX_LINKS
from ...model.settings.inputs import Input
from .collector import Collector, known_sigma
from .fields import FieldPath, Getter, Index, condition, is_array, number_or_field, point, template, to_number
from .poses import PosedAnchors, local_fix
from .rotations import ZERO, Vector

T = TypeVar("T")

ALTITUDE_SIGMA_M = 0.2
"""For an altitude that states no noise: between a rangefinder's and a barometer's."""

BAROMETER_ZERO_S = 1.0
"""A barometer's first readings, over this long, are averaged to give its zero."""

ID_SETTINGS = ("from_id", "to_id", "id", "a_id", "b_id")

PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
_PASCALS = {"Pa": 1.0, "hPa": 100.0}


class FieldMapping:
    """One input on one topic. `parts` holds what the topic's name gives to the id templates.

    Making one checks the syntax of every path; only a message can show whether its fields exist.
    `is_meant` says that the config names the preset.
    """

    def __init__(self, spec: Input, parts: Mapping[str, str], *, is_meant: bool = True) -> None:
        def optional(name: str, make: Callable[[str], T]) -> T | None:
            try:
                return make(getattr(spec, name)) if getattr(spec, name) else None
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

        self._spec = spec
        self._range, self._altitude = optional("range", FieldPath), optional("altitude", FieldPath)
        self._position, self._link = optional("position", FieldPath), optional("link", FieldPath)
        self._difference, self._arm = optional("difference", FieldPath), optional("lever_arm", FieldPath)
        self._source, self._target, self._id, self._a, self._b, self._robot = (
            optional(name, lambda text: template(text, parts)) for name in (*ID_SETTINGS, "robot")
        )
        self._antenna = optional("antenna", lambda text: template(f"{{{text}}}", {}))
        self._posed = PosedAnchors(spec, is_meant=is_meant)
        self._sigma, self._variance, self._low, self._high = (
            optional(name, number_or_field) for name in ("sigma", "variance", "min_range", "max_range")
        )
        self._valid = optional("valid", condition)
        self._unknown = optional("unknown_position", lambda text: (to_number(text),) * 3)
        self._per_metre = PER_METRE.get(spec.unit or "m", 1.0)
        self._last: dict[tuple[str, ...], float] = {}
        self._zeros: dict[str, tuple[float, int, float]] = {}
        """For each barometer: when it started, how many readings were averaged, and their mean."""
        self.unplaced: set[str] = set()
        """Anchors that the driver puts at 0, 0, 0, which may mean unset."""

    def __call__(self, message: Any, when: Callable[[str], float], out: Collector) -> None:
        if self._range:
            self._read_ranges(self._range, message, when, out)
        if self._difference and self._a and self._b:
            self._read_differences(self._difference, self._a, self._b, message, when, out)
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
            if self._arm:
                source = self._mounted(source, point(self._arm(message, index)), message, index, out)
            if self._counts((source, target), distance, message, index, out):
                time = when(source) if time is None else time
                out.add_range(source, target, distance / self._per_metre, self._noise(message, index), time)

    def _read_differences(
        self,
        path: FieldPath,
        a: Getter,
        b: Getter,
        message: Any,
        when: Callable[[str], float],
        out: Collector,
    ) -> None:
        for index, value in path.each(message):
            ends = (
                self._id(message, index) if self._id else DEFAULT_ROBOT,
                a(message, index),
                b(message, index),
            )
            if self._counts(ends, float(value), message, index, out):
                metres, sigma = float(value) / self._per_metre, self._noise(message, index)
                out.add_difference(*ends, metres, sigma, when(ends[0]))

    def _mounted(self, radio: str, arm: Vector, message: Any, index: Index, out: Collector) -> str:
        """The id of the antenna that measured, which is put on the input's robot."""
        if self._robot:
            radio += f"_{self._antenna(message, index)}" if self._antenna else ""
            out.bodies.mount(out.name(radio), out.name(self._robot(message, index)), arm)
        elif any(arm):
            out.warnings["lever_arms"] = (
                f'the ranges of "{radio}" come from antennas away from the body\'s origin, which is ignored; '
                "to make them radios on one body, name the topic under `inputs` and set its `robot`"
            )
        return radio

    def _ends(self, message: Any, index: Index) -> tuple[str, str]:
        if self._source and self._target:
            return self._source(message, index), self._target(message, index)
        assert self._link
        text = self._link(message, index)
        ends = text.split("->")
        if len(ends) != 2:
            raise InputError(f"{self._link.text} is {text[:80]!r}, not FROM->TO")
        return ends[0].strip(), ends[1].strip()

    def _counts(
        self, ends: tuple[str, ...], value: float, message: Any, index: Index, out: Collector
    ) -> bool:
        """Whether the value is a measurement, and a new one. If not, it is counted."""
        if self._spec.drop_repeats and self._is_repeat(ends, value):
            out.counts["dropped_repeats"] += 1
        elif not self._is_valid(message, index, value):
            out.counts["dropped_failed"] += 1
        elif self._spec.drop_repeats and value and out.is_copy((ends, value), self):
            out.counts["dropped_repeats"] += 1
        else:
            return True
        return False

    def _is_repeat(self, ends: tuple[str, ...], value: float) -> bool:
        if len(self._last) > MAX_LINKS:
            self._last.clear()
        before, self._last[ends] = self._last.get(ends), value
        return value == before and (value > 0 or (value < 0 and self._difference is not None))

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
            if is_array(variance):
                variance = max(_diagonal(variance))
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
            name = owner(message, index)
            position = ZERO if hasattr(value, "latitude") else point(value)
            if position == self._unknown:
                if not any(position) and not out.is_anchor(name) and len(self.unplaced) < 10:
                    self.unplaced.add(name)
            elif self._range or self._altitude:  # The unit, the noise and the flag are then the range's.
                out.set_anchor(name, position)
            elif self._valid is None or self._valid(message, index):
                self._read_pose(value, out.name(name), message, index, when(name), out)

    def _read_pose(
        self, value: Any, name: str, message: Any, index: Index, time: float, out: Collector
    ) -> None:
        sigmas = self._axis_noise(message, index)
        if not hasattr(value, "latitude"):
            self._posed.check_frame(message, name, out)
            x, y, z = (coordinate / self._per_metre for coordinate in point(value))
            self._posed.place(message, index, name, (x, y, z), sigmas or ZERO, time, out)
        elif fix := local_fix(value, name, sigmas, out):
            self._posed.place(message, index, name, *fix, time, out)
        else:
            out.counts["dropped_failed"] += 1

    def _axis_noise(self, message: Any, index: Index) -> Vector | None:
        """An axis whose variance is left at 0 gets the largest."""
        sigma = self._noise(message, index)
        matrix = self._variance(message, index) if self._variance else None
        variances = _diagonal(matrix) if is_array(matrix) else ZERO
        x, y, z = (math.sqrt(value) / self._per_metre if value > 0 else sigma for value in variances)
        return None if math.isnan(sigma) else (x, y, z)


def _diagonal(matrix: Any) -> list[float]:
    """The variances of x, y and z in a 3×3 or a 6×6 matrix."""
    return [matrix[axis * (math.isqrt(len(matrix)) + 1)] for axis in range(3)]
