import cvxpy as cp
import numpy as np
import pytest

from snl_ros.model import Problem
from snl_ros.solvers.node_blocks import lifted, node_blocks, project_psd


def network(dimension):
    """Four sensors of unequal degree, one of which hears more anchors than it has unknowns, and one none."""
    points = np.random.default_rng(dimension).uniform(-1, 1, (9, dimension))
    ends = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 5), (3, 8), *((0, k) for k in range(4, 9))])
    distance = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    return Problem(4, points[4:], ends, distance), points[:4]


def gathered(matrix, rows):
    return np.pad(matrix, (0, 1))[rows[:, :, None], rows[:, None, :]]


@pytest.mark.parametrize("dimension", [2, 3])
def test_exact_positions_cost_nothing(dimension):
    problem, truth = network(dimension)
    blocks, rows = node_blocks(problem)
    assert blocks.costs(gathered(lifted(truth), rows)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("d", "step"), [(2, 0.05), (3, 5.0)])
def test_prox_matches_cvxpy(d, step):
    problem, _ = network(d)
    blocks, rows = node_blocks(problem)
    start = np.random.default_rng(0).normal(size=(d + 4, d + 4))
    start += start.T
    found = blocks.prox(gathered(start, rows), step, iterations=5000, tolerance=1e-10)
    for node in range(4):
        s, i, cost = cp.Variable(start.shape, symmetric=True), d + node, 0
        for (first, second), length in zip(problem.ends, problem.distance):
            if node in (first, second) and second < 4:
                j = d + first + second - node
                cost += cp.abs(length**2 - s[i, i] - s[j, j] + 2 * s[i, j])
            elif node == first:
                anchor = problem.anchors[second - 4]
                cost += cp.abs(length**2 - s[i, i] - anchor @ anchor + 2 * anchor @ s[i, :d])
        objective = cp.Minimize(step * cost + cp.sum_squares(s - start) / 2)
        cp.Problem(objective, [s[:d, :d] == np.eye(d)]).solve(cp.CLARABEL)
        assert found[node] == pytest.approx(gathered(s.value, rows)[node], abs=1e-4)


def test_projection_clips_negative_eigenvalues():
    assert project_psd(np.array([[[1.0, 2], [2, 1]]])) == pytest.approx(np.full((1, 2, 2), 1.5))
