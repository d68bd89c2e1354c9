"""The two proximal steps of the node-based relaxation, for many nodes at once or for one.

From Barkley and Bassett, *Decentralized Sensor Network Localization using Matrix-Parametrized
Proximal Splittings*. Node i's block Sⁱ holds the rows and columns of S = [[I, Xᵀ], [X, Y]] for the d
axes, for i, and for its neighbours, in that order. Its cost (3) is

    gᵢ = Σⱼ |dᵢⱼ² − Yᵢᵢ − Yⱼⱼ + 2Yᵢⱼ| + Σₖ |dᵢₖ² − Yᵢᵢ − ‖aₖ‖² + 2aₖᵀXᵢ| = Σₗ |cₗ − vₗᵀSⁱvₗ|,

with v = eᵢ − eⱼ for a neighbour and v = eᵢ − aₖ for an anchor.

We depart from the paper twice. The prox of gᵢ also pins the identity, which clipping eigenvalues does
not keep. And its inner ADMM, (25) to (27), runs on the dual, which has one unknown for each link.
"""

from __future__ import annotations

import numpy as np

from ..model import Floats, Ints, Problem

PENALTY = 2.0
"""Of the inner ADMM. Near the eigenvalues of the links' Gram matrix, which are 3 between neighbours."""


class NodeBlocks:
    """The costs gᵢ of n nodes, whose blocks are stacked as (n, size, size), size = d + 1 + k.

    `distance` (n, k) has each node's ranges to its neighbours, and `anchor_distance` (n, a) those to
    `anchors` (n, a, d). NaN marks an unused slot. Keep the row and column of an unused neighbour zero.
    """

    def __init__(self, distance: Floats, anchors: Floats, anchor_distance: Floats) -> None:
        (count, k), d = distance.shape, anchors.shape[2]
        ranges = np.concatenate([distance, anchor_distance], axis=1)
        used = np.isfinite(ranges)
        vectors = np.zeros((count, ranges.shape[1], d + 1 + k))
        vectors[:, :, d] = 1
        vectors[:, :k, d + 1 :] = -np.eye(k)
        vectors[:, k:, :d] = -anchors
        vectors[~used] = 0
        pinned = vectors[:, :, :d]
        self.dimension, self.size = d, d + 1 + k
        self._vectors = vectors
        gram = (vectors @ _transposed(vectors)) ** 2 - (pinned @ _transposed(pinned)) ** 2
        self._inverse = np.linalg.inv(gram + PENALTY * np.eye(ranges.shape[1]))
        self._squares = np.where(used, ranges, 0) ** 2
        self.dual = np.zeros(ranges.shape)
        """(n, k + a): the inner ADMM's state, from which the next `prox` starts."""

    def set_ranges(self, ranges: Floats) -> None:
        """New lengths (n, k + a) for the same links, neighbours first."""
        self._squares = np.where(np.isfinite(ranges), ranges, 0) ** 2

    def residuals(self, blocks: Floats) -> Floats:
        """(n, k + a): each link's squared range minus its squared length in `blocks`."""
        return self._squares - ((self._vectors @ blocks) * self._vectors).sum(axis=2)

    def costs(self, blocks: Floats) -> Floats:
        """(n,): each gᵢ."""
        return np.abs(self.residuals(blocks)).sum(axis=1)

    def prox(
        self, blocks: Floats, step: float | Floats, *, iterations: int = 10, tolerance: float = 0.0
    ) -> Floats:
        """argmin step·gᵢ(S) + ½‖S − block‖² with the identity pinned; `step` is a number or (n,).

        It takes `iterations` warm inner steps, or fewer once they change by less than `tolerance`.
        """
        d = self.dimension
        result, identity = blocks.copy(), np.eye(d)
        result[:, :d, :d] = identity
        high = np.reshape(step, (-1, 1, 1))
        low, gain = -high, PENALTY * self._inverse
        start = self._inverse @ self.residuals(result)[:, :, None]
        state = self.dual[:, :, None]
        for _ in range(iterations):
            forces = np.minimum(np.maximum(state, low), high)
            change = start + gain @ (forces + forces - state) - forces
            state = state + change
            if tolerance and np.abs(change).max(initial=0) < tolerance:
                break
        self.dual = state[:, :, 0]
        result += _transposed(self._vectors) @ (np.minimum(np.maximum(state, low), high) * self._vectors)
        result[:, :d, :d] = identity
        return result


def project_psd(blocks: Floats) -> Floats:
    """The nearest positive semidefinite matrices to `blocks` (..., size, size): the prox of δᵢ (11)."""
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * np.maximum(values, 0)[..., None, :]) @ _transposed(vectors)


def lifted(positions: Floats) -> Floats:
    """S = [[I, Xᵀ], [X, XXᵀ]] for `positions` X (n, d): the rank-d point that a warm start begins from."""
    factor = np.concatenate([np.eye(positions.shape[1]), positions])
    return factor @ factor.T


def node_blocks(problem: Problem, sensors: slice = slice(None)) -> tuple[NodeBlocks, Ints]:
    """The costs of `sensors`, and (n, size) the rows of S that every sensor's block holds.

    An unused slot points at row d + n, one past the last: give S a spare row and column of zeros.
    """
    n, d = problem.count, problem.dimension
    inner = problem.ends[:, 1] < n
    pairs = np.concatenate([problem.ends[inner], problem.ends[inner, ::-1]])
    others, distance = _by_node(n, pairs, np.tile(problem.distance[inner], 2))
    heard, anchor_distance = _by_node(n, problem.ends[~inner], problem.distance[~inner])
    anchors = np.concatenate([np.zeros((1, d)), problem.anchors])[heard - n + np.isfinite(anchor_distance)]
    rows = np.column_stack([np.tile(np.arange(d), (n, 1)), d + np.arange(n), d + others])
    return NodeBlocks(distance[sensors], anchors[sensors], anchor_distance[sensors]), rows


def _by_node(count: int, pairs: Ints, distance: Floats) -> tuple[Ints, Floats]:
    """Row i lists the second ends and lengths of the pairs that start at i, padded with `count` and NaN."""
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    first, degree = pairs[order, 0], np.bincount(pairs[:, 0], minlength=count)
    slot = np.arange(len(first)) - (np.cumsum(degree) - degree)[first]
    others = np.full((count, degree.max(initial=0)), count)
    lengths = np.full(others.shape, np.nan)
    others[first, slot], lengths[first, slot] = pairs[order, 1], distance[order]
    return others, lengths


def _transposed(stack: Floats) -> Floats:
    return stack.swapaxes(-1, -2)
