"""The range graph as sparse matrices."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ...model import Floats, Ints, Problem
from ..geometry import adjacency


def incidence(nodes: int, ends: Ints) -> csr_matrix:
    """(links, nodes): 1 at a link's first end and −1 at its second."""
    signs, starts = np.tile([1.0, -1.0], len(ends)), 2 * np.arange(len(ends) + 1)
    return csr_matrix((signs, ends.flatten(), starts), shape=(len(ends), nodes))


def among_sensors(problem: Problem, weights: Floats | float = 1.0) -> csr_matrix:
    """(count, count), symmetric: the weight of each link between two sensors."""
    inner = problem.ends[:, 1] < problem.count
    return adjacency(problem.count, problem.ends[inner], np.broadcast_to(weights, len(inner))[inner])
