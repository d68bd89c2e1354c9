import math

import numpy as np
import pytest

from snl_ros.model import InputError, Positions, Ranges, Settings
from snl_ros.quality import build_problem

ANCHORS = Positions.of({"a": (0, 0, 3), "b": (4, 0, 5)})


def built(rows, **settings):
    return build_problem(Ranges.of(rows), ANCHORS, Settings().updated(settings))


def test_sensors_come_first_in_natural_order_and_anchor_pairs_are_dropped():
    problem = built([("a", "10", 1), ("10", "2", 2), ("a", "b", 3)])
    assert problem.ids == ("2", "10", "a", "b")
    assert (problem.ends.tolist(), problem.distance.tolist()) == ([[0, 1], [1, 2]], [2, 1])
    assert problem.sigma is None


def test_robots_fixes_the_order_and_shuts_out_other_ids():
    problem = built([("a", "x", 1), ("a", "y", 2), ("a", "stranger", 3)], robots=["y", "x"])
    assert (problem.ids[:2], problem.distance.tolist()) == (("y", "x"), [2, 1])


def test_repeats_are_averaged_without_failures_and_spikes():
    good = [("r", "a", 4.9), ("a", "r", 5.0), ("r", "a", 5.04), ("a", "r", 5.1)]
    bad = [("r", "a", value) for value in (25, -1, 0, math.nan, math.inf)]
    assert built([*bad, *good, ("r", "r", 1)]).distance == pytest.approx([5.01])


def test_repeats_are_weighted_by_their_sigmas_and_keep_the_best():
    problem = built([("r", "a", 5.0, 0.1), ("r", "a", 5.5, 0.2), ("r", "b", 1)], **{"radio.sigma": 0.3})
    assert problem.distance == pytest.approx([5.1, 1])
    assert problem.sigma == pytest.approx([0.1, 0.3])


def test_the_radio_settings_are_taken_off():
    radio = {"offset": 0.5, "scale": 1.1, "offsets": {"a": 0.2, "r": 0.1}}
    assert built([("r", "a", 11.8), ("r", "b", 11.6)], radio=radio).distance == pytest.approx([10, 10])


@pytest.mark.parametrize(("height", "rise"), [(0.0, 3), (None, 1)])
def test_in_two_dimensions_a_slant_range_is_levelled(height, rise):
    problem = built([("r", "a", 5, 0.1), ("r", "s", 5, 0.1)], dimension=2, height=height)
    level = math.sqrt(25 - rise**2)
    assert problem.anchors.shape == (2, 2)
    assert problem.distance == pytest.approx([5, level])
    assert problem.sigma == pytest.approx([0.1, 0.5 / level])


@pytest.mark.parametrize("sigma", [0.1, math.nan])
def test_a_range_shorter_than_the_anchors_height_stays_usable(sigma):
    problem = built([("r", "a", 2.9, sigma)], dimension=2, height=0)
    assert 0 < problem.distance[0] < 0.01
    assert 0.3 < problem.sigma[0] < 1


def test_flat_anchors_in_three_dimensions_are_refused():
    with pytest.raises(InputError, match="no z"):
        build_problem(Ranges.of([("r", "a", 1)]), Positions.of({"a": np.zeros(2)}), Settings(dimension=3))
