import itertools

import numpy as np
import pytest

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.model import Ranges, SettingError


def simulate(**options):
    return Simulation(Scenario(**options))


def errors(simulation, ranges):
    """Each range minus the true distance at its own time."""
    found = []
    for time, rows in itertools.groupby(ranges.rows(), lambda row: row.time):
        places = {}
        for points in (simulation.truth(time), simulation.anchors):
            places.update(zip(points.ids, points.coordinates))
        found += [row.distance - np.linalg.norm(places[row.source] - places[row.target]) for row in rows]
    return np.array(found)


def table(ranges):
    return [(row.time, row.source, row.target, row.distance) for row in ranges.rows()]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("staggered", [False, True])
def test_exact_ranges_are_the_true_distances_at_their_own_times(dimension, staggered):
    simulation = simulate(dimension=dimension, staggered=staggered, noise=0, churn=0.5)
    ranges = simulation.ranges(0, 1)
    assert len(ranges) == 10 * (5 * 8 + 10)
    assert (len(set(ranges.time)) > 400) == staggered
    assert np.all(np.diff(ranges.time) >= 0)
    assert np.abs(errors(simulation, ranges)).max() < 1e-9


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("step", [0.1, 1 / 30, 0.37])
def test_cutting_time_into_pieces_neither_loses_nor_repeats_a_range(staggered, step):
    options = {
        "staggered": staggered,
        "rate": 30,
        "spikes": 0.1,
        "blocked": 0.1,
        "dropouts": 0.1,
        "churn": 0.3,
    }
    simulation = simulate(**options)
    pieces = [simulation.ranges(k * step - step, k * step) for k in range(8, 0, -1)]
    assert table(Ranges.join(pieces[::-1])) == table(simulate(**options).ranges(0, 8 * step))


def test_another_seed_gives_other_data():
    assert not np.isin(simulate(seed=1).ranges(0, 1).distance, simulate(seed=2).ranges(0, 1).distance).any()


@pytest.mark.parametrize("dimension", [2, 3])
def test_robots_stay_in_the_box_at_the_given_speed(dimension):
    simulation = simulate(dimension=dimension, speed=2, width=12, ceiling=3)
    path = np.array([simulation.truth(1000 + time).coordinates for time in np.arange(0, 60, 0.1)])
    speed = np.linalg.norm(np.diff(path, axis=0), axis=2) / 0.1
    assert np.sqrt(np.mean(speed**2, axis=0)) == pytest.approx(2, rel=0.05)
    assert np.abs(path[..., :2]).max() < 6
    assert np.all((path[..., 2:] > 0) & (path[..., 2:] < 3))


def test_robots_with_no_speed_stand_still():
    simulation = simulate(speed=0)
    assert np.array_equal(simulation.truth(0).coordinates, simulation.truth(99).coordinates)


@pytest.mark.parametrize(("layout", "rank"), [("corners", 3), ("random", 3), ("coplanar", 2)])
def test_four_anchors_are_coplanar_only_when_asked(layout, rank):
    points = simulate(anchors=4, layout=layout).anchors.coordinates
    assert np.linalg.matrix_rank(points - points.mean(axis=0)) == rank


@pytest.mark.parametrize("dimension", [2, 3])
def test_robots_have_about_the_given_number_of_neighbours(dimension):
    ranges = simulate(robots=200, anchors=5, dimension=dimension, neighbours=7).ranges(0, 0.1)
    links = np.bincount(ranges.ends.ravel())
    assert links[:200].mean() == pytest.approx(7, abs=0.8)
    assert links.min() >= 6


@pytest.mark.parametrize("neighbours", [None, 60])
def test_links_reach_as_far_as_the_radius(neighbours):
    everything = simulate(robots=20, noise=0).ranges(0, 0.1)
    near = simulate(robots=20, noise=0, radius=6, neighbours=neighbours).ranges(0, 0.1)
    assert table(near) == table(everything[everything.distance <= 6])


@pytest.mark.parametrize("neighbours", [None, 4])
def test_a_deaf_robot_hears_robots_only(neighbours):
    rows = simulate(deaf=1, neighbours=neighbours).ranges(0, 0.1).rows()
    heard = {name for row in rows if "105" in row[:2] for name in row[:2]} - {"105"}
    assert len(heard) >= 3
    assert heard <= {"101", "102", "103", "104"}


@pytest.mark.parametrize(("neighbours", "links"), [(None, 8), (4, 4)])
def test_without_peers_robots_range_to_anchors_only(neighbours, links):
    simulation = simulate(peers=False, neighbours=neighbours)
    rows = simulation.ranges(0, 0.1).rows()
    assert len(rows) == 5 * links
    assert {row.target for row in rows} <= set(simulation.anchors.ids)


def test_noise_and_offset_have_the_given_size():
    simulation = simulate(noise=0.08, offset=0.5)
    error = errors(simulation, simulation.ranges(0, 10))
    assert (error.mean(), error.std()) == pytest.approx((0.5, 0.08), abs=0.003)


@pytest.mark.parametrize(("fault", "greatest", "lasting"), [("spikes", 20, False), ("blocked", 3, True)])
def test_a_fault_lengthens_its_share_of_ranges_and_leaves_the_rest(fault, greatest, lasting):
    excess = simulate(**{fault: 0.1}).ranges(0, 30).distance - simulate().ranges(0, 30).distance
    hit = (excess != 0).reshape(300, 50)
    assert hit.mean() == pytest.approx(0.1, abs=0.03)
    assert 0.5 <= excess[hit.ravel()].min() < excess.max() <= greatest
    assert (hit[1:][hit[:-1]].mean() > 0.9) == lasting


def test_dropouts_remove_their_share_of_ranges():
    assert len(simulate(dropouts=0.3).ranges(0, 10)) == pytest.approx(0.7 * 5000, rel=0.03)


def test_churn_replaces_its_share_of_robots_by_new_ids():
    simulation = simulate(robots=200, churn=0.1, neighbours=5)
    before, after = set(simulation.truth(0).ids), set(simulation.truth(3).ids)
    assert len(after) == 200
    assert len(after - before) == pytest.approx(60, abs=20)
    assert not before & set(simulation.truth(3600).ids)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"robots": 0}, "robots: 0 is out of range"),
        ({"deaf": 6}, "more than the 5 robots"),
        ({"dimension": 2, "layout": "coplanar"}, "need dimension 3"),
        ({"robots": 1, "anchors": 0}, "no two radios"),
        ({"robots": 5000}, "too many to simulate"),
    ],
)
def test_an_impossible_scenario_is_refused(options, message):
    with pytest.raises(SettingError, match=message):
        simulate(**options).ranges(0, 1)
