import math

import numpy as np
import pytest

from snl_ros.formats.config import load_anchors
from snl_ros.model import Positions, Settings

NOW = 1.7e9
LEFT = {"z": math.sqrt(0.5), "w": math.sqrt(0.5)}
POSTS = Positions.of({"a": (0, 0, 0)})


def odometry(new, frame="map", orientation=LEFT):
    pose = {"pose": {"position": {"x": 10.0}, "orientation": orientation}}
    pose["covariance"] = np.diag([0.04, 0.01, 1, 0, 0, 0]).ravel()
    twist = {"twist": {"linear": {"x": 2.0}, "angular": {"z": 0.5}}}
    return new("nav_msgs/Odometry", NOW - 0.5, frame, pose=pose, twist=twist)


def test_a_moving_anchor_brings_its_stamp_and_its_twist_in_the_maps_axes(new, reader):
    anchors = reader(topic="/odom", id="rover").send("/odom", odometry(new)).take().anchors
    assert anchors.velocity[0] == pytest.approx([0, 2, 0])
    assert (anchors.time.tolist(), anchors.sigmas.tolist()) == ([NOW - 0.5], [[0.2, 0.1, 1]])


@pytest.mark.parametrize("name", ["rover", "t1"])
def test_a_lever_arm_moves_the_anchor_and_turns_with_it(new, reader, name):
    radios = {"radios.t1": {"robot": "rover", "x": 1, "z": 2}}
    anchors = reader(topic="/odom", id=name, settings=radios).send("/odom", odometry(new)).take().anchors
    assert anchors.ids == ("t1",)
    assert (*anchors.coordinates[0], *anchors.velocity[0]) == pytest.approx((10, 1, 2, -0.5, 2, 0))


def test_with_no_orientation_a_lever_arm_widens_the_uncertainty(new, reader):
    inputs = reader(topic="/odom", id="rover", settings={"radios.rover": {"x": 1, "z": 2}})
    anchors = inputs.send("/odom", odometry(new, orientation={"w": 0.0})).take().anchors
    assert (anchors.coordinates.tolist(), anchors.velocity) == ([[10, 0, 2]], None)
    assert anchors.sigmas[0] ** 2 == pytest.approx([0.54, 0.51, 1])


def fix(new, latitude=48.0, status=0, variance=0.01, altitude=505.0):
    fields = {"latitude": latitude, "longitude": 11.0, "altitude": altitude, "status": {"status": status}}
    return new(
        "sensor_msgs/NavSatFix", NOW, "gps", position_covariance=np.eye(3).ravel() * variance, **fields
    )


def test_a_fix_is_placed_about_the_datum_of_the_anchors_file(new, reader, tmp_path):
    (tmp_path / "anchors.csv").write_text("id,latitude,longitude,altitude\na,48,11,500\n")
    settings = {"anchors_file": str(tmp_path / "anchors.csv")}
    inputs = reader(load_anchors(Settings(**settings)), topic="/fix", id="rover", settings=settings)
    anchors = inputs.send("/fix", fix(new, 48.001)).take().anchors
    # A degree of latitude is 111,190 m there at sea level.
    assert anchors.coordinates[0] == pytest.approx([0, 111.2, 5], abs=0.01)
    assert anchors.sigma.tolist() == [0.1] and not inputs.warned()
    assert not inputs.send("/fix", fix(new, status=-1)).send("/fix", fix(new, math.nan)).anchors()
    assert inputs.send("/fix", fix(new, altitude=math.nan)).take().anchors.sigmas[0, 2] == 100


def test_with_no_anchors_file_the_first_fix_is_the_origin_and_no_fix_is_exact(new, reader):
    inputs = reader(topic="/{id}/fix").send("/a/fix", fix(new)).send("/b/fix", fix(new, 48.001, variance=0))
    anchors = inputs.take().anchors
    assert anchors.coordinates[:, 1] == pytest.approx([0, 111.2], abs=0.01)
    assert anchors.sigma.tolist() == [0.1, 5] and "no covariance" in inputs.warned()


def test_a_fix_among_anchors_in_metres_is_refused(new, reader):
    inputs = reader(POSTS, topic="/fix", id="rover").send("/fix", fix(new))
    assert not inputs.anchors() and "latitude and longitude" in inputs.warned()


def test_poses_in_another_frame_are_warned_of_until_the_config_says_that_it_is_ours(new, reader):
    assert "`preset: odometry`" in reader(topic="/odom", id="r").send("/odom", odometry(new, "odom")).warned()
    assert not reader(topic="/odom", id="r", frame_id="world").send("/odom", odometry(new, "/world")).warned()


@pytest.mark.parametrize(
    ("links", "own", "is_mistake"),
    [
        (["rover->a"], {}, True),
        (["a->rover"], {}, True),
        (["rover->a", "drone->a"], {}, True),
        (["drone->rover"], {"settings": {"robots": ["rover", "drone"]}}, True),
        (["drone->rover", "rover->drone", "drone->a"], {}, False),
        (["rover->a"], {"preset": "pose"}, False),
    ],
)
def test_a_ranging_robot_does_not_silently_become_an_anchor(new, reader, links, own, is_mistake):
    inputs = reader(POSTS, topic="/odom", id="rover", **own).send("/odom", odometry(new))
    for link in links:
        inputs.send("/ranges", new("sensor_msgs/Range", NOW, link, range=1.0))
    inputs.take()
    assert ("`preset: odometry`" in inputs.warned()) == is_mistake
