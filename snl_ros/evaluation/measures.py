"""The papers' error measures. Positions are (count, d); some measures also take (draws, count, d)."""

from __future__ import annotations

import numpy as np

from ..model import Floats, Problem


def rmsd(positions: Floats, truth: Floats) -> float:
    """The root of the mean squared error over sensors: Nishijima and Nakata's RMSD, Ji et al.'s PE."""
    return float(np.sqrt(((positions - truth) ** 2).sum(axis=-1).mean()))


def root_sum_error(positions: Floats, truth: Floats) -> float:
    """Gur, Sabach and Shtern's "RMSE": squared errors are summed over sensors and averaged over draws."""
    return rmsd(positions, truth) * float(np.sqrt(len(truth)))


def bias(draws: Floats, truth: Floats) -> float:
    """Gur, Sabach and Shtern's: the norm of the error that remains in the mean of the draws."""
    return float(np.linalg.norm(np.mean(draws, axis=0) - truth))


def relative_error(positions: Floats, truth: Floats) -> float:
    """Barkley and Bassett's ‖X − X₀‖ / ‖X₀‖. It depends on the origin; theirs is the box's corner."""
    return float(np.linalg.norm(positions - truth) / np.linalg.norm(truth))


def mean_distance(positions: Floats, truth: Floats) -> float:
    """Barkley and Bassett's mean distance from the truth."""
    return float(np.linalg.norm(positions - truth, axis=-1).mean())


def centrality(positions: Floats, anchors: Floats) -> float:
    """Barkley and Bassett's mean distance from the anchors' centre, which a relaxation shrinks."""
    return mean_distance(positions, anchors.mean(axis=0))


def stress(problem: Problem, positions: Floats) -> float:
    """The sum of squared range residuals: Gur, Sabach and Shtern's OBV."""
    return float((problem.residuals(positions) ** 2).sum())


def edge_error(problem: Problem, positions: Floats) -> float:
    """Ji et al.'s EE, the root of the mean squared range residual. It needs no truth."""
    return float(np.sqrt(stress(problem, positions) / len(problem.distance)))
