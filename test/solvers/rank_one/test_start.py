from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from snl_ros import solvers
from snl_ros.evaluation.networks import unit_disk
from snl_ros.model import Settings
from snl_ros.solvers import rank_one
from snl_ros.solvers.parts import placeable
from snl_ros.solvers.rank_one.start import eigenvector_start, rank_one_matrix
from snl_ros.solvers.relaxation import biswas_ye, lifting


@pytest.mark.parametrize("dimension", [2, 3])
def test_both_starts_come_from_an_optimum_of_the_relaxation_at_its_full_size(dimension):
    problem = unit_disk(6, 5, 2, dimension=dimension, noise_factor=0.3, seed=1).problem
    order = 1 + problem.count * dimension
    matrix = cp.Variable((order, order), PSD=True)
    # nodes[i] @ (1, x) is the position of node i, so that B of (3.2) is PᵀP for a link's difference P.
    anchors = problem.anchors[:, :, None] * np.eye(order)[0]
    nodes = np.concatenate([np.eye(order)[1:].reshape(-1, dimension, order), anchors])
    b = np.array([((nodes[i] - nodes[j]).T @ (nodes[i] - nodes[j])).ravel() for i, j in problem.ends])
    slack = b @ cp.vec(matrix, order="C") - problem.distance**2
    cost = cp.sum(cp.pos(slack) + rank_one.SHORTFALL_PRICE * cp.neg(slack))
    best = cp.Problem(cp.Minimize(cost), [matrix[0, 0] == 1]).solve(solver=cp.CLARABEL)

    lifted, _ = biswas_ye.relax(problem, "rank_one", "absolute", shortfall=rank_one.SHORTFALL_PRICE)
    ours = rank_one_matrix(*lifting.split(problem, lifted))
    matrix.project_and_assign(ours)
    assert matrix.value == pytest.approx(ours, abs=1e-6)
    assert cost.value == pytest.approx(best, rel=1e-4)
    for start, expected in (("column", ours[1:, 0]), ("eigenvector", eigenvector_start(ours))):
        settings = Settings().updated({"rank_one": {"start": start, "descent": "none"}})
        assert rank_one.solve(problem, settings).positions.ravel() == pytest.approx(expected)
    assert np.abs(eigenvector_start(ours) - ours[1:, 0]).max() > 1e-3


def test_the_eigenvector_start_of_a_rank_one_matrix_is_its_own_vector():
    vector = np.array([1, -3, 0.5, 2, -7])
    assert eigenvector_start(np.outer(vector, vector)) == pytest.approx(vector[1:])
    assert eigenvector_start(np.outer(vector, vector), 1) == pytest.approx(
        np.linalg.norm(vector) * vector[1:]
    )


def test_of_the_two_scalings_of_the_eigenvector_the_lower_descent_wins():
    winners = set()
    for seed, shape in product(range(5), [(20, 3, 0.35), (25, 4, 0.4)]):
        problem = placeable(unit_disk(*shape, noise_factor=0.1, seed=seed).problem).problem
        cost = {
            start: solvers.solve(problem, Settings(solver="rank_one").updated({"rank_one.start": start})).cost
            for start in ("nearest", "printed", "eigenvector")
        }
        assert cost.pop("eigenvector") == pytest.approx(min(cost.values()))
        if max(cost.values()) > 1.1 * min(cost.values()):
            winners.add(min(cost, key=cost.get))
    assert winners == {"nearest", "printed"}
