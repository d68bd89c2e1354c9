"""The matrices of the 2-Block splitting, Z = 2[[I, −B], [−B, I]] (10) and W, which must satisfy (8):

    Z ⪰ W,   null W = span 1,   diag Z = 2,   1ᵀZ1 = 0.

They join only sensors that share a link. With several groups of sensors, (8) holds for each group.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...model import Floats, Ints, SolverError
from ..geometry import groups
from ..relaxation import conic
from .graph import incidence

SINKHORN_ROUNDS = 10_000
SINKHORN_TOLERANCE = 1e-10

MAX_DESIGNED_SENSORS = 50
"""Past this many, a design can take cvxpy more than a minute."""

MARGIN = 1e-3
"""A designed W is shrunk by this share, so that Z ⪰ W holds in spite of the SDP solver's tolerance."""


@dataclass(frozen=True, eq=False)
class Weights:
    b: sparse.csr_matrix
    """(n, n), symmetric and doubly stochastic."""
    w: sparse.csr_matrix
    """(2n, 2n)"""

    @classmethod
    def of(cls, b: Any, w: Any = None) -> Weights:
        """W = Z unless it is given."""
        b = sparse.csr_matrix(b)
        return cls(b, _two_block(b) if w is None else sparse.csr_matrix(w))

    @property
    def z(self) -> sparse.csr_matrix:
        return _two_block(self.b)


def design(adjacency: sparse.csr_matrix, name: str) -> Weights:
    """The weights that `splitting.weights` calls `name`, for the sensors' symmetric `adjacency`."""
    count, pairs = adjacency.shape[0], np.column_stack(sparse.triu(adjacency).nonzero())
    if name == "sinkhorn" or not len(pairs):  # Without links between sensors, B = I is the only choice.
        return Weights.of(sinkhorn_knopp(count, pairs))
    if count > MAX_DESIGNED_SENSORS:
        raise SolverError(
            f"{count} sensors are too many for splitting.weights {name}, which takes up to "
            f"{MAX_DESIGNED_SENSORS}; use solver splitting with splitting.weights sinkhorn, or solver auto"
        )
    return _by_sdp(count, pairs, name)


def sinkhorn_knopp(count: int, pairs: Ints, rounds: int = SINKHORN_ROUNDS) -> sparse.csr_matrix:
    """SK(A + I) of Corollary 1.1. A round is two messages along each link; a node sums only its own."""
    sender, receiver = np.concatenate([pairs, pairs[:, ::-1], np.tile(np.arange(count), (2, 1)).T]).T
    weight = np.ones(len(sender))
    for _ in range(rounds):
        weight /= np.bincount(sender, weight)[sender]
        received = np.bincount(receiver, weight)
        weight /= received[receiver]
        if np.abs(received - 1).max() < SINKHORN_TOLERANCE:
            break
    # Each pair agrees on its mean and each node keeps the rest, so (8) is exact and not only in the limit.
    agreed = (weight[: len(pairs)] + weight[len(pairs) : 2 * len(pairs)]) / 2
    links = incidence(count, pairs)
    return sparse.csr_matrix(sparse.identity(count) - links.T @ sparse.diags(agreed) @ links)


def _by_sdp(count: int, pairs: Ints, name: str) -> Weights:
    """The designs of section 3.1 and (38).

    Each objective is convex and unchanged by swapping the two blocks, so some optimum is too. Such a
    matrix [[P, Q], [Q, P]] has the eigenvalues of P + Q and of P − Q, which halves the SDP's size.
    """
    import cvxpy as cp

    links, identity = incidence(count, pairs), np.eye(count)
    label = groups(count, pairs)
    mean: Floats = (label[:, None] == label) / np.bincount(label)[label]

    def laplacian(weights: Any) -> Any:
        return links.T @ cp.diag(weights) @ links

    b = identity - laplacian(cp.Variable(len(pairs), nonneg=True))
    z_sum, z_difference = 2 * (identity - b), 2 * (identity + b)
    rules, level = [cp.diag(b) >= 0], cp.Variable()
    if name == "fiedler":
        rules += [z_sum + 4 * mean >> level * identity, z_difference >> level * identity]
        goal = -level
    elif name == "resistance":
        goal = cp.matrix_frac(identity, z_sum + mean) + cp.matrix_frac(identity, z_difference)
    else:
        # I − Z/2 has the eigenvalue −1 whatever B is, so only a W of its own can have a SLEM below 1.
        w_sum = laplacian(cp.Variable(len(pairs)))
        w_difference = laplacian(cp.Variable(len(pairs))) + cp.diag(cp.Variable(count))
        rules += [z_sum + mean >> w_sum, z_difference >> w_difference]
        for walk in (identity - w_sum / 2 - mean, identity - w_difference / 2):
            rules += [walk << level * identity, walk >> -level * identity]
        goal = level
    conic.run(cp.Problem(cp.Minimize(goal), rules), "splitting")
    if name != "slem":
        return Weights.of(b.value)
    p, q = (w_sum.value + w_difference.value) / 2, (w_sum.value - w_difference.value) / 2
    return Weights.of(b.value, (1 - MARGIN) * np.block([[p, q], [q, p]]))


def _two_block(b: sparse.csr_matrix) -> sparse.csr_matrix:
    identity = sparse.identity(b.shape[0])
    return 2 * sparse.bmat([[identity, -b], [-b, identity]], format="csr")
