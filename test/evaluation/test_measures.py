import numpy as np
import pytest

from snl_ros.evaluation import measures
from snl_ros.model import Problem

TRUTH = np.array([[6.0, 0.0], [0.0, 8.0]])
ERROR = np.array([[3.0, 4.0], [0.0, 1.0]])


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        (measures.rmsd, np.sqrt(13)),
        (measures.root_sum_error, np.sqrt(26)),
        (measures.relative_error, np.sqrt(26) / 10),
        (measures.mean_distance, 3),
    ],
)
def test_position_errors_follow_their_papers(measure, value):
    assert measure(TRUTH + ERROR, TRUTH) == pytest.approx(value)


def test_opposite_errors_count_in_the_root_sum_but_not_in_the_bias():
    draws = np.array([TRUTH + ERROR, TRUTH - ERROR])
    assert measures.root_sum_error(draws, TRUTH) == pytest.approx(np.sqrt(26))
    assert measures.bias(draws, TRUTH) == 0
    assert measures.bias(draws + 1, TRUTH) == pytest.approx(2)


def test_centrality_is_measured_from_the_anchors_centre():
    assert measures.centrality(TRUTH, np.array([[-1.0, 2.0], [1.0, -2.0]])) == pytest.approx(7)


def test_range_errors_cover_links_to_sensors_and_to_anchors():
    problem = Problem(2, np.zeros((1, 2)), np.array([[0, 1], [0, 2]]), np.array([11.0, 4.0]))
    assert measures.stress(problem, TRUTH) == pytest.approx(5)
    assert measures.edge_error(problem, TRUTH) == pytest.approx(np.sqrt(2.5))
