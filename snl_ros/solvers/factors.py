"""Three ways to solve with a normal matrix H and to read covariances from its inverse."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import bsr_matrix, csr_matrix

from ..model import Floats, Ints, SolverError

LIFTS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
"""Shares of the largest diagonal entry that are added, in turn, to a matrix that Cholesky refuses."""

PANEL_NODES = 16
"""Nodes in one step of the selected inversion: enough for BLAS to outweigh Python."""

SAMPLES = 24
"""Random errors drawn where H is too large to invert. A sigma is then good to about 10%."""

MAX_STEPS = 2000
"""Conjugate-gradient steps in one solve."""


class Factor(ABC):
    @abstractmethod
    def solve(self, rhs: Floats, tolerance: float = 1e-6) -> Floats:
        """H⁻¹·rhs, for (count, d) or (count, d, k). Only an iterative solve heeds `tolerance`."""

    @abstractmethod
    def marginals(self) -> Floats:
        """(count, d, d): the diagonal blocks of H⁻¹, which are the nodes' covariances."""

    @abstractmethod
    def link_variances(self) -> Floats:
        """(m,): the variance of each link's fitted length. Times the link's weight, it is its leverage."""


def _cholesky(assemble: Callable[[], Floats], banded: bool) -> Floats:
    for lift in LIFTS:
        matrix = assemble()
        if lift:
            diagonal = matrix[0] if banded else np.einsum("ii->i", matrix)
            diagonal += lift * (diagonal.max() or 1.0)
        if banded:
            lower, failed = lapack.dpbtrf(matrix, lower=1, overwrite_ab=1)
        else:
            lower, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed:
            return lower
    raise SolverError("the normal equations cannot be solved: a weight is negative or not finite")


