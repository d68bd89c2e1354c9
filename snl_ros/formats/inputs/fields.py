"""Paths into a message, such as `nodes[].dis`, and the tests and id templates made of them.

Messages come from rclpy or from rosbags, so only attributes and sequences are assumed.
"""

from __future__ import annotations

import difflib
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from ...model import InputError
from ...model.limits import MAX_LINKS

Index: TypeAlias = tuple[int, ...]
"""One place in each of a path's arrays, outermost first."""

Getter: TypeAlias = Callable[[Any, Index], Any]

_PATH = re.compile(r"(?:[A-Za-z_]\w*(?:\[(?:\d*|\d*:\d*)\])*(?:\.(?!$)|$))+|\.")
_TEST = re.compile(r"(.+?)\s*(==|!=|>=|<=|>|<)\s*(\S+)")
_COMPARE = {
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


class MissingFieldError(InputError):
    """The message is of another form than the path expects."""


def field_names(message: Any) -> list[str]:
    """The fields of an rclpy or a rosbags message, without its constants."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", None) or getattr(message, "__dict__", ())
    constant = type(message).__dict__
    return [name for name in names if name[0] != "_" and not (name.isupper() and name in constant)]


def is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


class FieldPath:
    """`a.b`, `a[2]`, `a[]` for each entry, `a[0:4]` for some, or `.` for the message itself."""

    def __init__(self, text: str) -> None:
        if not _PATH.fullmatch(text):
            raise InputError(f'"{text}" is not a path to a field, such as `distance` or `nodes[].dis`')
        self.text = text
        self._steps: list[Any] = [
            name or (int(inside) if inside.isdigit() else _slice(inside))
            for name, inside in re.findall(r"(\w+)|\[(.*?)\]", text)
        ]
        self.depth = sum(isinstance(step, slice) for step in self._steps)

    def __call__(self, message: Any, index: Index = ()) -> Any:
        value, level = message, 0
        for step in self._steps:
            if type(step) is str:
                try:
                    value = getattr(value, step)
                except AttributeError:
                    value = self._respelt(value, step)
            elif type(step) is int:
                value = value[step]
            else:
                value, level = value[index[level]], level + 1
        return value

    def each(self, message: Any) -> list[tuple[Index, Any]]:
        """Every value at this path, with its place in the arrays."""
        if not self.depth:
            return [((), self(message))]
        found: list[tuple[Index, Any]] = [((), message)]
        for step in self._steps:
            if type(step) is str:
                found = [(index, self._respelt(value, step)) for index, value in found]
            elif not all(is_array(value) for _, value in found):
                raise MissingFieldError(f'"{self.text}" takes an entry of a field that is not an array')
            elif type(step) is int:
                found = [(index, value[step]) for index, value in found]
            elif sum(len(value) for _, value in found) > MAX_LINKS:
                raise InputError(f'"{self.text}" holds more than the limit of {MAX_LINKS:,} entries')
            else:
                found = [
                    ((*index, at), value[at]) for index, value in found for at in range(len(value))[step]
                ]
        return found

    def _respelt(self, value: Any, name: str) -> Any:
        """The field `name`, which a ROS 1 message may spell `anchorId` and its ROS 2 port `anchor_id`."""
        if hasattr(value, name):
            return getattr(value, name)
        names = field_names(value)
        for actual in names:
            if actual.replace("_", "").lower() == name.replace("_", "").lower():
                self._steps[:] = [actual if step == name else step for step in self._steps]
                return getattr(value, actual)
        if is_array(value):
            raise MissingFieldError(f'"{self.text}" needs [] after the array that holds "{name}"')
        near = difflib.get_close_matches(name, names, n=1)
        hint = f'the nearest is "{near[0]}"' if near else f"there are: {', '.join(names) or 'none'}"
        raise MissingFieldError(f'no field "{name}"; {hint}')


def _slice(inside: str) -> slice:
    start, _, stop = inside.partition(":")
    return slice(int(start or 0), int(stop) if stop else None)


def has_field(message: Any, text: str) -> bool:
    try:
        FieldPath(text).each(message)
    except InputError:
        return False
    return True


def number_or_field(text: str) -> Getter:
    if re.match(r"[-+]?\.?\d", text):
        number = to_number(text)
        return lambda message, index: number
    return FieldPath(text)


def to_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'"{text}" is not a number') from None


def condition(text: str) -> Getter:
    """A flag, `valid[]`, or a comparison with a number or a word, `status==0`."""
    test = _TEST.fullmatch(text)
    if test is None:
        return FieldPath(text)
    path, compare = FieldPath(test[1]), _COMPARE[test[2]]
    word = {"true": "1", "false": "0"}.get(test[3].lower(), test[3])
    if not re.match(r"[-+]?\.?\d", word):
        return lambda message, index: compare(path(message, index), word)
    number = to_number(word)
    return lambda message, index: compare(_as_number(path(message, index)), number)


def _as_number(value: Any) -> float:
    return value[0] if isinstance(value, bytes) else float(value)  # rclpy gives a `byte` field as bytes.


def template(text: str, parts: Mapping[str, str]) -> Getter:
    """An id such as `tag{id}`.

    Braces hold a part of the topic's name, a field, `index`, `index+4`, `(index-1)%8`, or `TEST?text` for
    text that stands only where the test holds. After a field, `:04X` formats its number.
    """
    pieces = re.split(r"\{([^{}]*)\}", text)
    if re.search(r"[{}]", "".join(pieces[::2])):
        raise InputError(f'"{text}" has a brace with no partner')
    getters = [
        _placeholder(piece, parts) if odd % 2 else _fixed(piece) for odd, piece in enumerate(pieces) if piece
    ]
    if len(getters) == 1:
        return getters[0]
    return lambda message, index: "".join([getter(message, index) for getter in getters])


def _fixed(text: str) -> Getter:
    return lambda message, index: text


def _placeholder(text: str, parts: Mapping[str, str]) -> Getter:
    if text in parts:
        return _fixed(parts[text])
    if ring := re.fullmatch(r"\(index([-+]\d+)\)%([1-9]\d*)", text.replace(" ", "")):
        step, size = int(ring[1]), int(ring[2])
        return lambda message, index: str((index[-1] + step) % size)
    if place := re.fullmatch(r"index(?:\s*([-+])\s*(\d+))?", text):
        first = int(place[1] + place[2]) if place[1] else 0
        return lambda message, index: str(index[-1] + first)
    if "?" in text:
        test, _, word = text.partition("?")
        holds = condition(test)
        return lambda message, index: word if holds(message, index) else ""
    if formatted := re.fullmatch(r"(.+):(#?0?\d?[dxX])", text):
        number, style = FieldPath(formatted[1]), formatted[2]
        return lambda message, index: format(int(number(message, index)), style)
    path = FieldPath(text)
    return lambda message, index: _as_id(path(message, index))


def _as_id(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if hasattr(value, "__index__"):
        return str(value.__index__())
    number = _as_number(value)  # Log blocks and generic arrays carry ids as floats.
    if not float(number).is_integer():
        raise InputError(f"{number} is not an id")
    return str(int(number))


def point(value: Any) -> tuple[float, float, float]:
    """x, y and z of a point, a vector or an array of three."""
    if is_array(value):
        x, y, z = value
    elif hasattr(value, "x_m"):
        x, y, z = value.x_m, value.y_m, value.z_m
    else:
        x, y, z = value.x, value.y, value.z
    return float(x), float(y), float(z)


def frame_of(message: Any) -> str:
    """Empty for a message with no header. ROS 1 began some frames with a slash."""
    return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")
