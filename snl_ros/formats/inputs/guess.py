"""A first draft of the mapping for a message that no preset knows, from the names of its fields."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from ...model.body import DEFAULT_ROBOT
from .fields import FieldPath, field_names, is_array

# Searched for in a field's name, in lower case and without underscores.
_RANGE = r"^(raw|measured)?(range|ranging|distance|dist|dis)s?(?P<unit>m|cm|mm)?(arr|array)?$"
_FROM = r"^(from|source|src|tag|requester|initiator|own|self|my|origin)(id|address|addr)?$"
_TO = r"^(to|target|dst|dest|destination|anchor|responder|remote|peer|beacon|other)(id|address|addr)?s?$"
_ID = r"^(node|device)?(id|address|addr)s?$"

# Searched for among the words of a field's name, or in a topic's name.
_RANGE_WORDS = {"range", "ranges", "distance", "distances", "dist", "dists"}
_NOT_A_RANGE = re.compile(
    r"min|max|err|sigma|std|var|cov|rate|dot|vel|count|num|status|valid|type|mode|rssi|qual|time|stamp|id|travel"
)
_RADIO_TOPIC = re.compile(r"uwb|anchor|beacon|dwm|dw[13]000|twr", re.I)
_RANGE_TOPIC = re.compile(r"rang|dist", re.I)

MAX_DEPTH = 3

MAX_SLOTS = 64
"""A longer array of ranges is a laser scan."""

MILLIMETRES_FROM = 300
"""A radio seldom reaches this many metres, and is seldom nearer than this many millimetres."""


def guess_mapping(topic: str, message: Any) -> dict[str, str] | None:
    """Settings for `inputs.NAME`, or None if nothing in the message looks like a radio's range."""
    leaves = dict(_leaves(message, "", MAX_DEPTH))
    if "->" in str(leaves.get("header.frame_id")) and "range" in leaves:
        return {"preset": "ranges"}
    if {"ida", "idb"} <= {name.replace("_", "").lower() for name in leaves}:
        return {"preset": "tdoa"} if re.search("tdoa", type(message).__name__ + topic, re.I) else None
    if "values[]" in leaves and "LogData" in type(message).__name__:
        if "tdoa" in topic.lower():
            return {"preset": "tdoa"}
        return {"preset": "crazyflie"} if 0 < leaves["values[]"] < MILLIMETRES_FROM else None
    path, unit = _range_field(topic, leaves)
    if not path or isinstance(leaves[path], str | bool | bytes):
        return None
    others = {name: value for name, value in leaves.items() if name != path}
    position = _position_beside(path, others)
    ids = _ids(topic, others, path, has_position=bool(position))
    if ids is None:
        return None
    is_large = any(MILLIMETRES_FROM < value < math.inf for _, value in FieldPath(path).each(message))
    guess = {"range": path, "from_id": ids[0], "to_id": ids[1], "unit": unit or ("mm" if is_large else "m")}
    guess |= {"position": position} if position and guess["unit"] == "m" else {}
    return guess | ({"stamp": "stamp"} if "stamp.nanosec" in leaves else {})


def _range_field(topic: str, leaves: dict[str, Any]) -> tuple[str, str | None]:
    """Its path, or none, and the unit that its name or its topic's states."""
    if "data" in leaves and _RANGE_TOPIC.search(topic):
        return "data", _unit(topic)
    if "data[]" in leaves and "layout.data_offset" in leaves:
        is_named = _RANGE_TOPIC.search(topic) or _RADIO_TOPIC.search(topic)
        return ("data[]", _unit(topic)) if is_named else ("", None)
    if found := _find(leaves, _RANGE):
        return found[0][0], found[0][1]["unit"]
    for path in leaves:
        words = _words(path.rpartition(".")[2])
        if _RANGE_WORDS & set(words) and not any(map(_NOT_A_RANGE.match, words)):
            return path, _unit(path)
    return "", None


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _unit(name: str) -> str | None:
    return next((word for word in _words(name)[-1:] if word in ("m", "cm", "mm")), None)


def _position_beside(path: str, leaves: dict[str, Any]) -> str:
    """Coordinates in the same record as one range and one id are that anchor's."""
    record = path[: path.rfind(".") + 1]
    if path.endswith("[]") or not any(name.startswith(record) for name, _ in _find(leaves, f"{_TO}|{_ID}")):
        return ""
    for inner in ("", "position.", "location.", "pos.", "anchor_position.", "anchor_pos."):
        if all(f"{record}{inner}{axis}" in leaves for axis in "xyz"):
            return (record + inner).rstrip(".") or "."
    return ""


def _ids(topic: str, leaves: dict[str, Any], path: str, *, has_position: bool) -> tuple[str, str] | None:
    reachable = {name: value for name, value in leaves.items() if name.count("[]") <= path.count("[]")}
    sources, targets, plain = ([name for name, _ in _find(reachable, words)] for words in (_FROM, _TO, _ID))
    inner = [name for name in plain if "[]" in name]
    outer = [name for name in plain if name not in inner]
    if (
        outer
        and not (targets or inner or "[]" in path)
        and (sources or has_position or not ids_in_topic(topic))
    ):
        inner, outer = outer, []  # One range and one id, which is then the other radio's.
    sources += outer
    targets += inner + ["index"] * ("[]" in path)
    if targets:
        # Drivers that speak of tags and anchors number them apart.
        apart = bool(sources) and "tag" in sources[0].lower() and not isinstance(leaves[sources[0]], str)
        return "tag" * apart + f"{{{sources[0]}}}" if sources else _own_id(topic), f"{{{targets[0]}}}"
    anchor = re.search(r"(?:^|/)((?:anchor|beacon)_?[0-9A-Z]\w*?)(?:_(?:rang|dist)[a-z]*)?(?=$|/)", topic)
    return ids_in_topic(topic) or ((DEFAULT_ROBOT, anchor[1]) if anchor else None)


def _own_id(topic: str) -> str:
    """The namespace, unless that names the driver or an anchor."""
    return (
        DEFAULT_ROBOT if _RADIO_TOPIC.search(topic.rpartition("/")[0].rpartition("/")[2]) else "{namespace}"
    )


def ids_in_topic(topic: str) -> tuple[str, str] | None:
    """The last two words of the name that have a digit."""
    named = re.findall(r"(?:^|[/_])([A-Za-z]*\d[0-9A-Za-z]*)(?=$|[/_])", topic)
    return (named[-2], named[-1]) if len(named) >= 2 else None


def _find(leaves: dict[str, Any], words: str) -> list[tuple[str, re.Match[str]]]:
    names = {path: re.sub(r"[_\[\]]", "", path.rpartition(".")[2]).lower() for path in leaves}
    return [(path, found) for path, name in names.items() if (found := re.search(words, name))]


def _leaves(value: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Each number or text in the message, under its path. An array is shown by its first entry."""
    if is_array(value):
        if 0 < len(value) <= MAX_SLOTS:
            yield from _leaves(value[0], f"{path}[]", depth)
    elif names := field_names(value):
        for name in names if depth else ():
            yield from _leaves(getattr(value, name), f"{path}.{name}".lstrip("."), depth - 1)
    else:
        yield path, value
