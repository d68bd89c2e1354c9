from itertools import combinations, product

import numpy as np
import pytest

from snl_ros.evaluation.networks import globally_rigid
from snl_ros.quality.rigidity import localizable, trilaterable


def verdicts(count, dimension, pairs):
    rigid, unique = localizable(count, dimension, np.array(pairs))
    return "".join("U" if one else "r" if firm else "-" for firm, one in zip(rigid, unique))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_lone_sensor_needs_one_link_more_than_the_dimension(dimension):
    found = [verdicts(1, dimension, [(0, 1 + k) for k in range(dimension + extra)]) for extra in (-1, 0, 1)]
    assert found == ["-", "r", "U"]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_well_linked_cluster_on_a_hinge_has_a_second_place(dimension):
    cluster = list(combinations(range(5), 2))
    for hinge, expected in ((dimension - 1, "-"), (dimension, "r"), (dimension + 1, "U")):
        assert verdicts(5, dimension, cluster + list(product(range(5), range(5, 5 + hinge)))) == expected * 5


def test_a_cluster_on_three_bars_is_rigid_but_not_unique_and_spoils_nothing():
    cluster, fixed = list(combinations(range(4), 2)), [(4, 5), (4, 6), (4, 7)]
    assert verdicts(5, 2, [*cluster, *fixed, (0, 4), (1, 5), (2, 6)]) == "rrrrU"
    assert verdicts(5, 2, [*cluster, *fixed, (0, 4), (1, 5), (2, 6), (3, 7)]) == "UUUUU"


@pytest.mark.parametrize("seed", range(3))
def test_globally_rigid_graphs_are_certified_where_trilateration_fails(seed):
    problem = globally_rigid(60, 3, 2, seed=seed).problem
    assert not trilaterable(60, 2, problem.ends).all()
    assert localizable(60, 2, problem.ends)[1].all()
