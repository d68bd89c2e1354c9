"""Ids are text: `007` is not `7`."""

import re
from collections.abc import Sequence

import numpy as np

from .arrays import Ints
from .errors import InputError
from .limits import MAX_ID_LENGTH


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort key that puts `2` before `10` and `uav2` before `uav10`."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], name


def is_valid_id(name: object) -> bool:
    return isinstance(name, str) and 0 < len(name) <= MAX_ID_LENGTH and name.isprintable()


def check_id(name: object) -> str:
    """`name` if it can be an id, else an `InputError` that says why not."""
    if not isinstance(name, str):
        raise InputError(f"id {name!r} is not text; put it in quotes")
    if not is_valid_id(name):
        raise InputError(
            f"id {name[: MAX_ID_LENGTH + 1]!r} must be 1 to {MAX_ID_LENGTH} printable characters"
        )
    return name


def some(ids: Sequence[str], most: int = 6) -> str:
    """The first few of `ids`, for a message."""
    return ", ".join(ids[:most]) + (f" and {len(ids) - most} more" if len(ids) > most else "")


def joined_ends(batches: Sequence[tuple[tuple[str, ...], Ints]]) -> tuple[tuple[str, ...], Ints]:
    """Of several (ids, ends that index them): all the ids, and all the ends as indices into those."""
    index: dict[str, int] = {}
    ends = [
        np.array([index.setdefault(name, len(index)) for name in ids], np.intp)[own] for ids, own in batches
    ]
    return tuple(index), np.concatenate(ends)
