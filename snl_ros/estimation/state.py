"""Named blocks of a state vector, and a belief about it under several hypotheses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model import Floats, Ints

Key = tuple[str, int]
"""A block's name, such as `position`, and the serial of the robot, radio or link that it belongs to."""

SITE = -1
"""The serial of a block that belongs to no one radio, such as the common offset."""


class Layout:
    """Where each block lies in a vector."""

    def __init__(self, sizes: Iterable[tuple[Key, int]]) -> None:
        self.blocks: dict[Key, range] = {}
        self.size = 0
        for key, size in sizes:
            self.blocks[key] = range(self.size, self.size + size)
            self.size += size

    def cells(self, names: Iterable[str], serials: Sequence[int]) -> Ints:
        """(len(serials), k): for each owner, the places of its blocks of these names, in that order."""
        rows = [[cell for name in names for cell in self.blocks[name, serial]] for serial in serials]
        return np.array(rows, np.intp).reshape(len(serials), -1 if serials else 0)

    def sources(self, old: Layout, fresh: set[int]) -> Ints:
        """(size,): each cell's place in `old`; −1 for a new block, or one whose owner is to start `fresh`."""
        found = np.full(self.size, -1)
        for key, cells in self.blocks.items():
            if key in old.blocks and key[1] not in fresh:
                found[cells.start : cells.stop] = old.blocks[key]
        return found


@dataclass(eq=False)
class Belief:
    """A Gaussian for each of H hypotheses."""

    log_weights: Floats
    """(H,)"""
    mean: Floats
    """(H, n)"""
    covariance: Floats
    """(H, n, n)"""
    traits: Floats
    """(H, p): what each hypothesis takes as given, such as which links are faulty. They have a `Layout`
    too."""

    def __len__(self) -> int:
        return len(self.log_weights)

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    def take(self, rows: Ints) -> Belief:
        """A copy."""
        return Belief(*[values.take(rows, axis=0) for values in vars(self).values()])

    def copy(self) -> Belief:
        return self.take(np.arange(len(self)))

    def followed_by(self, other: Belief) -> Belief:
        return Belief(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    def multiply(self, matrix: Floats) -> None:
        """P ← M·P·Mᵀ, where `matrix` (..., k, k) acts on the first k states."""
        size = matrix.shape[-1]
        self.covariance[:, :size] = matrix @ self.covariance[:, :size]
        self.covariance[:, :, :size] = self.covariance[:, :, :size] @ matrix.swapaxes(-1, -2)

    def confine(self, cell: int, low: float, high: float) -> Floats:
        """Move each mean to its likeliest state with this cell between the limits. Returns the χ² of each
        move."""
        excess = self.mean[:, cell] - self.mean[:, cell].clip(low, high)
        pull = excess / (self.covariance[:, cell, cell] + 1e-18)
        self.mean -= self.covariance[:, cell] * pull[:, None]
        return excess * pull

    def carry(self, old: Belief, states: Ints, traits: Ints) -> None:
        """Take over from `old` the cells that have a place there. The rest stay, independent of those."""
        kept, source = np.flatnonzero(states >= 0), states[states >= 0]
        self.mean[:, kept] = old.mean[:, source]
        self.covariance[:, kept], self.covariance[:, :, kept] = 0.0, 0.0
        self.covariance[:, kept[:, None], kept] = old.covariance[:, source[:, None], source]
        self.traits[:, traits >= 0] = old.traits[:, traits[traits >= 0]]
