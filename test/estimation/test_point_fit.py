import numpy as np
import pytest
from scipy.integrate import quad

from snl_ros.estimation.point_fit import fit_points
from snl_ros.estimation.robust import REJECTED_WEIGHT, Outliers

SITES = np.array(list(np.ndindex(2, 2, 2))) * [10.0, 8, 3]
POINTS = np.random.default_rng(0).uniform([1, 1, 0.5], [9, 7, 2.5], (200, 3))
LENGTHS = np.linalg.norm(POINTS[:, None] - SITES, axis=2)
MIDDLE, WEIGHTS = SITES.mean(axis=0), np.full(8, 0.05**-2)


def test_exact_ranges_give_the_points_with_their_offset_and_scale():
    fit = fit_points(MIDDLE, SITES, 1.03 * LENGTHS + 0.4, 1e6 * WEIGHTS, offset_sigma=1, scale_sigma=0.1)
    assert fit.positions == pytest.approx(POINTS, abs=1e-4)
    assert (fit.offset, fit.scale) == (pytest.approx(0.4, abs=1e-3), pytest.approx(1.03, abs=1e-4))


def test_exact_differences_give_the_points():
    values, others = LENGTHS - np.roll(LENGTHS, 1, axis=1), np.roll(SITES, 1, axis=0)
    assert fit_points(MIDDLE, SITES, values, WEIGHTS, others=others).positions == pytest.approx(POINTS)


def test_the_covariance_is_that_of_the_error():
    noisy = LENGTHS + np.random.default_rng(1).normal(0, 0.05, LENGTHS.shape)
    fit = fit_points(MIDDLE, SITES, noisy, WEIGHTS)
    error = fit.positions - POINTS
    assert np.einsum("ni,nij,nj->", error, np.linalg.inv(fit.covariances), error) / 600 == pytest.approx(
        1, 0.15
    )
    assert fit.cost.mean() == pytest.approx(8 - 3, rel=0.15)


def test_past_the_knee_a_spike_hardly_pulls():
    fit = fit_points(MIDDLE, SITES, LENGTHS + 5 * (np.arange(8) == 2), WEIGHTS, knee=2, steps=20)
    assert np.median(np.linalg.norm(fit.positions - POINTS, axis=1)) < 0.02


def test_a_long_range_is_doubted_sooner_than_a_short_one():
    (long, short, usual, spike), _ = Outliers().weigh(0.1 * np.array([3.7, -3.7, 1.0, 100.0]), np.array(0.01))
    assert spike < 1e-5 < long < REJECTED_WEIGHT < short < 0.98 < usual


def test_the_outliers_density_sums_to_one():
    def density(residual):
        return np.exp(Outliers(0.2, 0.05).weigh(np.array(residual), np.array(0.04))[1])

    assert quad(density, -np.inf, 0)[0] + quad(density, 0, np.inf)[0] == pytest.approx(1)
