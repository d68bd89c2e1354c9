import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from snl_ros.solvers.geometry import groups


@pytest.mark.parametrize("count", [1, 12, 60, 400])
def test_groups_are_the_connected_components_of_the_sensors_alone(count):
    ends = np.random.default_rng(count).integers(0, count + 3, (count * 2 // 3, 2))
    graph = np.zeros((count + 3, count + 3))
    graph[ends[:, 0], ends[:, 1]] = 1
    assert groups(count, ends).tolist() == connected_components(graph[:count, :count], False)[1].tolist()
