"""The rank 1 relaxation (4.1), and the starts that the thesis's Section 4.3 reads from it.

The relaxation lifts the stacked positions y to [[1, yᵀ], [y, Z]] ⪰ 0, of order dn + 1. Its constraints get
slack, paid for by absolute value, since noisy ranges have no exact solution.

They see only y and the traces of Z's d×d blocks, and so are those of Biswas and Ye in X and Y. The optimum
that an interior-point method finds treats the axes alike: Z = yyᵀ + (Y − XXᵀ) ⊗ I/d. It is computed in
that form, whose order is n + d.
"""

from __future__ import annotations

import numpy as np

from ...model import Floats


def rank_one_matrix(positions: Floats, excess: Floats) -> Floats:
    """(4.2), from X and Y − XXᵀ."""
    d, column = positions.shape[1], np.append(1.0, positions)
    matrix = np.outer(column, column)
    matrix[1:, 1:] += np.kron(excess, np.eye(d) / d)
    return matrix


def eigenvector_start(matrix: Floats, power: float = 0.5) -> Floats:
    """The stacked positions in λᵖᵒʷᵉʳ·v, for the leading eigenvalue λ and its unit eigenvector v.

    √λ gives the nearest matrix of rank 1, which (4.10) asks for. (4.12) prints λ: the same layout, blown up.
    That is further from the truth, but a descent from outside folds less often.
    """
    values, vectors = np.linalg.eigh(matrix)
    return np.copysign(values[-1] ** power, vectors[0, -1]) * vectors[1:, -1]
