"""A first draft of the mapping for a message that no preset knows, from the names of its fields."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .fields import field_names, is_array

# Searched for in a field's name, in lower case and without underscores.
_RANGE = r"^(raw|measured)?(range|ranging|distance|dist|dis)s?(?P<unit>m|cm|mm)?(arr|array)?$"
_FROM = r"^(from|source|src|tag|requester|initiator|own|self|my|origin)(id|address|addr)?$"
_TO = r"^(to|target|dst|dest|destination|anchor|responder|remote|peer|beacon|other)(id|address|addr)?s?$"
_ID = r"^(node|device)?(id|address|addr)s?$"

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
    if "values[]" in leaves and "LogData" in type(message).__name__:
        return {"preset": "crazyflie"} if 0 < leaves["values[]"] < MILLIMETRES_FROM else None
    if "data" in leaves and re.search("range|dist", topic.lower()):
        path, unit = "data", None
    elif found := _find(leaves, _RANGE):
        path, unit = found[0][0], found[0][1]["unit"]
    else:
        return None
    if isinstance(leaves[path], str | bool):
        return None
    ids = _ids(topic, {name: value for name, value in leaves.items() if name != path}, path)
    if ids is None:
        return None
    unit = unit or ("mm" if leaves[path] > MILLIMETRES_FROM else "m")
    return {"range": path, "from_id": ids[0], "to_id": ids[1], "unit": unit}


def _ids(topic: str, leaves: dict[str, Any], path: str) -> tuple[str, str] | None:
    reachable = {name: value for name, value in leaves.items() if name.count("[]") <= path.count("[]")}
    sources, targets, plain = ([name for name, _ in _find(reachable, words)] for words in (_FROM, _TO, _ID))
    inner = [name for name in plain if "[]" in name]
    sources += [name for name in plain if name not in inner]
    targets += inner + ["index"] * ("[]" in path)
    if targets:
        # Drivers that speak of tags and anchors number them apart.
        apart = bool(sources) and "tag" in sources[0].lower() and not isinstance(leaves[sources[0]], str)
        return "tag" * apart + f"{{{sources[0] if sources else 'namespace'}}}", f"{{{targets[0]}}}"
    return ids_in_topic(topic)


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
