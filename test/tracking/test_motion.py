import numpy as np
import pytest

from snl_ros.tracking import motion, robust


def test_two_short_predictions_equal_one_long_one():
    mean, covariance, agility = (
        np.array([[1.0, 2, 3, 1, -1, 0.5]]),
        np.eye(6)[None],
        np.array([[0.5, 0.5, 0.1]]),
    )
    twice = motion.predict(*motion.predict(mean, covariance, agility, 0.05), agility, 0.05)
    once = motion.predict(mean, covariance, agility, 0.1)
    assert twice[0] == pytest.approx(once[0])
    assert twice[1] == pytest.approx(once[1], abs=1e-3)


@pytest.mark.parametrize("true_agility", [0.03, 5.0])
def test_the_learnt_agility_is_that_of_a_random_walk(true_agility):
    random, count, dt, noise = np.random.default_rng(0), 40, 0.1, 0.05
    kick = np.linalg.cholesky(motion.process_noise(np.full((1, 2), true_agility), dt)[0])
    truth, mean, covariance = np.zeros((count, 4)), np.zeros((count, 4)), np.tile(np.eye(4), (count, 1, 1))
    agility, memory = np.full((count, 2), 0.7), np.zeros((count, 2, 3))
    for _ in range(600):
        truth = truth @ motion.transition_matrix(dt, 2).T + random.normal(size=(count, 4)) @ kick.T
        mean, covariance = motion.predict(mean, covariance, agility, dt)
        gain = covariance[:, :, :2] @ np.linalg.inv(covariance[:, :2, :2] + noise**2 * np.eye(2))
        change = np.einsum("nij,nj->ni", gain, random.normal(truth[:, :2], noise) - mean[:, :2])
        mean, before, covariance = mean + change, covariance, covariance - gain @ covariance[:, :2]
        variances = (np.diagonal(each, axis1=1, axis2=2)[:, 2:] for each in (before, covariance))
        agility = motion.learn_agility(agility, memory, change[:, 2:], *variances)
    assert np.median(agility) == pytest.approx(true_agility, rel=0.3)


def test_a_long_range_is_doubted_sooner_than_a_short_one():
    long, short, usual, spike = robust.weights(np.array([5.0, -5.0, 1.0, 100.0]))
    assert spike < 1e-5 < long < robust.REJECTED_WEIGHT < short < 0.98 < usual
