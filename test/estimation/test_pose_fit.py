"""The fit of poses with no first guess, on arcs of known shape."""

import numpy as np
import pytest

from snl_ros.estimation.pose_fit import fit_poses
from snl_ros.estimation.pose_problem import PoseProblem, Sightings


def team(seed, count, seconds, noise=0.04, bend=0.5):
    """Robots that have driven arcs at 1 m/s, and their true poses in the frame of any."""
    random = np.random.default_rng(seed)
    places, yaws = random.uniform(0, 12, (count, 2)) @ [1, 1j], random.uniform(-np.pi, np.pi, count)
    curvatures = random.choice([-1, 1], count) * random.uniform(0.3, 1, count) * bend
    pairs = np.column_stack(np.triu_indices(count, 1))
    bodies, ages = np.tile(pairs, (15, 1)), np.linspace(-seconds, 0, 15).repeat(len(pairs))[:, None]
    flat = np.expm1(1j * curvatures[bodies] * ages) / (1j * curvatures[bodies])
    ends, rows = places[bodies] + np.exp(1j * yaws[bodies]) * flat, np.ones(len(bodies))
    distance = np.abs(ends[:, 0] - ends[:, 1]) + random.normal(0, noise, len(rows))
    points, modes = np.stack([flat.real, flat.imag], axis=-1), 0.05 * flat[..., None]
    seen = Sightings(
        bodies, points, modes, distance, 0.05**2 * rows, rows, np.zeros((len(rows), 2)), 0.1 * rows[:, None]
    )
    return seen, places, yaws


def errors(fit, places, yaws):
    first = np.abs(fit.poses).sum(axis=1).argmin()
    moved = fit.poses[:, :2] @ [1, 1j] - (places - places[first]) * np.exp(-1j * yaws[first])
    return np.abs(moved), np.abs(np.angle(np.exp(1j * (fit.poses[:, 2] - yaws + yaws[first]))))


@pytest.mark.parametrize("count", [2, 3, 6])
def test_noiseless_ranges_give_the_true_poses_with_no_guess(count):
    seen, places, yaws = team(1, count, 8, noise=0)
    assert np.max(errors(fit_poses(seen, np.full((count, 3), np.nan)), places, yaws)) < 1e-3


@pytest.mark.parametrize(("count", "seconds"), [(2, 6), (3, 3), (6, 1.5)])
def test_the_sigmas_cover_the_truth_even_from_a_mirrored_guess(count, seconds):
    for seed in range(8):
        seen, places, yaws = team(seed, count, seconds)
        fit = fit_poses(seen, np.column_stack([places.real, -places.imag, np.full(count, np.nan)]))
        moved, turned = errors(fit, places, yaws)
        assert (moved < 4.5 * fit.position_sigmas + 0.05).all() and (
            turned < 4.5 * fit.yaw_sigmas + 0.01
        ).all(), seed


def test_straight_paths_leave_the_mirror_image_open():
    for seed in range(4):
        seen, places, _ = team(seed, 4, 5, bend=1e-4)
        assert (
            fit_poses(seen, np.column_stack([places.real, places.imag, np.zeros(4)])).position_sigmas.max()
            > 2
        )


def test_the_gradient_is_that_of_the_cost_in_3d():
    seen, *_ = team(0, 3, 4)
    random = np.random.default_rng(0)
    seen.points = np.concatenate([seen.points, random.normal(size=(len(seen.points), 2, 1))], axis=2)
    seen.bodies[::4, 1], seen.rise[:] = -1, (4.0, 0.5)
    problem = PoseProblem(seen, seen.extents()[:-1], np.array([[1.0, 0.1], [np.nan] * 2, [0.0, 0.2]]))
    state = random.normal(size=17)
    higher, lower = (problem.linearise(state + step * np.eye(17))[0] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(-2 * problem.linearise(state[None])[1][0], (higher - lower) / 2e-6, atol=1e-3)
