"""The part of a network that a paper's method can place, as a problem of its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Bools, Problem
from .geometry import groups

NAMES_IN_A_NOTE = 5


@dataclass(frozen=True, eq=False)
class Part:
    problem: Problem
    """It holds only linked anchors, and always has ids, so that a method can know its nodes again."""
    sensors: Bools
    """Which of the whole problem's sensors it holds."""
    links: Bools
    notes: tuple[str, ...]

    def spread(self, rows: Any) -> Any:
        """A row for each of the whole problem's sensors, NaN for those set aside."""
        return _spread(rows, self.sensors, np.nan)

    def spread_links(self, rows: Any, missing: float | bool) -> Any:
        return None if rows is None else _spread(rows, self.links, missing)


def placeable(problem: Problem) -> Part:
    """The sensors that have a path to an anchor or, if none has, the largest connected group."""
    label = groups(problem.count, problem.ends)
    anchored = label[problem.ends[problem.ends[:, 1] >= problem.count, 0]]
    if len(anchored):
        sensors, reason = np.isin(label, anchored), "no path of ranges to an anchor"
    else:
        sensors, reason = label == np.bincount(label).argmax(), "disconnected from the largest group"
    ids = np.array(problem.ids or [str(i) for i in range(problem.count + len(problem.anchors))], object)
    links = sensors[problem.ends[:, 0]]
    kept = np.concatenate([sensors, np.zeros(len(problem.anchors), bool)])
    kept[problem.ends[links, 1]] = True
    anchors = kept[problem.count :]
    inner = Problem(
        count=int(sensors.sum()),
        anchors=problem.anchors[anchors],
        ends=(np.cumsum(kept) - 1)[problem.ends[links]],
        distance=problem.distance[links],
        sigma=None if problem.sigma is None else problem.sigma[links],
        ids=tuple(ids[kept]),
        anchor_sigma=None if problem.anchor_sigma is None else problem.anchor_sigma[anchors],
        bounds=problem.bounds,
        altitude=None if problem.altitude is None else problem.altitude[sensors],
    )
    return Part(inner, sensors, links, _notes(list(ids[: problem.count][~sensors]), reason))


def _notes(names: list[str], reason: str) -> tuple[str, ...]:
    if not names:
        return ()
    more = f" and {len(names) - NAMES_IN_A_NOTE} more" if len(names) > NAMES_IN_A_NOTE else ""
    listed = ", ".join(names[:NAMES_IN_A_NOTE]) + more
    return (f"not placed: {listed} ({reason}); solver auto finds the shape of such a group",)


def _spread(rows: Any, held: Bools, missing: float | bool) -> Any:
    whole = np.full((len(held), *np.shape(rows)[1:]), missing)
    whole[held] = rows
    return whole
