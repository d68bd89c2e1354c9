from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.linalg import block_diag

from snl_ros import solvers
from snl_ros.evaluation.measures import edge_error, rmsd
from snl_ros.evaluation.networks import globally_rigid, unit_disk
from snl_ros.model import Settings, WarmStart
from snl_ros.solvers import schatten, trace_sdp
from snl_ros.solvers.schatten import forms, potential

SCHATTEN = Settings(solver="schatten")


def programme_for(fit, problem):
    start = np.eye(problem.count + (2 if len(problem.anchors) else 0))
    if fit == "exact":
        return forms.exact(problem, start, 0.5)
    return forms.noisy(problem, start, 0.5, 10.0, np.full(len(problem.ends), 0.02))


def dense(programme):
    """C and the matrices Aᵢ of the paper's (11), on the whole block-diagonal W."""
    links, size = programme.vectors.shape
    unit = np.eye(size + 2 * links)
    corner = np.triu_indices(programme.corners[0])
    matrices = [np.outer(unit[i] + unit[j], unit[i] + unit[j]) for i, j in zip(*corner)]
    for link, v in enumerate(programme.vectors):
        matrices.append(block_diag(np.outer(v, v), np.kron(np.diag(np.eye(links)[link]), programme.coupling)))
        if programme.corners[1]:
            matrices.append(np.diag(unit[size + 2 * link]))
    return block_diag(np.zeros((size, size)), *programme.link_costs), np.array(matrices)


def whole(factors):
    factor = block_diag(factors[0], *factors[1])
    return factor @ factor.T


def power(matrix, p):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**p @ vectors.T


def printed_direction(programme, w, rho):
    """π and the projected Q of (25), computed as the paper prints them."""
    c, matrices = dense(programme)
    root, schatten_term = power(w, 0.5), programme.weight * power(w, programme.p)
    cost = np.trace(c @ w + schatten_term)
    q = rho / cost * (root @ c @ root + programme.p * schatten_term) - np.eye(len(w))
    basis = np.linalg.qr((root @ matrices @ root).reshape(len(matrices), -1).T)[0]
    return cost, q - (basis @ (basis.T @ q.ravel())).reshape(q.shape)


@pytest.mark.parametrize("fit", ["exact", "squares"])
@pytest.mark.parametrize("anchors", [0, 3])
def test_a_step_follows_the_papers_direction_and_lowers_the_papers_potential(fit, anchors):
    programme, factors = programme_for(fit, unit_disk(4, anchors, 2).problem)
    rho = potential._rho_range(programme, 0.01)[0]
    first, second = islice(potential.descend(programme, factors, 0.01), 2)
    before, after = whole(first.factors), whole(second.factors)
    cost, q = printed_direction(programme, before, rho)
    step = power(before, -0.5) @ (after - before) @ power(before, -0.5)
    assert first.cost == pytest.approx(cost)
    assert step / np.linalg.norm(step) == pytest.approx(-q / np.linalg.norm(q), abs=1e-6)
    change = rho * np.log(second.cost / cost) - np.linalg.slogdet(after)[1] + np.linalg.slogdet(before)[1]
    assert second.potential - first.potential == pytest.approx(change)


@pytest.mark.parametrize("fit", ["exact", "squares"])
def test_it_stops_feasible_at_the_papers_second_case(fit):
    programme, factors = programme_for(fit, unit_disk(4, 3, 2).problem)
    *_, last = potential.descend(programme, factors, 0.1)
    w, matrices = whole(last.factors), dense(programme)[1]
    rho = (len(w) + np.sqrt(len(w))) / 0.1
    assert last.critical
    assert np.linalg.norm(printed_direction(programme, w, rho)[1]) < 1
    assert np.tensordot(matrices, w) == pytest.approx(np.tensordot(matrices, whole(factors)), abs=1e-8)


@pytest.mark.parametrize(("noise", "fit"), [(0, "exact"), (0.01, "squares")])
@pytest.mark.parametrize("anchors", [0, 4])
def test_the_potential_falls_by_a_quarter_at_every_step(noise, fit, anchors):
    solution = solvers.solve(unit_disk(15, anchors, 0.6, noise=noise).problem, SCHATTEN)
    assert solution.converged
    assert solution.details["fit"] == fit
    assert np.diff(solution.details["potentials"]).max() <= -0.25


