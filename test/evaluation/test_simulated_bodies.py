import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.model import InputError, SettingError, TimeDifferences

PERFECT = {
    "noise": 0,
    "odometry_scale": 1,
    "odometry_drift": 0,
    "odometry_noise": 0,
    **dict.fromkeys(["accelerometer_noise", "accelerometer_bias", "gyro_noise", "gyro_bias"], 0),
}


def simulate(**options):
    return Simulation(Scenario(**{"robots": 1, **PERFECT, **options}))


@pytest.fixture
def table(tmp_path):
    def write(name, header, rows):
        (tmp_path / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return str(tmp_path / name)

    return write


@pytest.fixture
def site(table, hall):
    anchors = [("dock", 0, 0, 3), ("east", 24, 4, 3), ("north", 4, 20, 3), ("102", 8, 0, 1)]
    return {
        "site": table("anchors.csv", "id,x,y,z", anchors),
        "walls": table("walls.csv", "x1,y1,x2,y2", hall),
    }


def pose(simulation, time):
    place = simulation.truth(time).coordinates[0]
    return np.pad(place, (0, 3 - len(place))), Rotation.from_quat(simulation.orientations(time)[0])


def radios_at(simulation, time):
    places = dict(zip(simulation.anchors.ids, simulation.anchors.coordinates))
    truth = simulation.truth(time)
    for name, mount in simulation.radios(time).items():
        row = truth.ids.index(mount.robot)
        arm = Rotation.from_quat(simulation.orientations(time)[row]).apply([mount.x, mount.y, mount.z])
        places[name] = truth.coordinates[row] + arm[: truth.dimension]
    return places | dict(zip(truth.ids, truth.coordinates))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("waypoints", [False, True])
def test_a_perfect_imu_integrates_to_the_true_pose(table, dimension, waypoints):
    path = table("path.csv", "x,y,z", [(0, 0, 1), (2, 0, 2), (2, 3, 1)]) if waypoints else ""
    simulation, step = simulate(imu=True, imu_rate=400, dimension=dimension, path=path, speed=1.5), 1 / 400
    samples = simulation.imu(1 - step, 7)
    force, spin = (np.array([sample[column] for sample in samples]) for column in (2, 3))
    (place, turn), turns = pose(simulation, 1), []
    for change in Rotation.from_rotvec(np.r_[[[0, 0, 0]], (spin[1:] + spin[:-1]) * step / 2]):
        turns.append((turn := turn * change).as_quat())
    acceleration = Rotation.from_quat(turns).apply(force) - [0, 0, 9.80665]
    velocity = (pose(simulation, 1.001)[0] - pose(simulation, 0.999)[0]) / 0.002
    velocity = (
        velocity + np.r_[[[0, 0, 0]], np.cumsum(acceleration[1:] + acceleration[:-1], axis=0) * step / 2]
    )
    true_place, true_turn = pose(simulation, 7)
    assert np.linalg.norm(true_place - place) > 1
    assert place + (velocity[1:] + velocity[:-1]).sum(axis=0) * step / 2 == pytest.approx(
        true_place, abs=0.01
    )
    assert (turn.inv() * true_turn).magnitude() < 1e-3
    assert (np.abs(force[:, :2]).max() < 1e-9) == (dimension == 3), "a multirotor feels only its thrust"


def test_an_imu_at_rest_reads_gravity_a_steady_bias_and_its_noise():
    errors = {"accelerometer_bias": 0.2, "accelerometer_noise": 0.05, "gyro_bias": 0.01, "gyro_noise": 0.002}
    samples = simulate(imu=True, speed=0, robots=100, **errors).imu(0, 0.5)
    values = np.array([sample[2] + sample[3] for sample in samples]).reshape(100, 100, 2, 3)
    values[:, :, 0, 2] -= 9.80665
    assert values.std(axis=0).mean(axis=(0, 2)) == pytest.approx([0.05, 0.002], rel=0.05)
    assert np.sqrt((values.mean(axis=0) ** 2).mean(axis=(0, 2))) == pytest.approx([0.2, 0.01], rel=0.15)


@pytest.mark.parametrize("dimension", [2, 3])
def test_odometry_is_the_motion_since_the_start_with_its_scale_and_drift(dimension):
    last = simulate(odometry=True, dimension=dimension, odometry_scale=1.1).odometry(0, 10)[-1]
    simulation = simulate(odometry=True, dimension=dimension, odometry_drift=0.5)
    (start, _), (end, turn) = pose(simulation, 0), pose(simulation, 10)
    frame = Rotation.from_quat(last.orientation) * turn.inv()
    assert frame.as_rotvec()[:2] == pytest.approx([0, 0], abs=1e-9)
    assert (frame * pose(simulation, 0)[1]).apply([1, 0, 0])[1] == pytest.approx(0, abs=0.01)
    assert last.position == pytest.approx(1.1 * frame.apply(end - start))
    drifted = Rotation.from_quat(simulation.odometry(0, 10)[-1].orientation) * turn.inv() * frame.inv()
    assert np.degrees(drifted.as_rotvec()) == pytest.approx([0, 0, 5], abs=1e-6)


def test_slipping_wheels_report_a_metre_a_second_that_was_never_driven():
    poses = simulate(odometry=True, dimension=2, speed=0, slips=0.2).odometry(0, 200)
    each_second = np.diff([0, *(sample.position[0] for sample in poses[19::20])])
    assert set(each_second.round(6)) == {0, 1}
    assert each_second.mean() == pytest.approx(0.2, abs=0.07)


def test_sensors_do_not_depend_on_how_time_is_cut_or_in_what_order():
    options = {"odometry": True, "imu": True, "tdoa": True, "slips": 0.3, "churn": 0.5, "staggered": True}
    whole, cut = (Simulation(Scenario(radios=2, imu_rate=70, **options)) for _ in range(2))
    spans = [(1.234, 2), (0, 0.3), (0.3, 0.301), (0.301, 1.234)]
    for kind in ("odometry", "imu"):
        first, *pieces = (getattr(cut, kind)(*span) for span in spans)
        assert [sample for piece in [*pieces, first] for sample in piece] == getattr(whole, kind)(0, 2)
    joined = TimeDifferences.join([cut.differences(*span) for span in sorted(spans)])
    assert np.array_equal(joined.difference, whole.differences(0, 2).difference)
    assert {sample.id for sample in whole.imu(1.95, 2)} == set(whole.truth(2).ids) != set(whole.truth(0).ids)


def test_sensors_change_neither_the_ranges_nor_the_paths():
    plain, full = Simulation(), Simulation(Scenario(odometry=True, imu=True, tdoa=True))
    assert np.array_equal(plain.ranges(0, 1).distance, full.ranges(0, 1).distance)


@pytest.mark.parametrize("staggered", [False, True])
def test_ranges_and_time_differences_run_between_antennas_and_carry_the_anchors_delays(staggered):
    simulation = simulate(robots=2, radios=3, arm=0.4, tdoa=True, staggered=staggered, offset=0.5, anchors=5)
    ranges = simulation.ranges(0, 0.2).rows()
    assert len(ranges) == 2 * (6 * 5 + 15)
    for source, target, distance, _, time in ranges:
        places = radios_at(simulation, time)
        assert distance == pytest.approx(np.linalg.norm(places[source] - places[target]) + 0.5)
    simulation = Simulation(simulation.scenario.updated({"delays": 0.3}))
    differences, delays = simulation.differences(0, 0.2).rows(), simulation.delays()
    assert len(differences) == 2 * 6 * 5
    assert 0.1 < np.ptp(list(delays.values())) < 0.6
    for tag, a, b, difference, _, time in differences:
        places = radios_at(simulation, time)
        to_a, to_b = (np.linalg.norm(places[tag] - places[name]) + delays[name] for name in (a, b))
        assert difference == pytest.approx(to_b - to_a)


def test_a_time_difference_has_the_noise_of_two_arrivals():
    noisy, exact = (simulate(tdoa=True, noise=noise).differences(0, 20).difference for noise in (0.1, 0))
    assert np.std(noisy - exact) == pytest.approx(0.1 * np.sqrt(2), rel=0.05)


def test_waypoints_are_visited_round_the_walls_which_hide_anchors(site, table):
    path = table("path.csv", "name,x,y", [("a", 22, 4), ("b", 4, 18)])
    simulation = simulate(**site, path=path, dimension=2, height=0.3, speed=2)
    lap = simulation.layout.duration
    places = np.array([simulation.truth(time).coordinates[0] for time in np.arange(0, lap, 0.1)])
    assert simulation.truth().ids == ("1001",), "no robot may be numbered like the anchor 102"
    assert (places.min(axis=1) < 7.95).all()
    assert np.linalg.norm(places - [4, 18], axis=1).min() < 0.5
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() == pytest.approx(0.2, rel=0.01)
    assert simulation.truth(lap + 5).coordinates[0] == pytest.approx(places[50])
    heard = {row.target: row.distance for row in simulation.ranges(0, 0.1).rows()}
    assert heard.keys() == {"dock", "east", "102"}
    assert heard["east"] == pytest.approx(np.hypot(2, 2.7))
    through = simulate(**site, path=path, dimension=2, height=0.3, through_walls=1).ranges(0, 0.1)
    assert 0.5 < through.distance[2] - np.linalg.norm([18, 16, 2.7]) < 1.5


def test_a_ground_robot_faces_the_way_it_goes_and_tours_the_floor(site):
    simulation = simulate(**site, dimension=2, robots=2)
    places, turns = zip(*(pose(simulation, time) for time in np.arange(0, 60, 0.1)))
    steps = np.gradient(places, axis=0)
    forward = np.array([turn.inv().apply(step) for turn, step in zip(turns, steps)])
    assert np.quantile(np.abs(forward[:, 1]), 0.95) < 0.002 < 0.09 < np.median(forward[:, 0])
    assert simulation.layout.walls.on_floor(np.array(places)).all()


def test_a_timed_path_keeps_its_ids_times_and_yaw(site, table):
    rows = [
        (1e9 + t, name, 2 + t, y, 1.5, 0.1 * t) for t in range(13) for name, y in (("uav", 2), ("bad", 12))
    ]
    simulation = simulate(**site, path=table("path.csv", "time,id,x,y,z,yaw", rows))
    assert simulation.truth(4.5).ids == ("uav", "bad")
    assert simulation.layout.duration == pytest.approx(12, abs=0.05)
    place, turn = pose(simulation, 4.5)
    assert [*place, *turn.as_rotvec()] == pytest.approx([6.5, 2, 1.5, 0, 0, 0.45], abs=1e-6)
    assert simulation.truth(99).coordinates[0] == pytest.approx([14, 2, 1.5])
    assert simulation.layout.warnings() == ["the path of bad goes through a wall"]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("x,y", [(1, 1), (15, 15)], "path.csv: no way leads"),
        ("x,y", [(1, 1), (2, "")], "line 3: the path needs a number for y"),
        ("id,x,y", [("dock", 1, 1), ("dock", 2, 2)], "dock, which is also an anchor"),
        ("time,x,y", [(0, 1, 1), (1e6, 2, 2)], "past the limit"),
    ],
)
def test_a_bad_path_says_why(site, table, header, rows, message):
    with pytest.raises(InputError, match=message):
        simulate(**site, path=table("path.csv", header, rows)).truth()


@pytest.mark.parametrize("options", [{"slips": 0.1}, {"ranges": False}, {"walls": "w"}, {"through_walls": 1}])
def test_an_option_that_could_do_nothing_is_refused(options):
    with pytest.raises(SettingError, match=next(iter(options))):
        Scenario(**options)
