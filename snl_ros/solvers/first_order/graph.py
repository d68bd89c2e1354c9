"""The range graph as sparse matrices."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ...model import Floats, Ints


def incidence(nodes: int, ends: Ints) -> csr_matrix:
    """(links, nodes): 1 at a link's first end and −1 at its second."""
    signs, starts = np.tile([1.0, -1.0], len(ends)), 2 * np.arange(len(ends) + 1)
    return csr_matrix((signs, ends.flatten(), starts), shape=(len(ends), nodes))


def adjacency(nodes: int, ends: Ints, weights: Floats | float = 1.0) -> csr_matrix:
    """(nodes, nodes), symmetric: the weight of each link whose ends are both below `nodes`."""
    inner = ends[:, 1] < nodes
    graph = csr_matrix((np.broadcast_to(weights, len(ends))[inner], ends[inner].T), shape=(nodes, nodes))
    return graph + graph.T