def test_with_p_of_one_it_finds_the_least_trace():
    problem = unit_disk(12, 3, 0.42, seed=2).problem
    settings = Settings().updated({"schatten.p": 1, "schatten.tolerance": 1e-3, "trace_sdp.fit": "exact"})
    least = trace_sdp.solve(problem, settings.updated({"trace_sdp.weight": 1})).cost
    assert schatten.solve(problem, settings).cost == pytest.approx(least, rel=5e-3)


def test_on_globally_rigid_graphs_rank_and_edge_error_are_below_those_of_the_convex_relaxations():
    problems = [globally_rigid(20, 3, 15, seed=seed).problem for seed in range(5)]
    ranks, errors = {}, {}
    for name in ("sdp", "trace_sdp", "schatten"):
        solutions = [solvers.solve(problem, Settings(solver=name)) for problem in problems]
        ranks[name] = np.mean([solution.details["rank"] for solution in solutions])
        errors[name] = np.mean([edge_error(p, s.positions) for p, s in zip(problems, solutions)])
    assert ranks["schatten"] < ranks["trace_sdp"] < ranks["sdp"]
    assert errors["schatten"] < min(errors["trace_sdp"], errors["sdp"]) / 2


@pytest.mark.parametrize("noise", [0, 0.005])
def test_a_warm_start_needs_fewer_iterations_for_the_same_answer(noise):
    network = unit_disk(15, 5, 0.7, noise=noise)
    earlier, problem = solvers.solve(network.problem, SCHATTEN), network.redrawn(1).problem
    cold = solvers.solve(problem, SCHATTEN)
    warm = solvers.solve(problem, SCHATTEN, WarmStart(earlier.positions, earlier.state))
    assert warm.iterations < 0.85 * cold.iterations
    assert rmsd(warm.positions, cold.positions) < 2e-3


def test_a_sensor_without_a_guess_is_placed_with_the_rest():
    network = unit_disk(10, 4, 0.9)
    guess = network.truth.copy()
    guess[3] = np.nan
    assert rmsd(solvers.solve(network.problem, SCHATTEN, WarmStart(guess)).positions, network.truth) < 1e-4


def test_a_spike_is_forgotten_within_two_ticks():
    network = unit_disk(6, 4, 2, noise=0.002)
    spiked = replace(network.problem, distance=network.problem.distance + 20 * (np.arange(39) == 0))
    solution = solvers.solve(spiked, SCHATTEN)
    errors = []
    for _ in range(2):
        solution = solvers.solve(network.problem, SCHATTEN, WarmStart(solution.positions, solution.state))
        errors.append(rmsd(solution.positions, network.truth))
    assert errors[0] < 0.05
    assert errors[1] < 0.005


def test_a_vanishing_sigma_still_gives_the_exact_layout():
    network = unit_disk(6, 4, 2)
    solution = solvers.solve(replace(network.problem, sigma=np.full(len(network.sigma), 1e-9)), SCHATTEN)
    assert solution.converged
    assert rmsd(solution.positions, network.truth) < 1e-4


def test_running_out_of_iterations_is_reported():
    settings = SCHATTEN.updated({"schatten.max_iterations": 3})
    solution = solvers.solve(unit_disk(6, 4, 2).problem, settings)
    assert (solution.iterations, solution.converged) == (3, False)


def test_it_leaves_by_17_once_the_cost_is_provably_below_epsilon():
    problem = unit_disk(6, 4, 2).problem
    problem = replace(problem, sigma=np.full(len(problem.ends), 0.01))
    faint, usual = (solvers.solve(problem, SCHATTEN.updated({"schatten.weight": mu})) for mu in (1e-6, 10))
    assert (faint.details["exit"], usual.details["exit"]) == ("optimal", "critical")
    assert faint.converged
    assert faint.cost < SCHATTEN.schatten.tolerance < usual.cost
