"""Time differences as one padded row of anchor pairs for each tag."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...model import Floats, InputError, Ints, Positions, Settings, natural_key
from ...model.differences import TimeDifferences
from ...model.ids import check_id, some
from ...quality.problems import merged

MEAN_TO_SIGMA = 1.25
"""For the absolute values of Gaussian errors."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each array is (tags, m). A tag with fewer than m pairs has NaN for the rest of its `values`."""

    a: Ints
    b: Ints
    values: Floats
    """The distance to anchor `b` less that to `a`."""
    sigma: Floats
    """As stated, or NaN."""
    scatter: Floats
    """Of the pair's repeats, as one sigma."""

    def __getitem__(self, tags: Ints) -> Pairs:
        width = max(int(np.isfinite(self.values[tags]).sum(axis=1).max()), 1)
        return Pairs(*(getattr(self, field.name)[tags, :width] for field in fields(self)))


def pairs_of(
    differences: TimeDifferences, anchors: Positions, settings: Settings
) -> tuple[list[str], Pairs, list[str]]:
    """The tags, their pairs with repeats merged and the `radio` settings applied, and warnings."""
    ids, (tag, a, b) = differences.ids, differences.ends.T
    rows = {name: row for row, name in enumerate(anchors.ids)}
    anchor = np.array([rows.get(name, -1) for name in ids], np.intp)
    heard = {check_id(ids[number]) for number in np.unique(tag)} - rows.keys()
    tags = [name for name in settings.robots if name not in rows] or sorted(heard, key=natural_key)
    numbers = {name: number for number, name in enumerate(tags)}
    owner = np.array([numbers.get(name, -1) for name in ids], np.intp)[tag]
    usable = differences.usable() & (owner >= 0)
    unknown = [ids[number] for number in np.unique(differences.ends[usable, 1:]) if anchor[number] < 0]
    kept = usable & (anchor[a] >= 0) & (anchor[b] >= 0)
    if not kept.any():
        cause = (
            f"they name {some(unknown)}, but the anchors are {some(anchors.ids)}"
            if unknown
            else "none is usable"
        )
        raise InputError(f"no time difference can place a tag: {cause}")

    radio, count = settings.radio, len(anchors)
    delays = np.array([radio.offsets.get(name, 0.0) for name in ids])
    values = (
        (differences.difference - delays[b] + delays[a]) / (radio.scale or 1) * np.sign(anchor[b] - anchor[a])
    )
    keys = (owner * count + np.minimum(anchor[a], anchor[b])) * count + np.maximum(anchor[a], anchor[b])
    stated = np.where(differences.sigma > 0, differences.sigma, radio.sigma or np.nan)
    keys, values, stated = keys[kept], values[kept], stated[kept]
    pairs, means, sigma = merged(keys, values, stated)
    scatter = merged(keys, np.abs(values - means[np.searchsorted(pairs, keys)]), stated * np.nan)[1]

    owner = pairs // count**2
    column = np.arange(len(pairs)) - np.searchsorted(owner, owner)

    def padded(entries: Floats | Ints, filler: float) -> np.ndarray:
        table = np.full((len(tags), column.max() + 1), filler, entries.dtype)
        table[owner, column] = entries
        return table

    ends = padded(pairs // count % count, 0), padded(pairs % count, 0)
    table = Pairs(*ends, padded(means, np.nan), padded(sigma, np.nan), padded(MEAN_TO_SIGMA * scatter, 0))
    return (
        tags,
        table,
        [f"no position is given for {some(unknown)}, whose differences are left out"] * bool(unknown),
    )
