"""The process models of a body with a heading, against finite differences and known paths."""

import math

import numpy as np
import pytest

from snl_ros import Odometry
from snl_ros.estimation.motion.odometer import Odometer
from snl_ros.estimation.motion.odometry import DeadReckoning
from snl_ros.estimation.motion.turning import Turning

TIMES = np.arange(0, 3.01, 0.02)


def sample(time, flat, yaw, z=0.0):
    return Odometry("r", time, (flat.real, flat.imag, z), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))


def arc(time):
    """A circle of 2 m at 1 m/s, from the origin along x, climbing at 0.1 m/s."""
    return 2j * (1 - np.exp(0.5j * time)), 0.5 * time, 0.1 * time


def on_arc(odometer, times=TIMES):
    for time in times.tolist():
        odometer.add(sample(time, *arc(time)))
    return odometer


def body_of(kind, dimension, known):
    body = kind(dimension, True)
    if kind is DeadReckoning:
        on_arc(body.odometer)
    start = np.arange(1.0, 2 * dimension + 1)[None] / 3
    (state,), (covariance,), (traits,) = body.first(
        start, np.eye(2 * dimension)[None], np.ones((1, dimension))
    )
    heading = slice(2 * dimension, 2 * dimension + 2)
    state[heading], state[heading.stop :] = np.multiply([0.6, 0.8], 1 if known else 0.3), 0.02
    covariance[heading, heading] = np.eye(2) * (1e-4 if known else 0.3)
    return body, state, covariance, traits


def slopes(function, state):
    return np.stack([function(state + h) - function(state - h) for h in 1e-6 * np.eye(len(state))], -1) / 2e-6


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", [Turning, DeadReckoning])
class TestJacobians:
    def test_of_a_step(self, kind, dimension, known):
        body, state, covariance, traits = body_of(kind, dimension, known)

        def step(x):
            return body.predict(x[None, None], covariance[None, None], traits[None, None].copy(), 1.0, 1.2)

        np.testing.assert_allclose(
            step(state).jacobian[0, 0], slopes(lambda x: step(x).state[0, 0], state), atol=1e-7
        )
        assert np.linalg.eigvalsh(step(state).noise[0, 0]).min() > -1e-12

    def test_of_the_antennas(self, kind, dimension, known):
        body, state, *_ = body_of(kind, dimension, known)
        arms, then = np.array([[0.3, -0.2, 0.5], [0, 0.4, 0]]), np.array([0.9, 1.0])

        def antennas(x):
            return body.antennas(np.tile(x, (1, 2, 1)), arms, then, 1.0)

        np.testing.assert_allclose(
            antennas(state)[1][0], slopes(lambda x: antennas(x)[0][0], state), atol=1e-7
        )


def test_dead_reckoning_turns_the_odometrys_path_into_the_map():
    body, state, covariance, traits = body_of(DeadReckoning, 3, True)
    state[-3:] = 0.0
    after = body.predict(state[None], covariance[None], traits[None], 0.0, 2.0).state[0]
    flat, yaw, z = arc(2.0)
    moved, heading = flat * (0.6 + 0.8j), np.exp(1j * yaw) * (0.6 + 0.8j)
    np.testing.assert_allclose(after[:3] - state[:3], [moved.real, moved.imag, z], atol=1e-4)
    np.testing.assert_allclose(after[6:8], [heading.real, heading.imag], atol=1e-9)


def test_a_reset_is_bridged_at_the_last_velocity():
    odometer = on_arc(Odometer())
    for time in np.arange(0, 1.01, 0.02).tolist():
        odometer.add(sample(3.02 + time, *arc(time)))
    mark, (flat, yaw, z) = odometer.at(4.0), arc(4.0)
    assert abs(mark.flat - flat) < 1e-3 and (mark.yaw, mark.z, mark.jumps) == pytest.approx((yaw, z, 1))


def test_nothing_is_carried_across_a_silence():
    odometer = on_arc(Odometer())
    assert odometer.covers(3.4) and not odometer.covers(3.6)
    on_arc(odometer, np.array([6.0, 6.02]))
    assert odometer.covers(6.01) and not odometer.covers(5.9)


def test_slow_odometry_is_no_silence():
    assert on_arc(Odometer(), np.arange(0.0, 9)).covers(3.5)


def test_a_trail_is_in_the_present_axes_and_bends_as_a_drift_would():
    def trail(gain, drift):
        odometer, times = Odometer(), np.arange(0, 3.001, 0.01)
        yaws = 0.5 * times * (1 + gain) + drift * times
        flats = np.cumsum(0.01 * np.exp(1j * (yaws - 0.0025)))
        for row in zip(times.tolist(), flats.tolist(), yaws.tolist()):
            odometer.add(sample(*row))
        return odometer.trail(np.array([-1.0, 1.0]), 3.0)

    plain = trail(0, 0)
    assert plain.flat[1] == pytest.approx(arc(-2.0)[0], abs=1e-3)
    assert plain.jumps.tolist() == [math.inf, 0] and plain.travel[1] == pytest.approx(2, abs=1e-3)
    bends = [(trail(*errors).flat[1] - plain.flat[1]) / 1e-4 for errors in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(plain.bends[1], bends, atol=0.01)
