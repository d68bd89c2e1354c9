import numpy as np
import pytest

from snl_ros import solvers
from snl_ros.evaluation.cramer_rao import cramer_rao, lone_robot_bound
from snl_ros.evaluation.measures import root_sum_error
from snl_ros.evaluation.networks import am_network, linked, unit_disk, within
from snl_ros.model import InputError, Settings, WarmStart

CROSS = np.array([[2.0, 0], [-3, 0], [0, 5]])


def test_two_ranges_along_an_axis_halve_its_variance():
    points = np.concatenate([[[0, 0]], CROSS])
    network, expected = linked(points, 1, within(points, 9)), np.diag([0.005, 0.01])[None]
    assert cramer_rao(network.problem, network.truth, 0.1) == pytest.approx(expected)
    assert lone_robot_bound(network.truth, CROSS, 0.1) == pytest.approx(expected)


def test_an_anchor_out_of_reach_leaves_its_axis_unknown_and_the_other_as_it_was():
    bound = lone_robot_bound(np.zeros((1, 2)), CROSS, 0.1, reach=4)[0]
    assert bound[0, 0] == pytest.approx(0.005)
    assert bound[1, 1] > 1e6


def test_maximum_likelihood_attains_the_bound():
    network = unit_disk(15, 6, 0.6, noise=0.002)
    draws = [
        solvers.solve(
            network.redrawn(seed).problem, Settings(solver="am"), WarmStart(network.truth)
        ).positions
        for seed in range(60)
    ]
    bound = np.sqrt(np.einsum("nii->", cramer_rao(network.problem, network.truth, network.sigma)))
    assert root_sum_error(np.array(draws), network.truth) == pytest.approx(bound, rel=0.1)


def test_only_the_sensors_that_can_move_have_no_bound():
    points = np.concatenate([[[0, 0], [1, 1], [7, 7]], CROSS])
    network = linked(points, 3, np.array([[0, 3], [0, 4], [0, 5], [0, 1]]))
    bound = cramer_rao(network.problem, network.truth, 0.1)
    assert bound[0] == pytest.approx(np.diag([0.005, 0.01]), abs=1e-6)
    assert np.isinf(bound[1:]).all()


def test_a_large_network_gets_the_bound_of_the_dense_inverse():
    network = am_network(400, 12, 0.13)
    problem = network.problem
    links = (np.eye(400)[problem.ends[:, 0]] - np.eye(400)[problem.ends[:, 1]])[:, : problem.count]
    slopes = problem.offsets(network.truth) / (network.lengths * network.sigma)[:, None]
    jacobian = (links[:, :, None] * slopes[:, None]).reshape(len(links), -1)
    variances = np.diagonal(cramer_rao(problem, network.truth, network.sigma), axis1=1, axis2=2)
    assert variances.ravel() == pytest.approx(np.linalg.inv(jacobian.T @ jacobian).diagonal(), rel=1e-4)


@pytest.mark.parametrize("sigma", [0.0, -1.0, np.nan, [0.1, 0.1]])
def test_a_sigma_that_is_not_one_positive_number_per_link_is_refused(sigma):
    network = unit_disk(3, 3, 2.0)
    with pytest.raises(InputError, match="positive sigma"):
        cramer_rao(network.problem, network.truth, sigma)
