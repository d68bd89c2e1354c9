"""The lifted matrix Z = [[I, Xᵀ], [X, Y]], in which every squared length is linear."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...model import Floats, Problem

RANK_TOLERANCE = 1e-4
"""Share of the largest eigenvalue below which one counts as zero: a thickness of 1% of the network."""


def link_vectors(problem: Problem) -> sparse.csr_matrix:
    """(m, d + count): for each link the v with vᵀZv its squared length."""
    nodes = sparse.bmat([[None, sparse.identity(problem.count)], [sparse.csr_matrix(problem.anchors), None]])
    nodes = nodes.tocsr()
    return nodes[problem.ends[:, 0]] - nodes[problem.ends[:, 1]]


def squared_lengths(problem: Problem) -> sparse.csr_matrix:
    """The linear map from the flattened Z to the squared length of each link."""
    vectors = link_vectors(problem)
    ones = np.ones((1, vectors.shape[1]))
    return sparse.csr_matrix(sparse.kron(vectors, ones).multiply(sparse.kron(ones, vectors)))


def rank(matrix: Floats) -> int:
    values = np.linalg.eigvalsh(matrix)
    return int(np.sum(values > RANK_TOLERANCE * values[-1]))
