"""Patterns of topic names and of message names."""

from __future__ import annotations

import functools
import re

from ...model import InputError

_TOKENS = {"/**": "(?:/[^/]+)*", "**": ".*", "*": "[^/]*", "(": "(?:", "|": "|", ")": ")"}


def is_pattern(topic: str) -> bool:
    return bool(re.search(r"[*{(|]", topic))


def absolute(topic: str, namespace: str) -> str:
    return topic if topic.startswith("/") else f"{namespace.rstrip('/')}/{topic}"


@functools.lru_cache(maxsize=1024)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`*` is any part of one name, `/**` any namespaces, `(a|b)` either, and `{name}` a part to keep."""
    pieces = []
    for piece in re.split(r"(/\*\*(?=/|$)|\*\*|[*(|)]|\{\w+\})", pattern):
        if re.fullmatch(r"\{\w+\}", piece):
            pieces.append(f"(?P<{piece[1:-1]}>[^/]+?)")
        elif piece in _TOKENS or re.fullmatch(r"[\w/]*", piece):
            pieces.append(_TOKENS.get(piece, piece))
        else:
            raise InputError(f'"{pattern}" may hold only letters, digits, _, /, *, (a|b) and {{name}}')
    try:
        return re.compile("".join(pieces))
    except re.error as error:
        raise InputError(f'"{pattern}" is not a pattern: {error.msg}') from None


def match_topic(pattern: str, topic: str, namespace: str = "/") -> dict[str, str] | None:
    """The parts of `topic` that `pattern` keeps, or None if it does not match."""
    found = compile_pattern(absolute(pattern, namespace)).fullmatch(topic)
    return {name: part for name, part in found.groupdict().items() if part} if found else None


def match_message(pattern: str, type_name: str) -> bool:
    """Ports of a driver rename the package and change the case, so a bare name matches any of them."""
    name = type_name if "/" in pattern else type_name.rpartition("/")[2]
    plain, name = (text.replace("/msg/", "/").replace("_", "").lower() for text in (pattern, name))
    return not pattern or bool(compile_pattern(plain).fullmatch(name))
