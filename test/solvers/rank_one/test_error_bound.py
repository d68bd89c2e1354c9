from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import fsolve

from snl_ros import solvers
from snl_ros.evaluation.networks import linked
from snl_ros.model import Settings
from snl_ros.solvers.rank_one.error_bound import local_error_bound

NEIGHBOURS, ERRORS = np.array([[1, 0.5], [-1, 1]]), np.array([0.1, 0.15])


def test_the_thesis_example_has_the_bound_that_it_prints():
    assert local_error_bound(NEIGHBOURS, ERRORS) == pytest.approx(0.2458, abs=5e-5)


def test_a_solution_gives_the_bound_in_the_users_unit_for_errors_of_three_sigmas():
    points = 100 * np.vstack([[0, 0], NEIGHBOURS]) + 5000
    problem = replace(linked(points, 1, np.array([[0, 1], [0, 2]])).problem, sigma=100 * ERRORS / 3)
    bounds = solvers.solve(problem, Settings(solver="rank_one")).details["error_bounds"]
    assert bounds == pytest.approx([24.58], abs=5e-3)


def test_the_best_pair_of_neighbours_sets_the_bound():
    neighbours, errors = np.vstack([NEIGHBOURS, [1, 1]]), np.append(ERRORS, 0.01)
    pairs = [local_error_bound(neighbours[pair], errors[pair]) for pair in ([0, 1], [0, 2], [1, 2])]
    assert local_error_bound(neighbours, errors) == min(pairs) < 0.2


def test_in_space_the_bound_is_the_farthest_corner():
    neighbours, errors = np.array([[2, 0, 1], [-1, 2, 0], [0, -1, 3]], float), np.array([0.1, 0.05, 0.2])

    def corner(signs):
        ranges = np.linalg.norm(neighbours, axis=1) + signs * errors
        return fsolve(lambda x: np.linalg.norm(neighbours - x, axis=1) - ranges, np.zeros(3))

    farthest = max(np.linalg.norm(corner(np.array(signs))) for signs in product((1, -1), repeat=3))
    assert local_error_bound(neighbours, errors) == pytest.approx(farthest)


@pytest.mark.parametrize("neighbours", [[[1, 0]], [[1, 0], [-2, 0]], [[1, 0], [-1, 0.01]]])
def test_neighbours_that_do_not_enclose_the_sensor_give_no_bound(neighbours):
    assert local_error_bound(np.array(neighbours, float), np.full(len(neighbours), 0.1)) == np.inf
