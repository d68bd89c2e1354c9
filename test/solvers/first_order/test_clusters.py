import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from snl_ros.evaluation.networks import linked, unit_disk
from snl_ros.solvers.first_order.clusters import colours, geographic


@given(seed=st.integers(0, 999), radius=st.floats(0.05, 1.0), distinct=st.integers(0, 40))
def test_linked_sensors_never_share_a_colour(seed, radius, distinct):
    problem = unit_disk(30, 3, radius, seed=seed).problem
    labels = colours(problem, distinct)
    first, second = problem.ends[problem.ends[:, 1] < 30].T
    assert (labels[first] != labels[second]).all()
    assert labels[:distinct].tolist() == list(range(min(distinct, 30)))


def test_a_sensor_joins_the_head_with_fewest_hops_and_then_the_nearest():
    class HeadsAreFirst:
        permutation = staticmethod(np.arange)

    points = np.array([[0, 0], [10, 0], [1, 0], [2, 0], [7, 0], [3, 0], [50, 0]], float)
    pairs = np.array([[0, 2], [2, 3], [1, 3], [0, 4], [1, 4], [0, 5], [1, 5]])
    assert geographic(linked(points, 7, pairs).problem, 2, HeadsAreFirst).tolist() == [0, 1, 0, 1, 1, 0, 0]
