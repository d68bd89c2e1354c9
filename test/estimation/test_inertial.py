"""The IMU's equations: against GTSAM, finite differences and exact motions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from snl_ros import Imu
from snl_ros.estimation.motion import rotation, strapdown
from snl_ros.estimation.motion.alignment import Aligner
from snl_ros.estimation.motion.imu_trust import PROVEN_S, Trust
from snl_ros.estimation.motion.inertial import ACCELERATION, KNOWN, Inertial
from snl_ros.estimation.motion.preintegration import GRAVITY, Preintegrator

MOUNT = Rotation.from_rotvec([1.0, -2.0, 0.5])


def position(t):
    return np.stack([2 * np.sin(1.1 * t), np.sin(1.7 * t + 1), 0.4 * np.sin(1.3 * t)], axis=-1)


def velocity(t):
    return (position(t + 1e-4) - position(t - 1e-4)) / 2e-4


def attitude(t):
    return (
        Rotation.from_rotvec(np.stack([0.4 * np.sin(2 * t), 0.3 * np.cos(3 * t), 0.7 * t], axis=-1)) * MOUNT
    )


def readings(t):
    force = (velocity(t + 1e-3) - velocity(t - 1e-3)) / 2e-3 + [0, 0, GRAVITY]
    turn = (attitude(t - 1e-4).inv() * attitude(t + 1e-4)).as_rotvec() / 2e-4
    return np.hstack([attitude(t).inv().apply(force), turn])


def fed(times, imu=None, values=None, batches=10):
    imu, values = imu or Preintegrator(), readings(times) if values is None else values
    for rows in np.array_split(np.arange(len(times)), batches):
        for row in rows:
            imu.add(Imu("a", times[row], tuple(values[row, :3]), tuple(values[row, 3:])))
        imu.integrate()
    return imu


def true_angles(imu, time):
    """(τ, ψ) that turn the reference into the true attitude."""
    matrix = attitude(time).as_matrix() @ imu.at(np.array(time)).attitude.T
    yaw = rotation.twist(matrix)
    return Rotation.from_matrix(rotation.about_z(-yaw) @ matrix).as_rotvec() + yaw * rotation.UP


def test_rotations_agree_with_scipy():
    vectors = np.random.default_rng(0).normal(size=(9, 3)) * np.geomspace(1e-9, 3, 9)[:, None]
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    assert np.allclose(rotation.exp(vectors), matrices, atol=1e-12)
    assert np.allclose(rotation.running_product(matrices.copy())[-1], np.linalg.multi_dot(matrices))
    for matrix in [*matrices, np.diag([1.0, -1, -1]), np.diag([-1.0, -1, 1])]:
        assert np.allclose(Rotation.from_quat(rotation.quaternion(matrix)).as_matrix(), matrix)
    for vector in [*vectors[4:], np.array([0.0, 0, -2])]:
        assert np.allclose(rotation.exp(rotation.uprighting(vector)) @ vector, [0, 0, np.linalg.norm(vector)])


@pytest.mark.parametrize("rate", [20, 200, 1000])
def test_a_batch_agrees_with_gtsams_preintegration(rate):
    gtsam = pytest.importorskip("gtsam")
    times, start, end = np.arange(2 * rate + 1) / rate, 1.5, 1.7
    imu, bias = fed(times), np.array([0.1, -0.2, 0.15, 0.01, 0.02, -0.015])
    rows = imu.at(np.array([[start], [end]]))
    step = strapdown.advance(np.append(true_angles(imu, start), bias)[None], rows.pick(0), rows.pick(1), 0.2)

    # GTSAM holds each sample, so it is given the line between two samples in small steps.
    known, values = gtsam.imuBias.ConstantBias(bias[:3], bias[3:]), readings(times)
    summed = gtsam.PreintegratedImuMeasurements(gtsam.PreintegrationParams.MakeSharedU(GRAVITY), known)
    for time in np.arange(start + 1e-4, end, 2e-4):
        sample = np.array([np.interp(time, times, column) for column in values.T])
        summed.integrateMeasurement(sample[:3], sample[3:], 2e-4)
    theirs = summed.predict(
        gtsam.NavState(gtsam.Rot3(attitude(start).as_matrix()), np.zeros(3), np.zeros(3)), known
    )
    assert np.allclose(step.change[0, 0], theirs.position(), atol=5e-4)
    assert np.allclose(step.change[0, 1], theirs.velocity(), atol=2e-3)
    assert np.allclose(step.alignment[0] @ rows.attitude[1, 0], theirs.attitude().matrix(), atol=3e-4)


def carried(dimension, time, seconds=4.0):
    body = Inertial(dimension, True)
    fed(np.arange(0, seconds, 0.005), body.imu, batches=40)
    kinematics = np.append(position(time)[:dimension], velocity(time)[:dimension])
    state, _, traits = body.first(kinematics[None], np.eye(2 * dimension)[None], np.ones((1, dimension)))
    state[0, -11:-8], state[0, -1] = true_angles(body.imu, time), 1
    traits[0, body._extra + KNOWN] = body.imu.newest
    return body, state[None], np.zeros((1, 1, state.size, state.size)), traits[None]


@pytest.mark.parametrize("dimension", [2, 3])
def test_exact_samples_carry_the_body_and_its_antennas_along_the_true_path(dimension):
    body, state, covariance, traits = carried(dimension, 1.0)
    for start in np.arange(1.0, 2.95, 0.1):
        state = body.predict(state, covariance, traits, start, start + 0.1).state
    assert np.allclose(state[0, 0, :dimension], position(3.0)[:dimension], atol=0.01)
    arm, then = np.array([[0.3, -0.1, 0.2]] * 2), np.array([2.8, 3.0])
    points, _ = body.antennas(state.repeat(2, axis=1), arm, then, 3.0)
    assert np.allclose(points[0], (position(then) + attitude(then).apply(arm))[:, :dimension], atol=0.01)


@pytest.mark.parametrize("dimension", [2, 3])
def test_jacobians_agree_with_finite_differences(dimension):
    body, state, covariance, traits = carried(dimension, 3.0)
    state[..., -8:-1] = 0.1, -0.1, 0.2, 0.01, -0.02, 0.01, 0.0321
    traits[..., body._extra :][..., ACCELERATION] = 100.0  # It clearly shows the yaw.
    size, arm, then = state.size, np.array([[0.3, -0.1, 0.2]]), np.array([2.96])
    nudged = state + 1e-6 * np.vstack([np.zeros(size), np.eye(size)])[:, None]

    step = body.predict(nudged, covariance.repeat(size + 1, 0), traits.repeat(size + 1, 0), 3.0, 3.1)
    numeric = (step.state[1:, 0] - step.state[0]).T / 1e-6
    rows = np.r_[: 2 * dimension, size - 11 : size]
    assert np.allclose(step.jacobian[0, 0, rows, :-2], numeric[rows, :-2], atol=6e-3)

    points, jacobian = body.antennas(nudged, arm, then, 3.0)
    assert np.allclose(jacobian[0, 0], (points[1:, 0] - points[0]).T / 1e-6, atol=6e-3)


def test_a_step_ahead_of_the_samples_is_taken_back_when_they_come():
    body, state, covariance, traits = carried(3, 1.0, seconds=1.01)
    state = body.predict(state, covariance, traits, 1.0, 1.3).state
    assert np.abs(state[0, 0, 3:6] - velocity(1.3)).max() > 0.05
    fed(np.arange(1.01, 1.5, 0.005), body.imu, batches=2)
    state = body.predict(state, covariance, traits, 1.3, 1.4).state
    assert np.allclose(state[0, 0, :6], [*position(1.4), *velocity(1.4)], atol=0.02)


@pytest.mark.parametrize("rate", [20, 1000])
def test_the_noise_of_the_samples_is_measured(rate):
    times = np.arange(6 * rate + 1) / rate
    values = np.random.default_rng(1).normal(
        [0, 0, GRAVITY, 0, 0, 0], [0.5] * 3 + [0.02] * 3, (len(times), 6)
    )
    noise = fed(times, values=values).at(np.array(6.0)).noise
    assert noise == pytest.approx(np.square([0.5, 0.02]) * 6 / rate, rel=0.25)


def test_dropping_old_rows_changes_no_difference_and_bounds_the_memory():
    times = np.arange(0, 60, 0.02)
    imu = fed(1.7e9 + times, values=readings(times), batches=600)
    assert 8 <= imu.newest - imu.oldest <= 17
    rows = imu.at(1.7e9 + np.array([[59.0], [59.1]]))
    matrix = attitude(59.0).as_matrix() @ rows.attitude[0, 0].T
    yaw = rotation.twist(matrix)
    angles = Rotation.from_matrix(rotation.about_z(-yaw) @ matrix).as_rotvec() + yaw * rotation.UP
    step = strapdown.advance(np.append(angles, np.zeros(6))[None], rows.pick(0), rows.pick(1), 0.1)
    assert np.allclose(step.change[0, 0], position(59.1) - position(59.0) - 0.1 * velocity(59.0), atol=1e-4)


@pytest.mark.parametrize("delay", [0.0, 0.2])
def test_the_fit_finds_yaw_tilt_and_delay_with_no_guess(delay):
    times, aligner = np.arange(0, 10, 0.01), Aligner()
    imu = fed(times + delay, values=readings(times), batches=100)
    for time in times:
        aligner.note(time, position(time), 0.03**2)
    fit = aligner.fit(imu, np.arange(-0.1, 0.31, 0.05), 0.0, 0.15)
    matrix = attitude(times[-1]).as_matrix() @ imu.at(np.array(imu.newest)).attitude.T
    assert fit.delay == pytest.approx(delay) and fit.gain == pytest.approx(1, abs=0.05)
    assert fit.yaw == pytest.approx(rotation.twist(matrix), abs=0.1)
    tilt = Rotation.from_matrix(rotation.about_z(-rotation.twist(matrix)) @ matrix).as_rotvec()
    assert abs(fit.tilt - complex(*tilt[:2])) < 0.04


def test_a_yaw_that_was_just_given_up_is_a_rival_until_the_next_trial_is_proven():
    trust = Trust(Preintegrator())
    trust.believe(10.0, 3.0)
    trust.begin_trial(12.0)
    trust.review(12.0, 1.0, True, None)
    assert trust.from_former(-3.0) == pytest.approx(2 * np.pi - 6)
    trust.review(13.0 + PROVEN_S, 1.0, True, None)
    assert trust.from_former(-3.0) == 0


@pytest.mark.parametrize(("trial", "restart"), [(30.0, 0.0), (12.0, 11.0)])
def test_a_yaw_of_long_ago_or_of_before_a_gap_in_the_samples_is_no_rival(trial, restart):
    imu = Preintegrator()
    imu.add(Imu("r", restart, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
    imu.integrate()
    trust = Trust(imu)
    trust.believe(10.0, 3.0)
    trust.begin_trial(trial)
    assert trust.from_former(-3.0) == 0
