"""Tables of time differences of arrival."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...model import TimeDifferences
from ..files import PathLike
from .header import Columns
from .read import held_whole, named_rows, renamed
from .table import Table

DIFFERENCES = Columns(("a", "b", "difference"), ("time", "tag", "sigma"))


def open_differences(path: PathLike) -> Table:
    return Table.open(path, DIFFERENCES)


def stream_differences(table: Table, aliases: Mapping[str, str] | None = None) -> Iterator[TimeDifferences]:
    """Each block of `table`. Failed rows are kept, for whoever counts them; see `TimeDifferences.usable`."""
    for block in table:
        index: dict[str, int] = {}
        ends = np.column_stack(
            [named_rows(block, index, "tag"), block.ids("a", index), block.ids("b", index)]
        )
        difference, sigma, time = block.numbers("difference", "sigma", "time")
        nameless = (ends < 0).any(axis=1)
        ends[nameless], difference[nameless] = 0, np.nan
        sigma[~((sigma > 0) & np.isfinite(sigma))] = np.nan
        yield renamed(TimeDifferences(tuple(index), ends, difference, sigma, time), aliases or {})


def read_differences(path: PathLike, aliases: Mapping[str, str] | None = None) -> TimeDifferences:
    """The whole table `[time,][tag,]a,b,difference[,sigma]`: the distance to `b` less that to `a`."""
    return held_whole(path, stream_differences(open_differences(path), aliases))
