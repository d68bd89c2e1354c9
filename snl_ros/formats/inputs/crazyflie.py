"""A Crazyflie's log block is an array of numbers with no names, so only their values say what they are."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...model import InputError
from .collector import Collector
from .mapping import FieldMapping

MOST_DISTANCES = 6
"""A block has 26 bytes: six floats, and the 16 bits of `ranging.state` that say which are valid."""

MILLIMETRES_FROM = 30
"""A larger whole number is a laser's range in millimetres: the radios give fractions of metres."""


class LogBlock:
    """Hands a block of distances in metres to `mapping`, without the state that may follow them."""

    def __init__(self, mapping: FieldMapping) -> None:
        self._mapping = mapping
        self._may_have_state, self._refusal = True, ""

    def __call__(self, message: Any, when: Callable[[str], float], out: Collector) -> None:
        values = [float(value) for value in message.values]
        self._may_have_state &= len(values) == MOST_DISTANCES + 1 and values[-1].is_integer()
        if self._may_have_state:
            state = int(values.pop())
            values = [value if state >> anchor & 1 else 0.0 for anchor, value in enumerate(values)]
        if all(value.is_integer() for value in values) and max(values, default=0) > MILLIMETRES_FROM:
            self._refusal = self._refusal or (
                f"its log block holds {max(values):g}, which is no radio's range in metres; "
                "name the topic under `inputs` with its `unit`, or with `preset: none`"
            )
        if self._refusal:
            raise InputError(self._refusal)
        self._mapping(_WithValues(message, values), when, out)


class _WithValues:
    def __init__(self, message: Any, values: list[float]) -> None:
        self._message, self.values = message, values

    def __getattr__(self, name: str) -> Any:
        return getattr(self._message, name)
