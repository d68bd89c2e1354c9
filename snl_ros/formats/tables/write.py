"""Writes tables at full precision. Wrap a path in `atomic_output` to write it whole or not at all."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
import yaml

from ...model import Estimates, Positions, Ranges
from ..files import PathLike


@functools.lru_cache(maxsize=16_384)
def _cell(name: str) -> str:
    """An id, quoted where a reader could take it for two cells or for a comment."""
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,"]|^#', name) else name


def _numbers(values: Sequence[float]) -> str:
    return ",".join(map(repr, values))


def _create(path: PathLike) -> TextIO:
    return Path(path).open("w", encoding="utf-8", newline="")


class EstimatesWriter:
    """Streams `[time,]id,x,y[,z],sx,sy[,sz],status`."""

    def __init__(self, file: TextIO, dimension: int, *, timed: bool = True) -> None:
        self._file, self._timed = file, timed
        axes = "xyz"[:dimension]
        columns = ["time"] * timed + ["id", *axes, *(f"s{axis}" for axis in axes), "status"]
        file.write(",".join(columns) + "\n")

    def write(self, estimates: Estimates) -> None:
        time = f"{float(estimates.time or 0.0)!r}," if self._timed else ""
        rows = zip(estimates.ids, estimates.positions.tolist(), estimates.sigmas.tolist(), estimates.status)
        self._file.writelines(
            f"{time}{_cell(name)},{_numbers(position + sigmas)},{status.value}\n"
            for name, position, sigmas, status in rows
        )


def write_estimates(path: PathLike, estimates: Estimates) -> None:
    """One instant, or one fixed network."""
    with _create(path) as file:
        EstimatesWriter(file, estimates.positions.shape[1], timed=estimates.time is not None).write(estimates)


def write_ranges(path: PathLike, ranges: Ranges | Iterable[Ranges]) -> None:
    """`[time,]from,to,range[,sigma]`. The first rows decide whether the optional columns are there."""
    with _create(path) as file:
        columns: list[str] = []
        for batch in filter(len, [ranges] if isinstance(ranges, Ranges) else ranges):
            if not columns:
                timed, weighted = bool(np.isfinite(batch.time).any()), bool(np.isfinite(batch.sigma).any())
                columns = ["time"] * timed + ["from", "to", "range"] + ["sigma"] * weighted
                file.write(",".join(columns) + "\n")
            for source, target, distance, sigma, time in batch.rows():
                first = f"{time!r}," if timed else ""
                last = f",{'' if math.isnan(sigma) else sigma}" if weighted else ""
                file.write(f"{first}{_cell(source)},{_cell(target)},{distance!r}{last}\n")
        if not columns:
            file.write("time,from,to,range\n")


def write_positions(path: PathLike, positions: Positions) -> None:
    """`id,x,y[,z][,sigma][,sx,sy[,sz]]`, or YAML if the name ends in .yaml or .yml."""
    axes = "xyz"[: positions.dimension]
    columns = [*axes] + ["sigma"] * bool(positions.sigmas.any())
    columns += [f"s{axis}" for axis in axes if len(columns) > len(axes) and positions.axis_sigma is not None]
    rows = np.column_stack([positions.coordinates, positions.sigma, positions.sigmas])[
        :, : len(columns)
    ].tolist()
    with _create(path) as file:
        if Path(path).suffix.lower() in (".yaml", ".yml"):
            points = {name: dict(zip(columns, row)) for name, row in zip(positions.ids, rows)}
            yaml.safe_dump({"anchors": points}, file, default_flow_style=None, sort_keys=False, width=200)
        else:
            file.write(",".join(["id", *columns]) + "\n")
            file.writelines(f"{_cell(name)},{_numbers(row)}\n" for name, row in zip(positions.ids, rows))


def write_truth(path: PathLike, instants: Iterable[tuple[float, Positions]]) -> None:
    """`time,id,x,y[,z]`."""
    with _create(path) as file:
        for number, (time, positions) in enumerate(instants):
            if number == 0:
                file.write(",".join(["time", "id", *"xyz"[: positions.dimension]]) + "\n")
            rows = zip(positions.ids, positions.coordinates.tolist())
            file.writelines(f"{float(time)!r},{_cell(name)},{_numbers(row)}\n" for name, row in rows)