class DenseFactor(Factor):
    """`full` is H, and `transposed` is Jᵀ."""

    def __init__(self, full: Floats, transposed: Floats, dimension: int) -> None:
        self.transposed, self.dimension = transposed, dimension
        self.lower = _cholesky(lambda: full.copy().T, banded=False)

    def solve(self, rhs: Floats, tolerance: float = 1e-6) -> Floats:
        if not rhs.size:
            return np.zeros(rhs.shape)
        return lapack.dpotrs(self.lower, rhs.reshape(len(self.lower), -1), lower=1)[0].reshape(rhs.shape)

    @cached_property
    def _root(self) -> Floats:
        """L⁻¹, so that H⁻¹ is its transpose times itself."""
        return lapack.dtrtri(self.lower, lower=1)[0] if self.lower.size else self.lower

    def marginals(self) -> Floats:
        size = len(self.lower)
        rows = self._root.T.reshape(size // self.dimension, self.dimension, size)
        return rows @ rows.transpose(0, 2, 1)

    def link_variances(self) -> Floats:
        return np.square(self._root @ self.transposed).sum(axis=0)


class BandFactor(Factor):
    """`rank` is each node's place in the band, and `links` the lower and higher place of each inner link."""

    def __init__(
        self,
        assemble: Callable[[], Floats],
        ends: Ints,
        directions: Floats,
        rank: Ints,
        links: tuple[Ints, Ints],
    ) -> None:
        self.ends, self.directions, self.rank, self.links = ends, directions, rank, links
        self.lower = _cholesky(assemble, banded=True)

    def solve(self, rhs: Floats, tolerance: float = 1e-6) -> Floats:
        ordered = np.empty(rhs.shape)
        ordered[self.rank] = rhs
        solved = lapack.dpbtrs(self.lower, ordered.reshape(self.lower.shape[1], -1), lower=1)[0]
        return solved.reshape(rhs.shape).take(self.rank, axis=0)

    def _blocks(self, first: Ints, second: Ints) -> Floats:
        flat, stride = self._inverse
        axes = np.arange(self.directions.shape[1])
        rows = (first * len(axes))[:, None, None] + axes[:, None]
        columns = (second * len(axes))[:, None, None] + axes
        return flat[np.maximum(rows, columns) + stride * np.minimum(rows, columns)]

    def marginals(self) -> Floats:
        return self._blocks(self.rank, self.rank)

    def link_variances(self) -> Floats:
        d, (first, second) = self.directions.shape[1], self.ends.T
        own = np.concatenate([self.marginals(), np.zeros((1, d, d))])
        joint = own[first] + own[second]
        inner = np.maximum(first, second) < len(self.rank)
        joint[inner] -= 2 * self._blocks(self.rank[first[inner]], self.rank[second[inner]])
        return np.einsum("mij,mj,mi->m", joint, self.directions, self.directions)

    @cached_property
    def _inverse(self) -> tuple[Floats, int]:
        """H⁻¹ near its diagonal, as a flat array with entry (i, j) at i + j·stride, and that stride.

        Takahashi's recursion takes a panel J of columns at a time, from the last. R are the rows below J:

        G = L_RJ·L_JJ⁻¹,   Σ_RJ = −Σ_RR·G,   Σ_JJ = (L_JJ·L_JJᵀ)⁻¹ − Gᵀ·Σ_RJ
        """
        (width, size), d = self.lower.shape, self.directions.shape[1]
        reach = np.arange(size // d)  # One past the last node that L couples each node to.
        np.maximum.at(reach, *self.links)
        reach = np.maximum.accumulate(reach) + 1
        panel = PANEL_NODES * d
        stride = 2 * (width + panel)
        flat = np.empty(size * (stride + 1))
        inverse = _as_square(flat, size, stride)
        factor = _as_square(self.lower.ravel(order="F"), size, width - 1)
        inside = np.tri(width + panel, panel) - np.tri(width + panel, panel, -width)
        for start in reversed(range(0, size, panel)):
            stop = min(start + panel, size)
            end, columns = reach[stop // d - 1] * d, stop - start
            strip = factor[start:end, start:stop] * inside[: end - start, :columns]
            root = lapack.dtrtri(strip[:columns], lower=1)[0]
            gain = strip[columns:] @ -root
            below = inverse[stop:end, stop:end] @ gain
            inverse[stop:end, start:stop], inverse[start:stop, stop:end] = below, below.T
            inverse[start:stop, start:stop] = root.T @ root + gain.T @ below
        return flat, stride


def _as_square(flat: Floats, size: int, stride: int) -> Floats:
    """A view with entry (i, j) at i + j·stride. Entries far from the diagonal overlap, and mean nothing."""
    return np.ndarray((size, size), float, flat, strides=(flat.itemsize, flat.itemsize * stride))


class IterativeFactor(Factor):
    """Conjugate gradients, preconditioned by H's diagonal `blocks`. Memory is linear in the links."""

    def __init__(
        self, ends: Ints, directions: Floats, weights: Floats, blocks: Floats, diagonal: Floats | None
    ) -> None:
        count, d, _ = self.shape = blocks.shape
        self.weights = weights
        signs = (ends < count) * np.array([1.0, -1.0])
        columns = (np.minimum(ends, count - 1) * d).astype(np.int32).ravel()
        entries, places = np.empty((len(ends), 2, d)), np.empty((len(columns), d), np.int32)
        for axis in range(d):
            entries[:, :, axis] = signs * directions[:, axis, None]
            places[:, axis] = columns + axis
        starts = np.arange(0, entries.size + 1, 2 * d, dtype=np.int32)
        self.jacobian = csr_matrix((entries.ravel(), places.ravel(), starts), (len(ends), count * d))
        self.transposed = self.jacobian.T
        size = np.einsum("nii->n", blocks)
        lift = (LIFTS[1] * np.where(size > 0, size, size.max() or 1.0))[:, None, None] * np.eye(d)
        self.diagonal = lift if diagonal is None else diagonal + lift
        self.local = np.linalg.inv(blocks + lift)
        self._diagonal, self._local = _block_diagonal(self.diagonal), _block_diagonal(self.local)

    def _times(self, vectors: Floats) -> Floats:
        stretch = self.jacobian @ vectors
        stretch *= self.weights[:, None]
        return self.transposed @ stretch + self._diagonal @ vectors

    def solve(self, rhs: Floats, tolerance: float = 1e-6) -> Floats:
        # scipy's `cg` takes one right-hand side; taking all at once reads the matrix once a step.
        residual = rhs.reshape(self.jacobian.shape[1], -1).astype(float)
        solution, direction = np.zeros_like(residual), self._local @ residual
        size = np.einsum("ik,ik->k", residual, direction)
        enough, tiny = tolerance**2 * size, np.finfo(float).tiny
        for _ in range(MAX_STEPS):
            if (size <= enough).all():
                break
            image = self._times(direction)
            step = size / (np.einsum("ik,ik->k", direction, image) + tiny)
            solution += step * direction
            residual -= step * image
            eased = self._local @ residual
            before, size = size, np.einsum("ik,ik->k", residual, eased)
            direction = eased + size / (before + tiny) * direction
        return solution.reshape(rhs.shape)

    @cached_property
    def _errors(self) -> Floats:
        """(count·d, SAMPLES): draws with covariance H⁻¹."""
        count, d, _ = self.shape
        random = np.random.default_rng(0)
        values, vectors = np.linalg.eigh(self.diagonal)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        forces = (roots @ random.standard_normal((count, d, SAMPLES))).reshape(count * d, SAMPLES)
        for force in forces.T:
            force += self.transposed @ (np.sqrt(self.weights) * random.standard_normal(len(self.weights)))
        return np.hstack([self.solve(part, 1e-2) for part in np.split(forces, SAMPLES // 8, axis=1)])

    def marginals(self) -> Floats:
        # Exact given the neighbours, and sampled only for what their errors add.
        parts = [
            part - self._local @ self._times(part) for part in np.split(self._errors, SAMPLES // 8, axis=1)
        ]
        passed_on = np.hstack(parts).reshape(*self.shape[:2], SAMPLES)
        return self.local + passed_on @ passed_on.transpose(0, 2, 1) / SAMPLES

    def link_variances(self) -> Floats:
        return np.asarray(sum((self.jacobian @ error) ** 2 for error in self._errors.T)) / SAMPLES


def _block_diagonal(blocks: Floats) -> csr_matrix:
    count, d, _ = blocks.shape
    return bsr_matrix((blocks, np.arange(count), np.arange(count + 1)), (count * d, count * d)).tocsr()
