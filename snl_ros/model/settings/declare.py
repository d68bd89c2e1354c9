"""How a setting is declared, once, and how a group of settings is read and changed."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..errors import SettingError
from .values import Declaration, convert

G = TypeVar("G", bound="Group")


def setting(default: Any, meaning: str, **rules: Any) -> Any:
    """A field of a `Group`. `rules` are those of `Declaration`; the type is the field's annotation."""
    metadata = {"meaning": meaning, **rules}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def group(kind: type[G]) -> G:
    """A field that holds another `Group`, whose settings get this field's name as a prefix."""
    return dataclasses.field(default_factory=kind)


@dataclass(frozen=True)
class Group:
    """Settings that are checked when made. A subclass may override `check` for rules across fields."""

    def __post_init__(self) -> None:
        for name, declaration in _members(type(self)).items():
            value = getattr(self, name)
            if not isinstance(value, Group) and value != declaration.default:
                object.__setattr__(self, name, _merged(declaration, declaration.default, value, name))
        self.check()

    def check(self) -> None:
        """Raise `SettingError` if the fields contradict each other."""

    def updated(self: G, changes: Mapping[str, Any]) -> G:
        """A copy with `changes`, which may be nested or dotted, and whose values may still be text."""
        return _updated(self, changes, "")

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, nested, in plain types."""
        return {
            name: _plain(getattr(self, name))
            for name, declaration in _members(type(self)).items()
            if getattr(self, name) != declaration.default
        }

    @classmethod
    def declarations(cls, prefix: str = "") -> Iterator[Declaration]:
        """Every setting under its dotted name. `NAME` stands for the key of a mapping of groups."""
        for name, declaration in _members(cls).items():
            if _is_group(declaration.kind):
                yield from declaration.kind.declarations(f"{prefix}{name}.")
            elif _is_group(declaration.item):
                yield from declaration.item.declarations(f"{prefix}{name}.NAME.")
            else:
                yield dataclasses.replace(declaration, name=prefix + name)


def _is_group(kind: Any) -> bool:
    return typing.get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Group)


def _read_members(kind: type[Group]) -> dict[str, Declaration]:
    hints = typing.get_type_hints(kind)
    return {
        item.name: Declaration(
            item.name,
            hints[item.name],
            item.default if item.default_factory is dataclasses.MISSING else item.default_factory(),
            **item.metadata,
        )
        for item in dataclasses.fields(kind)
    }


_members: Callable[[type], dict[str, Declaration]] = functools.cache(_read_members)


def _updated(current: G, changes: Any, prefix: str) -> G:
    members = _members(type(current))
    values: dict[str, Any] = {}
    for key, value in _entries(changes, prefix.rstrip(".")):
        name, _, rest = key.partition(".")
        declaration = members.get(name)
        if declaration is None or (rest and not (_is_group(declaration.kind) or declaration.is_mapping)):
            raise _unknown(type(current), prefix, key, value)
        before = values.get(name, getattr(current, name))
        values[name] = _merged(declaration, before, {rest: value} if rest else value, prefix + name)
    return dataclasses.replace(current, **values)


def _merged(declaration: Declaration, before: Any, value: Any, name: str) -> Any:
    """The field's next value: groups and mappings take `value` on top of what they hold."""
    if _is_group(declaration.kind):
        return value if isinstance(value, declaration.kind) else _updated(before, value, f"{name}.")
    if not declaration.is_mapping:
        return convert(declaration, value, name)
    merged, item = dict(before), dataclasses.replace(declaration, kind=declaration.item)
    for key, entry in _entries(value, name):
        if _is_group(item.kind):
            key, _, rest = key.partition(".")
            merged[key] = _merged(
                item, merged.get(key, item.kind()), {rest: entry} if rest else entry, f"{name}.{key}"
            )
        else:
            merged[key] = convert(item, entry, f"{name}.{key}")
    return merged


def _entries(changes: Any, name: str) -> list[tuple[str, Any]]:
    if changes is None or changes == "":  # A heading whose entries are all commented out.
        return []
    if not isinstance(changes, Mapping):
        raise SettingError(f"setting {name or 'file'}: expected `name: value` entries, not {changes!r}")
    for key in changes:
        if not isinstance(key, str):
            raise SettingError(f"setting {name}: the key {key!r} is not text; put it in quotes")
    return list(changes.items())


def _unknown(kind: type[Group], prefix: str, key: str, value: Any) -> SettingError:
    names = [declaration.name for declaration in kind.declarations()]
    if isinstance(value, Mapping):
        names = list(_members(kind))
    by_leaf = [name for name in names if name.rpartition(".")[2] == key.lower()]
    nearest = difflib.get_close_matches(key.lower(), names, n=1) or by_leaf
    nearest = nearest or difflib.get_close_matches(key.lower(), names, n=1, cutoff=0)
    return SettingError(f'unknown setting "{prefix}{key}"; the nearest is "{prefix}{nearest[0]}"')


def _plain(value: Any) -> Any:
    if isinstance(value, Group):
        return value.changed()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return list(value) if isinstance(value, tuple) else value
