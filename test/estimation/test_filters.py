import numpy as np
import pytest
from scipy.stats import multivariate_normal

from snl_ros import Positions, Ranges, Settings, Tracker
from snl_ros.estimation import hypotheses
from snl_ros.estimation.filters import kalman
from snl_ros.estimation.journal import Backward
from snl_ros.estimation.motion import constant_velocity as motion
from snl_ros.estimation.robust import Outliers
from snl_ros.estimation.state import Belief

random = np.random.default_rng(0)
ROOT, JACOBIAN, NOISE = random.normal(size=(4, 4)), random.normal(size=(7, 4)), np.full(7, 0.01)
COVARIANCE = ROOT @ ROOT.T / 10
INNOVATION = JACOBIAN @ ROOT @ random.normal(size=4) / 4 + random.normal(0, 0.1, 7)


def test_the_update_is_the_bayesian_one_with_its_likelihood():
    seen = kalman.innovate(COVARIANCE, JACOBIAN, INNOVATION, NOISE)
    correction, covariance = kalman.correct(COVARIANCE, seen.cross, seen.inverse, INNOVATION)
    expected = np.linalg.inv(np.linalg.inv(COVARIANCE) + JACOBIAN.T @ JACOBIAN / 0.01)
    assert covariance == pytest.approx(expected, abs=1e-7)
    assert correction == pytest.approx(expected @ JACOBIAN.T @ INNOVATION / 0.01, abs=1e-6)
    spread = JACOBIAN @ COVARIANCE @ JACOBIAN.T + np.diag(NOISE)
    assert seen.log_likelihood == pytest.approx(multivariate_normal(cov=spread).logpdf(INNOVATION), abs=1e-5)


def test_a_spike_is_left_out_and_costs_its_own_density():
    spiked = kalman.innovate(COVARIANCE, JACOBIAN, INNOVATION + 5 * (np.arange(7) == 6), NOISE, Outliers())
    rest = kalman.innovate(COVARIANCE, JACOBIAN[:6], INNOVATION[:6], NOISE[:6], Outliers())
    found, expected = (
        kalman.correct(COVARIANCE, each.cross, each.inverse, each.innovation)[0] for each in (spiked, rest)
    )
    assert found == pytest.approx(expected, abs=0.005)
    assert spiked.log_likelihood == pytest.approx(rest.log_likelihood + spiked.log_density[6], abs=0.05)


def test_merging_keeps_the_moments_and_only_joins_the_same_traits():
    means, traits = np.array([[0.0], [1.0], [0.5], [9.0]]), np.array([[0.0], [0], [1], [0]])
    belief, heads = hypotheses.merged(
        Belief(np.log([0.6, 0.2, 0.1, 0.1]), means, np.ones((4, 1, 1)), traits), np.array([0.5])
    )
    assert (heads.tolist(), belief.weights) == ([0, 2, 3], pytest.approx([0.8, 0.1, 0.1]))
    assert (belief.mean[0, 0], belief.covariance[0, 0, 0]) == pytest.approx((0.25, 1 + 0.25 * 0.75))


def test_a_rival_of_one_in_fifty_lies_within_three_sigma_and_moves_nothing():
    mean, within, rivals = hypotheses.moments(
        np.array([0.98, 0.02]), np.array([[0.0], [2.0]]), np.full((2, 1, 1), 0.01)
    )
    assert mean == 0
    assert 2 / 3 < np.sqrt(within + rivals) < 0.75


def test_a_backward_step_is_the_conditional_of_the_joint_gaussian():
    matrix, mean = np.eye(4) + JACOBIAN[:4] / 5, np.arange(4.0)
    spread = matrix @ COVARIANCE @ matrix.T + 0.1 * np.eye(4)
    seen = kalman.update(spread, JACOBIAN, INNOVATION, NOISE)
    found = Backward.of(mean, COVARIANCE, matrix, matrix @ mean, spread)(matrix @ mean + seen[0], seen[1])
    joint = np.block([[COVARIANCE, COVARIANCE @ matrix.T], [matrix @ COVARIANCE, spread]])
    correction, covariance = kalman.update(joint, np.hstack([0 * JACOBIAN, JACOBIAN]), INNOVATION, NOISE)
    assert found[0] == pytest.approx(mean + correction[:4], abs=1e-6)
    assert found[1] == pytest.approx(covariance[:4, :4], abs=1e-6)


@pytest.mark.parametrize("true_agility", [0.03, 5.0])
def test_the_learnt_agility_is_that_of_a_random_walk(true_agility):
    random, count, dt, noise = np.random.default_rng(0), 40, 0.1, 0.05
    kick = np.linalg.cholesky(motion.process_noise(np.full(2, true_agility), dt))
    truth, mean, covariance = np.zeros((count, 4)), np.zeros((count, 4)), np.tile(np.eye(4), (count, 1, 1))
    agility, memory = np.full((count, 2), 0.7), np.zeros((count, 2, 3))
    for _ in range(600):
        truth = truth @ motion.transition_matrix(dt, 2).T + random.normal(size=(count, 4)) @ kick.T
        mean, before = motion.predict(mean, covariance, agility, dt)
        innovation = random.normal(truth[:, :2], noise) - mean[:, :2]
        change, covariance = kalman.update(before, np.eye(2, 4), innovation, np.full(2, noise**2))
        mean += change
        variances = (np.diagonal(each, axis1=1, axis2=2)[:, 2:] for each in (before, covariance))
        agility = motion.learn_agility(agility, memory, change[:, 2:], *variances)
    assert np.median(agility) == pytest.approx(true_agility, rel=0.3)


def normalised_errors(seed, robots, ticks):
    """Of the last tick, for robots that move and radios that err exactly as the settings say."""
    random, sites = np.random.default_rng(seed), np.array(list(np.ndindex(2, 2, 2))) * [20.0, 16, 10]
    names = [f"A{k}" for k in range(8)]
    radio = {
        "sigma": 0.05,
        "wander": 0,
        "offset": 0,
        "scale": 1,
        "offsets": dict.fromkeys([*names, *map(str, range(robots))], 0),
    }
    tracker = Tracker(
        Settings().updated({"radio": radio, "motion.agility": 0.5}), Positions.of(dict(zip(names, sites)))
    )
    state = np.hstack([random.uniform([6, 5, 3], [14, 11, 7], (robots, 3)), np.zeros((robots, 3))])
    kick = np.linalg.cholesky(motion.process_noise(np.full(3, 0.5), 0.1))
    for tick in range(ticks):
        state = state @ motion.transition_matrix(0.1, 3).T + random.normal(size=state.shape) @ kick.T
        lengths = random.normal(np.linalg.norm(state[:, None, :3] - sites, axis=2), 0.05)
        tracker.add_ranges(Ranges.of((str(i), names[k], lengths[i, k]) for i, k in np.ndindex(robots, 8)))
        estimates = tracker.step(tick / 10)
    error = estimates.positions - state[:, :3]
    return np.einsum("ni,nij,nj->n", error, np.linalg.inv(estimates.covariances), error) / 3


def test_the_dense_filter_is_consistent_over_many_seeds():
    assert 0.7 < np.mean([normalised_errors(seed, 1, 12) for seed in range(60)]) < 1.25


def test_the_sparse_filter_is_consistent_and_errs_on_the_safe_side():
    assert 0.35 < np.mean(normalised_errors(0, 200, 20)) < 1  # `integrity` and `SHARED_NOISE` widen it.
