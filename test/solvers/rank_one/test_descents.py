import cvxpy as cp
import numpy as np
import pytest

from snl_ros import solvers
from snl_ros.evaluation.measures import rmsd
from snl_ros.evaluation.networks import linked, unit_disk, within
from snl_ros.model import Settings, WarmStart
from snl_ros.solvers.rank_one import descents
from snl_ros.solvers.rank_one.objective import Objective

DESCENTS = ["curvature", "decreasing_curvature", "increasing_gradient"]


def crowded(dimension=2, seed=0):
    """A point where the sensors huddle together, so that the Hessian has negative eigenvalues."""
    problem = unit_disk(8, 4, 0.8, dimension=dimension, noise_factor=0.1, seed=seed).problem
    return Objective(problem).at(0.3 + 0.4 * np.random.default_rng(seed).random(8 * dimension))


def differences(point, measure):
    steps = 1e-6 * np.eye(len(point.x))
    at = point.objective.at
    return np.array([measure(at(point.x + step)) - measure(at(point.x - step)) for step in steps]) / 2e-6


def unit(vector):
    return vector / np.linalg.norm(vector)


def rank_one(**options):
    return Settings(solver="rank_one").updated({"rank_one": options})


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_derivatives_match_finite_differences(dimension):
    point = crowded(dimension)
    hessian = differences(point, lambda near: near.gradient)
    deepening = differences(point, lambda near: np.sum(np.minimum(near.spectrum[0], 0) ** 2) / 2)
    assert point.gradient == pytest.approx(differences(point, lambda near: near.value), abs=1e-6)
    assert point.hessian().toarray() == pytest.approx(hessian, abs=1e-6)
    assert point.hessian_times(point.x) == pytest.approx(hessian @ point.x, abs=1e-6)
    assert point.curvature_gradient() == pytest.approx(deepening, abs=1e-4)
    assert np.linalg.norm(deepening) > 1


@pytest.mark.parametrize("rho", [0.6, 0.9, 1])
def test_increasing_gradient_keeps_the_share_rho_of_steepest_descent(rho):
    point = crowded()
    downhill, growing = unit(-point.gradient), unit(point.hessian() @ point.gradient)
    direction = descents.increasing_gradient(point, rho)
    assert np.linalg.norm(direction) == pytest.approx(1)  # (5.6)
    assert direction @ downhill == pytest.approx(rho + (1 - rho) * downhill @ growing)  # (5.7)
    assert direction @ growing >= downhill @ growing - 1e-12


def test_curvature_descent_heads_along_negative_curvature():
    point = crowded()
    values, vectors = point.spectrum
    assert np.linalg.norm(unit(descents.curvature(point)) @ vectors[:, values < 0]) > 0.999  # Lemma 5.7


@pytest.mark.parametrize("seed", range(8))
def test_decreasing_curvature_solves_its_subproblem_or_falls_back(seed):
    point = crowded(seed=seed)
    values, vectors = point.spectrum
    goals = np.array([unit(-point.gradient), unit(point.curvature_gradient())])
    s = vectors[:, values < 0] @ cp.Variable(int(np.sum(values < 0)))
    t = cp.Problem(cp.Maximize(cp.min(goals @ s)), [cp.norm(s) <= 1]).solve(solver=cp.CLARABEL)  # (5.15)
    expected = s.value if t >= 0.1 else descents.curvature(point)
    assert descents.decreasing_curvature(point) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_line_search_meets_the_wolfe_conditions(scale):
    point = crowded()
    direction = -scale * point.gradient
    t, slope = descents.wolfe_step(point, direction), direction @ point.gradient
    after = point.objective.at(point.x + t * direction)
    assert after.value <= point.value + descents.ARMIJO * t * slope
    assert direction @ after.gradient >= descents.WOLFE * slope


@pytest.mark.parametrize("descent", DESCENTS)
def test_the_cost_never_rises_and_ends_at_the_least_squares_minimum(descent):
    network = unit_disk(20, 5, 0.6, noise_factor=0.05)
    solution = solvers.solve(network.problem, rank_one(descent=descent))
    best = solvers.solve(network.problem, rank_one(), WarmStart(network.truth))
    assert solution.converged
    assert np.diff(solution.costs).max() <= 1e-15
    assert solution.costs[0] > solution.cost == pytest.approx(best.cost)


@pytest.mark.parametrize("descent", DESCENTS)
def test_a_warm_start_needs_fewer_iterations(descent):
    network, settings = unit_disk(20, 5, 0.6, noise_factor=0.05), rank_one(descent=descent)
    cold = solvers.solve(network.problem, settings)
    warm = solvers.solve(network.problem, settings, WarmStart(cold.positions + 1e-4))
    assert warm.iterations < cold.iterations
    assert rmsd(warm.positions, cold.positions) < 1e-5


def test_a_sensor_without_a_guess_is_placed_by_the_relaxation():
    network = unit_disk(10, 4, 0.9)
    guess = network.truth + 0.01
    guess[3] = np.nan
    assert rmsd(solvers.solve(network.problem, rank_one(), WarmStart(guess)).positions, network.truth) < 1e-6


@pytest.mark.parametrize("descent", DESCENTS)
def test_a_start_in_the_plane_of_the_anchors_leaves_its_saddle(descent):
    points = np.array([[0.4, 0.5, 0.3], [0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
    problem = linked(points, 1, within(points, 2)).problem
    solution = solvers.solve(problem, rank_one(descent=descent), WarmStart(np.array([[0.5, 0.5, 0]])))
    assert np.abs(solution.positions[0]) == pytest.approx(points[0], abs=1e-5)


def test_running_out_of_iterations_is_reported():
    network = unit_disk(10, 4, 0.9)
    solution = solvers.solve(network.problem, rank_one(max_iterations=1), WarmStart(network.truth + 0.2))
    assert (solution.iterations, solution.converged) == (1, False)
