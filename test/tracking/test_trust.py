import numpy as np
import pytest

from snl_ros import Altitude, Positions, Status

CEILING = {"A": (0, 0, 3), "B": (10, 0, 3), "C": (10, 8, 3), "D": (0, 8, 3)}
FLOOR = {name: (x, y, 0) for name, (x, y, _) in CEILING.items()}
HERE = (3.0, 2.0, 1.0)


def to_anchors(robot, *numbers):
    return [(robot, f"A{number}") for number in numbers]


@pytest.mark.parametrize(("anchors", "z", "image"), [(CEILING, 1.0, 5.0), (FLOOR, 2.0, -2.0)])
def test_under_flat_anchors_the_usual_side_is_shown_and_the_covariance_covers_both(room, anchors, z, image):
    lab = room(anchors=anchors)
    estimates = lab.run(4, {"uav": (3, 2, z)})
    assert {each.status for each in lab.history} == {(Status.AMBIGUOUS,)}
    assert estimates.horizontal_ok[0]
    assert estimates.positions[0] == pytest.approx((3, 2, z), abs=0.3)
    assert abs(estimates.positions[0, 2] - image) < 2 * estimates.sigmas[0, 2]
    assert estimates.sigmas[0, :2].max() < 0.3


@pytest.mark.parametrize(("bounds", "z"), [([0, 3], 1.0), ([3, 8], 5.0)])
def test_bounds_pick_the_side(room, bounds, z):
    estimates = room({"bounds.z": bounds}, CEILING).run(2, {"uav": HERE})
    assert estimates.status == (Status.OK,)
    assert estimates.positions[0, 2] == pytest.approx(z, abs=0.25)


def test_a_robots_own_altitude_picks_the_side_even_when_it_comes_late(room):
    lab = room(anchors=CEILING)
    lab.run(2, {"uav": (3, 2, 5)})

    def with_altitude(rows):
        lab.tracker.add_altitudes([Altitude("uav", 5.0, 0.05, lab.time)])
        return rows

    estimates = lab.run(2, {"uav": (3, 2, 5)}, each=with_altitude)
    assert estimates.status == (Status.OK,)
    assert estimates.positions[0] == pytest.approx((3, 2, 5), abs=0.1)


def test_a_robot_in_its_anchors_plane_keeps_its_place(room):
    lab = room(anchors=FLOOR)
    lab.run(12, {"rover": lambda time: (5 + 3 * np.cos(time / 3), 4 + 3 * np.sin(time / 3), 0)})
    for each in lab.history[10:]:
        assert each.positions[0, :2] == pytest.approx(
            (5 + 3 * np.cos(each.time / 3), 4 + 3 * np.sin(each.time / 3)), abs=0.15
        )


def test_history_keeps_the_side_until_the_robot_nears_the_plane(room):
    lab, floor = room(), to_anchors("uav", 0, 2, 4, 6)
    lab.run(3, {"uav": (3, 2, 2.5)})
    assert lab.run(3, {"uav": (3, 2, 2.5)}, floor).status == (Status.OK,)
    dipping = lab.run(8, {"uav": lambda time: (3, 2, 1.25 + 1.25 * np.cos((time - 6) * np.pi / 4))}, floor)
    assert dipping.status == (Status.AMBIGUOUS,)


@pytest.mark.parametrize("heard", [(0,), (0, 7)])
def test_a_robot_with_too_few_links_harms_no_other(room, heard):
    links = to_anchors("good", *range(8)) + to_anchors("poor", *heard[1:]) + [("poor", "good")]
    estimates = room().run(3, {"good": HERE, "poor": (6, 6, 2)}, links)
    assert estimates.status == (Status.OK, Status.UNDERCONSTRAINED)
    assert estimates.positions[0] == pytest.approx(HERE, abs=0.1)
    assert np.linalg.norm(estimates.positions[1] - (6, 6, 2)) < 3 * np.linalg.norm(estimates.sigmas[1])


def test_a_cluster_that_hangs_on_a_hinge_is_ambiguous(room):
    lab = room(anchors={"A": (0, 0), "B": (10, 0), "C": (5, -6)})
    robots = {"p": (3, 2), "q": (7, 2), "x": (3, 5), "y": (7, 6), "z": (5, 8)}
    links = [(robot, anchor) for robot in "pq" for anchor in "ABC"]
    links += [(a, b) for a in "xyz" for b in "pqxyz" if b < a]
    lab.run(3, robots, links)
    for estimates in lab.history:
        assert [str(status) for status in estimates.status] == ["ok"] * 2 + ["ambiguous"] * 3


def test_a_team_with_no_anchor_gets_its_shape(room):
    lab = room({"dimension": 2}, tell_anchors=False)
    robots = {"a": (0, 0), "b": (4, 0), "c": (4, 3), "d": (-1, 5)}
    estimates = lab.run(3, robots, [(a, b) for a in robots for b in robots if a < b])
    assert set(estimates.status) == {Status.RELATIVE}
    assert np.linalg.norm(estimates.positions[0] - estimates.positions[2]) == pytest.approx(5, abs=0.1)
    assert "no_anchors" in lab.tracker.health().warnings


def test_an_anchors_own_uncertainty_stays_in_the_covariance(room):
    exact, loose = room(), room(tell_anchors=False)
    loose.tracker.set_anchors(Positions.of(loose.anchors, sigma=0.3))
    sigmas = [lab.run(10, {"uav": HERE}).sigmas[0, 0] for lab in (exact, loose)]
    assert sigmas[0] < 0.05
    assert sigmas[1] == pytest.approx(0.3 / 2, rel=0.3)  # Eight anchors, with half their pull along x.


def test_a_robot_with_gps_serves_as_a_moving_anchor(room):
    lab = room(anchors={"A": (0, 0), "B": (10, 0), "gps": (0, 8)})

    def move(rows):
        lab.tracker.set_anchors(Positions.of({"gps": lab.anchors["gps"] + lab.random.normal(0, 0.2, 2)}, 0.2))
        lab.anchors["gps"] = np.array([lab.time, 8.0])
        return rows

    estimates = lab.run(8, {"rover": (4, 4)}, each=move)
    assert (estimates.ids, estimates.status) == (("rover",), (Status.OK,))
    assert estimates.positions[0] == pytest.approx((4, 4), abs=0.15)


def test_a_lone_pair_stands_its_range_apart(room):
    estimates = room(noise=0, tell_anchors=False).run(1, {"a": (0, 0, 0), "b": (3, 4, 0)}, [("a", "b")])
    assert estimates.status == (Status.RELATIVE, Status.RELATIVE)
    assert np.linalg.norm(estimates.positions[0] - estimates.positions[1]) == pytest.approx(5)
