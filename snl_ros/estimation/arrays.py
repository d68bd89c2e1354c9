"""Products over the last axes of stacks of vectors and matrices."""

from __future__ import annotations

import numpy as np

from ..model import Floats, Ints


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i->...", first, second)


def outer(first: Floats, second: Floats) -> Floats:
    return first[..., :, None] * second[..., None, :]


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def diagonal(matrices: Floats) -> Floats:
    """A view, which can be written to."""
    view = matrices.diagonal(0, -2, -1)
    view.setflags(write=matrices.flags.writeable)
    return view


def identities(count: int, size: int) -> Floats:
    matrices = np.zeros((count, size * size))
    matrices[:, :: size + 1] = 1.0
    return matrices.reshape(count, size, size)


def mix(weights: Floats, values: Floats) -> Floats:
    """The weighted sum over the first axis."""
    return (weights @ values.reshape(len(weights), -1)).reshape(values.shape[1:])


def trace(matrices: Floats) -> Floats:
    return np.einsum("...ii->...", matrices)


def along(blocks: Floats, ends: Ints, direction: Floats) -> Floats:
    """uᵀ(Bᵢ + Bⱼ)u for each link's direction u and its ends' `blocks` (n, d, d)."""
    return dot(times(blocks.take(ends[:, 0], axis=0) + blocks.take(ends[:, 1], axis=0), direction), direction)
