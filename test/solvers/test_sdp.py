"""`sdp`, `trace_sdp` and `node_sdp`, against the papers' programmes typed into cvxpy as they are printed."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from snl_ros import solvers
from snl_ros.evaluation.measures import edge_error, rmsd
from snl_ros.evaluation.networks import linked, unit_disk, within
from snl_ros.model import Settings, SolverError, WarmStart
from snl_ros.solvers import node_sdp, sdp, trace_sdp

ANCHORED = ("sdp", "trace_sdp", "node_sdp", "schatten", "rank_one")


def printed(problem):
    """The lifted matrix, its squared lengths, and the constraint on its corner."""
    d, count = problem.dimension, problem.count
    lifted = cp.Variable((d + count, d + count), symmetric=True)
    nodes = np.vstack([np.eye(count, d + count, d), np.pad(problem.anchors, [(0, 0), (0, count)])])
    vectors = nodes[problem.ends[:, 0]] - nodes[problem.ends[:, 1]]
    return lifted, cp.sum(cp.multiply(vectors @ lifted, vectors), axis=1), lifted[:d, :d] == np.eye(d)


def optimum(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)


def solved(problem, solver, warm=None, **options):
    return solvers.solve(problem, Settings(solver=solver).updated({solver: options}), warm)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("fit", ["absolute", "squares"])
def test_sdp_reaches_the_optimum_of_the_noisy_relaxation(fit, dimension):
    problem = unit_disk(12, 5, 0.8, dimension=dimension, noise_factor=0.1).problem
    lifted, squared, corner = printed(problem)
    d = problem.distance
    misfit = (
        cp.abs(squared - d**2) if fit == "absolute" else squared - cp.multiply(2 * d, cp.sqrt(squared)) + d**2
    )
    best = optimum(cp.sum(misfit), [lifted >> 0, corner])
    solution = sdp.solve(problem, Settings().updated({"sdp.fit": fit}))
    assert solution.cost == pytest.approx(best, rel=1e-4)
    assert solution.positions == pytest.approx(lifted.value[dimension:, :dimension], abs=5e-3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # The printed set has no interior.
@pytest.mark.parametrize("anchors", [0, 3])
def test_trace_sdp_finds_the_least_trace_that_meets_exact_ranges(anchors):
    problem = unit_disk(12, anchors, 0.42, seed=2).problem
    lifted, squared, corner = printed(problem)
    best = optimum(cp.trace(lifted), [lifted >> 0, corner, squared == problem.distance**2])
    expected = best if anchors else best - 2  # (28) has no identity corner.
    for options in ({"fit": "exact", "weight": 1}, {"weight": 1e-5}):
        solution = trace_sdp.solve(problem, Settings().updated({"trace_sdp": options}))
        assert solution.cost / options["weight"] == pytest.approx(expected, rel=2e-3)


def test_node_sdp_reaches_the_optimum_with_a_block_for_every_sensor():
    problem = unit_disk(16, 4, 0.45, noise_factor=0.1, seed=1).problem
    lifted, squared, corner = printed(problem)
    inner = problem.ends[:, 1] < problem.count
    cones, cost = [], 0
    for sensor in range(problem.count):
        own = (problem.ends == sensor).any(axis=1)
        rows = np.r_[0, 1, 2 + np.union1d(problem.ends[own & inner], [sensor])]
        cones.append(lifted[np.ix_(rows, rows)] >> 0)
        cost += cp.sum(cp.abs(squared - problem.distance**2)[own])
    assert node_sdp.solve(problem, Settings()).cost == pytest.approx(
        optimum(cost, [corner, *cones]), rel=1e-5
    )


@pytest.mark.parametrize("solver", ["sdp", "node_sdp", "rank_one"])
def test_only_a_sensor_with_a_mirror_image_has_an_individual_trace(solver):
    points = np.array([[4, 3], [5, -2], [0, 0], [10, 0], [5, 8]], float)
    pairs = np.array([[0, 2], [0, 3], [0, 4], [1, 2], [1, 3]])
    details = solved(linked(points, 2, pairs).problem, solver).details
    assert details["traces"][0] == pytest.approx(0, abs=1e-3)
    assert 3 < details["traces"][1] < 4.001  # 2² less the square of how far it is from the mirror.
    assert details["rank"] == 3


@pytest.mark.parametrize(("solver", "rank"), list(zip(ANCHORED, (3, 3, 3, 3, 1))))
def test_a_uniquely_localizable_network_has_the_least_rank(solver, rank):
    solution = solved(unit_disk(8, 5, 2, dimension=3).problem, solver)
    assert solution.details["rank"] == rank
    assert solution.details["traces"].max() < 1e-5
    assert solution.converged
    assert len(solution.costs) == solution.iterations > 0
    assert solution.costs[-1] == solution.cost


@pytest.mark.parametrize("solver", ["trace_sdp", "schatten"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_without_anchors_the_shape_is_recovered_and_centred(solver, dimension):
    problem = unit_disk(12, 0, 1.0, dimension=dimension).problem
    solution = solved(problem, solver)
    assert edge_error(problem, solution.positions) < 1e-5
    assert solution.positions.mean(axis=0) == pytest.approx(0, abs=1e-3)
    assert solution.details["rank"] == dimension


@pytest.mark.parametrize("solver", ["sdp", "trace_sdp", "schatten", "rank_one"])
@pytest.mark.parametrize("side", [1, -1])
def test_with_anchors_in_a_plane_the_bounds_or_the_warm_start_choose_the_side(solver, side):
    points = np.random.default_rng(0).random((9, 3)) * [10, 10, 3 * side] + [0, 0, side]
    points[5:, 2] = 0
    network = linked(points, 5, within(points, 100))
    bounds = np.array([[-np.inf, np.inf]] * 2 + [sorted([0, 5 * side])])
    assert rmsd(solved(replace(network.problem, bounds=bounds), solver).positions, network.truth) < 0.01
    assert (
        rmsd(solved(network.problem, solver, WarmStart(network.truth + 0.1)).positions, network.truth) < 0.01
    )


@pytest.mark.parametrize(("solver", "fit"), [("sdp", "absolute"), ("sdp", "squares"), ("schatten", None)])
def test_ranges_with_a_large_sigma_are_discounted(solver, fit):
    network = unit_disk(1, 8, 2, seed=3)
    poor = np.arange(8) < 5
    problem = replace(network.problem, distance=network.problem.distance + 0.1 * poor)
    weighted = replace(problem, sigma=np.where(poor, 0.1, 1e-4))
    assert rmsd(solved(weighted, solver, fit=fit).positions, network.truth) < 0.005
    assert rmsd(solved(problem, solver, fit=fit).positions, network.truth) > 0.02


def test_the_exact_fit_recovers_exact_ranges_and_refuses_noisy_ones():
    network = unit_disk(8, 4, 2)
    assert rmsd(solved(network.problem, "sdp", fit="exact").positions, network.truth) < 1e-5
    with pytest.raises(SolverError, match=r"no layout fits.*sdp\.fit"):
        solved(unit_disk(8, 4, 2, noise=0.02).problem, "sdp", fit="exact")


@pytest.mark.parametrize("solver", ANCHORED)
def test_a_dense_network_is_refused_before_any_work(solver):
    with pytest.raises(SolverError, match=rf"links.*solver {solver}.*use solver auto"):
        solved(unit_disk(200, 5, 0.6).problem, solver)
