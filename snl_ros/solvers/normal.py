"""The normal matrix of a range graph: H = Σ w·JᵀJ over the links, plus a block diagonal.

A link along the unit vector u has J = +u at its first end and −u at its second.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..model import Floats, Ints
from .factors import BandFactor, DenseFactor, Factor, IterativeFactor

MAX_DENSE_WORK = 1e6
"""Links × unknowns². Below it, writing J out in full is quicker than finding a band."""

MAX_BAND_WORK = 3e9
"""Unknowns × bandwidth², about 0.1 s of Cholesky. Past it conjugate gradients take over."""


class NormalMatrix:
    """The pattern of H, which serves for as long as `ends` (m, 2) stay the same.

    Ends of `count` and above are fixed nodes. A pair may repeat, in either order. H is factored as a dense
    matrix, as a band after reordering, or, past `max_work`, not at all: then it is solved iteratively.
    """

    def __init__(self, count: int, dimension: int, ends: Ints, max_work: float = MAX_BAND_WORK) -> None:
        self.count, self.dimension = count, dimension
        self.ends = np.minimum(ends, count, order="F")  # All fixed nodes share one spare slot.
        self._first, self._second = self.ends[:, 0], self.ends[:, 1]
        self._incidence: Floats | None = None
        self.exact = True
        """Whether a factor's results are exact, and not iterated or sampled."""
        if max(len(ends), count) * (count * dimension) ** 2 <= MAX_DENSE_WORK:
            slots = np.eye(count, count + 1)
            self._incidence = slots.take(self._first, axis=1) - slots.take(self._second, axis=1)
        else:
            self.exact = self._find_band(max_work)

    def _find_band(self, max_work: float) -> bool:
        """Lay H out in LAPACK's band storage, unless factoring it would take more than `max_work`."""
        count, d = self.count, self.dimension
        self._inner = np.flatnonzero((self._first < count) & (self._second < count))
        # A band is at least half as wide as the mean degree, which may spare us the reordering.
        if count * d * (d * len(self._inner) / count) ** 2 >= max_work:
            return False
        first, second = self._first[self._inner], self._second[self._inner]
        self._rank = _narrow_order(count, first, second)
        first, second = self._rank[first], self._rank[second]
        low, high = np.minimum(first, second), np.maximum(first, second)
        self._width = d * (int((high - low).max(initial=0)) + 1)
        if count * d * self._width**2 > max_work:
            return False
        stride = self._width - 1  # Entry (i, j) of the lower triangle is kept at i + j·stride.
        block = np.arange(d)[:, None] + stride * np.arange(d)
        self._link_slots = (block[:, :, None] + (high + stride * low) * d).ravel()
        self._lower = np.nonzero(np.tri(d, dtype=bool))
        self._node_slots = (self._rank * d * self._width)[:, None] + block[self._lower]
        self._links = low, high
        return True

    def total(self, values: Floats) -> Floats:
        """(count,): the sum of `values` (m,) over each node's links."""
        slots = self.count + 1
        sums = np.bincount(self._first, values, slots) + np.bincount(self._second, values, slots)
        return sums[:-1].astype(float, copy=False)

    def pull(self, forces: Floats) -> Floats:
        """(count, d): each node's sum of `forces` (m, d), plus at first ends and minus at second ones."""
        if self._incidence is not None:
            return self._incidence.dot(forces)
        slots = self.count + 1
        total = np.empty((slots, forces.shape[1]))
        for axis, force in enumerate(forces.T):
            total[:, axis] = np.bincount(self._first, force, slots) - np.bincount(self._second, force, slots)
        return total[:-1]

    def blocks(self, directions: Floats, weights: Floats) -> Floats:
        """(count, d, d): the diagonal blocks of H, each a node's information with all others held still."""
        blocks = np.empty((self.count, self.dimension, self.dimension))
        for a in range(self.dimension):
            weighted = weights * directions[:, a]
            for b in range(a + 1):
                blocks[:, a, b] = blocks[:, b, a] = self.total(weighted * directions[:, b])
        return blocks

    def local_link_variances(self, directions: Floats, weights: Floats) -> Floats:
        """(m,): a quick stand-in for `Factor.link_variances`, as if each end alone were uncertain."""
        d = self.dimension
        blocks = self.blocks(directions, weights) + 1e-9 * weights.mean() * np.eye(d)
        local = np.concatenate([np.linalg.inv(blocks), np.zeros((1, d, d))])
        total = np.zeros(len(weights))
        for a, b in zip(*np.nonzero(np.tri(d))):
            entry = local[:, a, b] * (1 if a == b else 2)
            total += (
                (entry.take(self._first) + entry.take(self._second)) * directions[:, a] * directions[:, b]
            )
        return total

    def factor(self, directions: Floats, weights: Floats, diagonal: Floats | None = None) -> Factor:
        """H for `directions` (m, d), `weights` (m,) and `diagonal` (count, d, d), ready to solve with.

        `diagonal` may be (count, d) if its blocks are diagonal. A singular H is lifted just enough to be
        factored, so its free directions get huge variances.
        """
        count, d = self.count, self.dimension
        if self._incidence is not None:
            jacobian = (self._incidence[:, None] * np.ascontiguousarray(directions.T)).reshape(
                count * d, len(weights)
            )
            full = (jacobian * weights).dot(jacobian.T)
            if diagonal is not None and diagonal.ndim == 2:
                full.ravel()[:: count * d + 1] += diagonal.ravel()
            elif diagonal is not None:
                np.einsum("iaib->iab", full.reshape(count, d, count, d))[...] += diagonal
            return DenseFactor(full, jacobian, d)
        blocks = self.blocks(directions, weights)
        if diagonal is not None:
            diagonal = diagonal if diagonal.ndim == 3 else diagonal[:, :, None] * np.eye(d)
            blocks += diagonal
        if not self.exact:
            return IterativeFactor(self.ends, directions, weights, blocks, diagonal)
        along = directions.T.take(self._inner, axis=1)
        outer = along[:, None] * (along * -weights.take(self._inner))

        def assemble() -> Floats:
            flat = np.bincount(self._link_slots, outer.ravel(), count * d * self._width).astype(
                float, copy=False
            )
            flat[self._node_slots] = blocks[:, self._lower[0], self._lower[1]]
            return flat.reshape(count * d, self._width).T

        return BandFactor(assemble, self.ends, directions, self._rank, self._links)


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
