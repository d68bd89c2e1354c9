import numpy as np
import pytest

from snl_ros import Positions, Ranges, Settings, Tracker
from snl_ros.estimation import crossing
from snl_ros.estimation.measurements.paths import Paths

ANCHORS = {"A0": (0, 0, 1), "A1": (10, 0, 1), "A2": (5, 8, 1), "A3": (5, 3, 4)}


def blocked(height, anchor):
    """The team and one hypothesis of a climbing robot, whose link to `anchor` is faulty."""
    tracker, place = Tracker(Settings(), Positions.of(ANCHORS)), np.array([4, 2, height])
    for tick in range(20):
        tracker.add_ranges(Ranges.of(("r", name, np.linalg.norm(place - at)) for name, at in ANCHORS.items()))
        tracker.step(tick / 10)
    (dense,) = tracker._engine.partition.dense
    team, belief = dense.team, dense.belief.take(np.array([0]))
    belief.mean[0, :6], belief.mean[0, team.scale] = [*place, 0.3, 0, 0.5], 1
    belief.traits[0, team.faults] = (team.ends == tracker._graph.index[anchor]).any(axis=1)
    return team, belief


def test_the_image_is_mirrored_and_predicts_the_same_ranges():
    team, belief = blocked(1.2, "A3")
    image = crossing.images(team, belief, 0.1)
    assert image.mean[0, :6] == pytest.approx([4, 2, 0.8, 0.3, 0, -0.5])
    paths = Paths(team, np.arange(4), np.zeros(4), 0.0)
    assert paths(image.mean, None)[0] == pytest.approx(paths(belief.mean, None)[0])


def test_the_jacobian_matches_finite_differences():
    team, belief = blocked(1.2, "A3")
    image, columns = crossing.images(team, belief, 0.1), []
    for step in 1e-6 * np.eye(team.layout.size):
        moved = belief.copy()
        moved.mean += step
        columns.append((crossing.images(team, moved, 0.1).mean - image.mean)[0] / 1e-6)
    assert np.transpose(columns) == pytest.approx(image.jacobian[0], abs=1e-4)


def test_a_robot_far_from_the_plane_has_no_image():
    assert crossing.images(*blocked(3.0, "A3"), 0.1) is None
