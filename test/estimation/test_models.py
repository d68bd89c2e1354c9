"""Each model against finite differences, and against a case with no noise."""

from collections import Counter

import numpy as np
import pytest

from snl_ros import Altitude, Positions, Ranges, Settings, TimeDifferences
from snl_ros.estimation.motion import constant_velocity
from snl_ros.estimation.radio import RadioModel
from snl_ros.estimation.team import Team
from snl_ros.tracking.graph import Graph

SITES = {"A": (0, 0, 0.3), "B": (10, 0, 2.9), "C": (10, 8, 0.3), "D": (0, 8, 2.4)}
PAIRS = [("p", "A"), ("B", "p"), ("q", "C"), ("q", "D"), ("p", "q"), ("p", "C")]
TIMES = np.linspace(0.7, 1.0, len(PAIRS))
STATES = {"p": (3, 2, 1, 0.5, -1, 0.2), "q": (7, 5, 2, -0.3, 0.4, 0)}


def true_range(first, second, time):
    places = SITES | {name: np.add(at[:3], (time - 1) * np.array(at[3:])) for name, at in STATES.items()}
    return np.linalg.norm(np.subtract(places[first], places[second]))


def set_up(kind, dimension=3, sigma=0.0):
    graph = Graph(Settings(), dimension, Counter())
    graph.place_anchors(anchors := Positions.of(SITES, sigma), 0.0)
    graph.fit_site(anchors)
    batch = graph.record_ranges(
        Ranges.of((*pair, true_range(*pair, t), np.nan, t) for pair, t in zip(PAIRS, TIMES)), 0.0
    )
    if kind == "difference":
        triples = [("p", "A", "B"), ("p", "C", "A"), ("q", "D", "C")]
        rows = [
            (tag, a, b, true_range(tag, b, 0.9) - true_range(tag, a, 0.9), np.nan, 0.9)
            for tag, a, b in triples
        ]
        batch = graph.record_differences(TimeDifferences.of(rows), 0.0)
    if kind == "altitude":
        batch = graph.record_altitudes([Altitude("p", 0.98, 0.05, 0.9)])
    robots = np.array([graph.index[name] for name in STATES])
    graph.nodes.mean[robots] = np.reshape(list(STATES.values()), (2, 2, 3))[..., :dimension].reshape(2, -1)
    graph.nodes.filter[robots], graph.nodes.time[robots] = 1, 1.0
    graph.refresh_usable()
    team, radio = Team(graph, robots, graph.unknown_height), RadioModel(Settings().radio)
    state = np.zeros(team.layout.size)
    state[team.kinematics], state[team.scale] = graph.nodes.mean[robots], 1.0
    return batch, team, radio, state


@pytest.mark.parametrize("sigma", [0.0, 0.2], ids=["exact anchors", "surveyed anchors"])
@pytest.mark.parametrize(
    ("kind", "dimension"), [("range", 3), ("range", 2), ("difference", 3), ("difference", 2), ("altitude", 3)]
)
def test_a_measurements_jacobian_is_its_derivative(kind, dimension, sigma):
    batch, team, radio, state = set_up(kind, dimension, sigma)
    model, steps = batch.model(team, radio, 1.0), 1e-6 * np.eye(len(state))
    state += np.random.default_rng(0).uniform(0, 0.1, len(state))
    numeric = (model(state - steps, None).residual - model(state + steps, None).residual).T / 2e-6
    assert model(state[None], None).jacobian[0] == pytest.approx(numeric, abs=1e-6)


@pytest.mark.parametrize("kind", ["range", "difference", "altitude"])
def test_exact_measurements_leave_no_residual_in_either_filters_form(kind):
    batch, team, radio, state = set_up(kind)
    joint, local = batch.model(team, radio, 1.0)(state[None], None), batch.local(team.network, radio, 1.0)
    assert joint.residual == pytest.approx(0, abs=1e-9)
    assert local.residual == pytest.approx(0, abs=1e-9)
    for row, (first, _) in enumerate(local.ends):
        if team.number[first] >= 0:
            cells = team.kinematics[team.number[first], :3]
            assert local.direction[row] == pytest.approx(joint.jacobian[0, row, cells])


def test_the_constant_velocity_jacobian_is_its_derivative():
    process, random = constant_velocity.ConstantVelocity(3, np.array([True])), np.random.default_rng(0)
    state, covariance, traits = process.first(random.normal(size=(1, 6)), np.eye(6)[None], np.ones((1, 3)))
    ahead, behind, step = (
        process.predict(state + move, covariance, traits, 0, 0.3) for move in (np.eye(6), -np.eye(6), 0)
    )
    assert step.jacobian == pytest.approx((ahead.state - behind.state).T / 2)


def test_two_short_predictions_equal_one_long_one():
    start, agility = (np.array([[1.0, 2, 3, 1, -1, 0.5]]), np.eye(6)[None]), np.array([[0.5, 0.5, 0.1]])
    twice = constant_velocity.predict(*constant_velocity.predict(*start, agility, 0.05), agility, 0.05)
    once = constant_velocity.predict(*start, agility, 0.1)
    assert twice[0] == pytest.approx(once[0])
    assert twice[1] == pytest.approx(once[1], abs=1e-3)
