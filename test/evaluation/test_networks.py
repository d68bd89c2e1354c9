import numpy as np
import pytest
from scipy.spatial.distance import cdist

from snl_ros.evaluation import networks
from snl_ros.model import InputError

GENERATORS = {
    "unit_disk": lambda seed: networks.unit_disk(30, 4, 0.4, dimension=3, noise=0.01, seed=seed),
    "bcd": lambda seed: networks.bcd_network(200, 0.1, seed=seed),
    "am": lambda seed: networks.am_network(seed=seed),
    "splitting": lambda seed: networks.splitting_network(seed=seed),
    "globally_rigid": lambda seed: networks.globally_rigid(20, 3, 5, seed=seed),
    "swarm": lambda seed: networks.swarm(seed=seed),
    "c_shape": lambda seed: networks.c_shape(seed=seed),
    "corridor": lambda seed: networks.corridor(seed=seed),
}


@pytest.mark.parametrize("make", GENERATORS.values(), ids=GENERATORS)
def test_a_seed_gives_one_well_formed_problem(make):
    problem = make(3).problem
    first, second = problem.ends.T
    assert ((first < second) & (first < problem.count) & (problem.distance > 0)).all()
    assert len(np.unique(problem.ends, axis=0)) == len(first)
    assert len(problem.ids) == problem.count + len(problem.anchors)
    assert np.array_equal(problem.distance, make(3).problem.distance)
    assert not np.array_equal(problem.distance, make(4).problem.distance)


def test_a_unit_disk_graph_links_exactly_the_near_pairs():
    network = networks.unit_disk(30, 4, 0.3)
    near = cdist(network.truth, np.concatenate([network.truth, network.problem.anchors])) <= 0.3
    assert network.problem.ends.tolist() == np.argwhere(np.triu(near, 1)).tolist()
    assert (network.problem.distance == network.lengths).all()


def test_the_noise_is_each_papers_own():
    proportional, even = networks.bcd_network(1000, 0.1), networks.am_network()
    assert np.std(proportional.problem.distance / proportional.lengths) == pytest.approx(0.1, rel=0.03)
    assert np.std(even.problem.distance - even.lengths) == pytest.approx(0.00427, rel=0.03)
    assert 2 * len(even.sigma) / 1000 == pytest.approx(11.09, rel=0.05)


def test_each_sensor_of_the_splitting_paper_picks_seven_neighbours():
    network = networks.splitting_network()
    inner = network.problem.ends[network.problem.ends[:, 1] < 30]
    assert np.bincount(inner.ravel()).min() >= 7
    assert len(inner) <= 7 * 30
    assert network.lengths.max() <= 0.7


@pytest.mark.parametrize("extra", [0, 10])
def test_a_globally_rigid_graph_has_a_stress_of_full_rank(extra):
    network = networks.globally_rigid(15, 0, extra)
    assert len(network.sigma) == 2 * 15 - 2 + extra
    links = np.eye(15)[network.problem.ends[:, 0]] - np.eye(15)[network.problem.ends[:, 1]]
    rigidity = (links[:, :, None] * (links @ network.truth)[:, None]).reshape(len(links), -1)
    stresses = np.linalg.svd(rigidity)[0][:, 2 * 15 - 3 :]
    stress = stresses @ np.random.default_rng(0).standard_normal(stresses.shape[1])
    assert np.linalg.matrix_rank(links.T @ (stress[:, None] * links), tol=1e-9) == 15 - 3


def test_too_few_nodes_for_a_globally_rigid_graph_are_refused():
    with pytest.raises(InputError, match="at least 4"):
        networks.globally_rigid(3, 0, 0)


def test_the_measurements_name_the_nodes():
    network = networks.unit_disk(1, 2, 2.0)
    ranges, anchors = network.measurements()
    assert [row[:3] for row in ranges.rows()] == [("s0", f"a{k}", network.lengths[k]) for k in (0, 1)]
    assert anchors.ids == ("a0", "a1")
