"""Bytes to messages, by the definition in the bag or else by one that can be found."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...model import InputError
from .storage import Channel, decompress

_ZSTD = b"\x28\xb5\x2f\xfd"
_IDL_SEPARATOR = re.compile(r"={80}\nIDL: .*\n")

# Only bags from before Iron lack definitions, so Humble's come first. `Range` and `Marker` have changed.
_DISTRIBUTIONS = ("ROS2_HUMBLE", "ROS2_JAZZY", "ROS2_FOXY")


def import_typesys() -> Any:
    try:
        from rosbags import typesys
    except ImportError:
        raise InputError("bags need the Python package rosbags: pip install rosbags") from None
    return typesys


@functools.cache
def standard_types(distribution: str) -> Any:
    typesys = import_typesys()
    return typesys.get_typestore(typesys.Stores[distribution])


class Decoder:
    """Decodes one type. `folder` is the bag's, in which the user may put `.msg` files."""

    def __init__(self, channel: Channel, folder: Path) -> None:
        self._type, self._folder, self._ros1 = channel.type, folder, channel.is_ros1
        self._untried = self._stores(channel.definition)
        self._tried: list[Callable[[bytes, str], Any]] = []
        self._failure = (
            f"the bag does not define {self._type}; source the driver's workspace, or copy its .msg files "
            f"into {folder}"
        )

    def __call__(self, data: bytes) -> Any:
        """The message, or an `InputError`."""
        for decode in self._decoders():
            try:
                return decode(decompress(data, "zstd") if self._is_packed(data) else data, self._type)
            except Exception:  # Generated code meets corrupt bytes, and can raise nearly anything.
                self._failure = f"its bytes do not fit the definition of {self._type}"
        raise InputError(self._failure)

    def _is_packed(self, data: bytes) -> bool:
        return not self._ros1 and data.startswith(_ZSTD)

    def _decoders(self) -> Iterator[Callable[[bytes, str], Any]]:
        yield from self._tried
        for store in self._untried:
            self._tried.append(store.deserialize_ros1 if self._ros1 else store.deserialize_cdr)
            yield self._tried[-1]

    def _stores(self, definition: str) -> Iterator[Any]:
        typesys = import_typesys()
        with self._noting_failure(typesys):
            if definition:
                yield _store(typesys, _parse(typesys, definition, self._type))
        if self._ros1:
            return
        with self._noting_failure(typesys):
            if self._type in standard_types(_DISTRIBUTIONS[0]).types:
                yield from map(standard_types, _DISTRIBUTIONS)
            elif types := self._from_files(typesys):
                yield _store(typesys, types)

    @contextmanager
    def _noting_failure(self, typesys: Any) -> Iterator[None]:
        try:
            yield
        except typesys.TypesysError as error:
            self._failure = f"the definition of {self._type} cannot be read: {str(error).splitlines()[0]}"

    def _from_files(self, typesys: Any) -> dict[str, Any]:
        """The type and those it holds, from the bag's folder or from a sourced ROS workspace."""
        standard, types, missing = standard_types(_DISTRIBUTIONS[0]).fielddefs, {}, [self._type]
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        shares = [Path(prefix, "share") for prefix in prefixes]
        while missing:
            name = missing.pop()
            leaf = f"{name.rpartition('/')[2]}.msg"
            places = [self._folder / leaf, self._folder / "msg" / leaf, *(s / f"{name}.msg" for s in shares)]
            if name in standard:
                types[name] = standard[name]
            elif file := next((place for place in places if place.is_file()), None):
                types |= typesys.get_types_from_msg(file.read_text(errors="replace"), name)
            else:
                return {}
            missing += {held for held in _held_types(types[name][1]) if held not in types}
        return types


def _held_types(value: Any) -> Iterator[str]:
    if isinstance(value, str) and "/" in value:
        yield value
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _held_types(entry)


def _parse(typesys: Any, definition: str, name: str) -> dict[str, Any]:
    if not ("module " in definition and "};" in definition):
        return dict(typesys.get_types_from_msg(definition, name))
    # rosbag2 puts each included file after a separator, so the lines that include them can go.
    files = _IDL_SEPARATOR.split(re.sub(r"(?m)^\s*#\s*(include|pragma).*", "", definition))
    return {
        key: value
        for text in files
        if text.strip()
        for key, value in typesys.get_types_from_idl(text).items()
    }


def _store(typesys: Any, types: dict[str, Any]) -> Any:
    """With the standard types that `types` hold and do not define."""
    unchecked = list(types)
    while unchecked:
        for held in set(_held_types(types[unchecked.pop()][1])) - types.keys():
            if held in (standard := standard_types(_DISTRIBUTIONS[0]).fielddefs):
                types[held] = standard[held]
                unchecked.append(held)
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    store.register(types)
    return store
