"""The normal matrix of a range graph: H = Σ w·JᵀJ over the links, plus a block diagonal.

A link along the unit vector u has J = +u at its first end and −u at its second.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..model import Floats, Ints
from .factors import BandFactor, DenseFactor, Factor, IterativeFactor

MAX_DENSE = 128
"""Unknowns. Below it, reordering the nodes takes longer than it saves."""

MAX_BAND_WORK = 3e9
"""Unknowns × bandwidth², about 0.1 s of Cholesky. Past it conjugate gradients take over."""


class NormalMatrix:
    """The pattern of H, which serves for as long as `ends` (m, 2) stay the same.

    Ends of `count` and above are fixed nodes. A pair may repeat, in either order. H is factored as a dense
    matrix, as a band after reordering, or, past `max_work`, not at all: then it is solved iteratively.
    """

    def __init__(self, count: int, dimension: int, ends: Ints, max_work: float = MAX_BAND_WORK) -> None:
        self.count, self.dimension = count, dimension
        self.ends = np.minimum(ends, count)  # All fixed nodes share one spare slot.
        self._first, self._second = np.ascontiguousarray(self.ends.T)
        self._inner = np.flatnonzero((self._first < count) & (self._second < count))
        self._rank: Ints | None = None
        self.exact = True
        """Whether a factor's results are exact, and not iterated or sampled."""
        size = count * dimension
        first, second = self._first[self._inner], self._second[self._inner]
        if size <= MAX_DENSE:
            self._lay_out(np.arange(count), first, second, size)
            return
        # A band is at least half as wide as the mean degree, which may spare us the reordering.
        self.exact = size * (dimension * len(first) / count) ** 2 <= max_work and max_work > 0
        if self.exact:
            rank = _narrow_order(count, first, second)
            first, second = rank[first], rank[second]
            self._width = dimension * (int(np.abs(first - second).max(initial=0)) + 1)
            self.exact = size * self._width**2 <= max_work
        if self.exact:
            self._rank, self._reach = rank, _envelope(count, first, second)
            self._lay_out(rank, first, second, self._width - 1)

    def _lay_out(self, rank: Ints, first: Ints, second: Ints, stride: int) -> None:
        """Where each entry of the lower triangle goes, when entry (i, j) is kept at i + j·stride."""
        d = self.dimension
        block = np.arange(d)[:, None] + stride * np.arange(d)
        corner = (np.maximum(first, second) + stride * np.minimum(first, second)) * d
        self._link_slots = (block[:, :, None] + corner).ravel()
        self._lower = np.nonzero(np.tri(d, dtype=bool))
        self._node_slots = (rank * (d + d * stride))[:, None] + block[self._lower]

    def pull(self, forces: Floats) -> Floats:
        """(count, d): each node's sum of `forces` (m, d), plus at first ends and minus at second ones."""
        slots = self.count + 1
        total = np.empty((slots, forces.shape[1]))
        for axis, force in enumerate(forces.T):
            total[:, axis] = np.bincount(self._first, force, slots) - np.bincount(self._second, force, slots)
        return total[:-1]

    def blocks(self, directions: Floats, weights: Floats) -> Floats:
        """(count, d, d): the diagonal blocks of H, each a node's information with all others held still."""
        d, slots = self.dimension, self.count + 1
        blocks = np.empty((slots, d, d))
        for a in range(d):
            weighted = weights * directions[:, a]
            for b in range(a + 1):
                entry = weighted * directions[:, b]
                total = np.bincount(self._first, entry, slots) + np.bincount(self._second, entry, slots)
                blocks[:, a, b] = blocks[:, b, a] = total
        return blocks[:-1]

    def factor(self, directions: Floats, weights: Floats, diagonal: Floats | None = None) -> Factor:
        """H for `directions` (m, d), `weights` (m,) and `diagonal` (count, d, d), ready to solve with.

        A singular H is lifted just enough to be factored, so its free directions get huge variances.
        """
        blocks = self.blocks(directions, weights)
        if diagonal is not None:
            blocks += diagonal
        if not self.exact:
            return IterativeFactor(self.ends, directions, weights, blocks, diagonal)
        size = self.count * self.dimension
        rows = size if self._rank is None else self._width
        along = directions.take(self._inner, axis=0).T.copy()
        outer = along[:, None] * (along * -weights.take(self._inner))

        def assemble() -> Floats:
            flat = np.bincount(self._link_slots, outer.ravel(), rows * size).astype(float, copy=False)
            flat[self._node_slots] = blocks[:, self._lower[0], self._lower[1]]
            return flat.reshape(size, rows).T

        if self._rank is None:
            return DenseFactor(assemble, self.ends, directions)
        return BandFactor(assemble, self.ends, directions, self._rank, self._reach)


def _narrow_order(count: int, first: Ints, second: Ints) -> Ints:
    """Each node's place in an order that keeps linked nodes close together."""
    rows, columns = np.concatenate([first, second]), np.concatenate([second, first])
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(rows, minlength=count), out=starts[1:])
    by_row = rows.astype(np.min_scalar_type(count)).argsort(kind="stable")  # Small integers sort by radix.
    graph = csr_matrix((np.ones(len(rows), bool), columns[by_row].astype(np.int32), starts), (count, count))
    rank = np.empty(count, np.intp)
    rank[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(count)
    return rank


def _envelope(count: int, first: Ints, second: Ints) -> Ints:
    """For each node, one past the last node that the Cholesky factor couples it to."""
    reach = np.arange(count)
    np.maximum.at(reach, np.minimum(first, second), np.maximum(first, second))
    return np.maximum.accumulate(reach) + 1
