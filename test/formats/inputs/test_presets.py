import math
from types import SimpleNamespace

import pytest

from snl_ros.formats.inputs.presets import Candidate, presets
from snl_ros.model import Positions
from snl_ros.model.settings.inputs import Input

NOW = 1.7e9


def examples(new):
    """Each driver's topic and message, and the ranges in it."""
    nodes = [
        new("nlink/LinktrackNode2", role=1, id=0, dis=2.5),
        new("nlink/LinktrackNode2", role=2, id=1, dis=3),
    ]
    heard = [("tag0", "0", 2.5), ("tag0", "tag1", 3)]
    slots, filled = [2.5, 0, 0, 3, 0, 0, 0, 0], [("tag0", "0", 2.5), ("tag0", "3", 3)]
    tag = new("nlink/LinktrackNode4Tag", id=4, anchors=[new("nlink/LinktrackNode4Anchor", id=9, dis=2.5)])
    beacons = [new("mrpt/Single", range=2.5, id=4), new("mrpt/Single", range=9, id=-1)]
    pair = {"address_hedge": 6, "address_beacon": 2, "distance_m": 2.5}
    return [
        ("/nlink", new("nlink/LinktrackTagframe0", role=2, dis_arr=slots), filled),
        ("/nlink", new("nlink/LinktrackNodeframe2", role=2, nodes=nodes), heard),
        ("/nlink", new("port/LinkTrackNodeFrame3", role=2, nodes=nodes), heard),
        ("/nlink", new("nlink/LinktrackNodeframe4", tags=[tag]), [("tag4", "9", 2.5)]),
        (
            "/nlink",
            new("nlink/LinktrackAnchorframe0", nodes=[new("nlink/LinktrackTag", role=2, dis_arr=slots)]),
            filled,
        ),
        ("/toa", new("gtec1/Ranging", anchorId=0, tagId=0, range=2500), [("tag0", "0", 2.5)]),
        ("/toa", new("gtec2/Ranging", anchor_id=1, tag_id=2, range=2500), [("tag2", "1", 2.5)]),
        (
            "/uwb",
            new("uwb_driver/UwbRange", NOW, requester_id=200, responder_id=100, distance=2.5),
            [("200", "100", 2.5)],
        ),
        ("/uwb/tof/n_3/n_17/distance", new("sensor_msgs/Range", NOW, range=2.5), [("3", "17", 2.5)]),
        ("/uwb/tof/n_3/n_7/distance", new("std_msgs/Float64", data=2.5), [("3", "7", 2.5)]),
        (
            "/ifo001/uwb/range",
            new("uwb_ros/RangeStamped", NOW, from_id=10, to_id=4, range=2.5),
            [("10", "4", 2.5)],
        ),
        ("/cf1/ranging", new("lps/RangeArray", ranges=[9, 2.5], valid=[False, True]), [("cf1", "1", 2.5)]),
        ("/cf231/loco", new("crazyflie_interfaces/LogDataGeneric", NOW, values=[2.5]), [("cf231", "0", 2.5)]),
        (
            "/uwb/ID_5722/distances",
            new("dwm/UWBMeas", measurements=[new("dwm/Anchor", id="0151", dist=2.5)]),
            [("5722", "0151", 2.5)],
        ),
        ("/beacon_raw_distance", new("marvelmind/BeaconDistance", **pair), [("6", "2", 2.5)]),
        ("/beacon", new("mrpt/ObservationRangeBeacon", NOW, sensed_data=beacons), [("tag0", "4", 2.5)]),
        ("/nlink", new("nlink/LinktrackAoaNodeframe0", role=2, nodes=nodes), heard),
        (
            "/dwm1001/tag/drone/to/anchor/AN0/distance",
            new("std_msgs/Float64", data=2.5),
            [("drone", "AN0", 2.5)],
        ),
    ]


@pytest.mark.parametrize("number", range(18))
@pytest.mark.parametrize("config", ["none", "topic"])
def test_each_drivers_message_is_read_with_no_mapping(new, reader, number, config):
    topic, message, expected = examples(new)[number]
    inputs = (reader(topic=topic) if config == "topic" else reader()).send(topic, message)
    assert inputs.rows() == expected
    assert "dropped a message" not in inputs.warned()


def test_every_form_of_every_preset_is_a_valid_mapping():
    for form in (form for forms in presets().values() for form in forms):
        assert Candidate(form, Input(), {}).decoder(form)


def test_pozyx_asks_for_its_ids_and_takes_them_from_the_config_or_the_topic(new, reader):
    message = new("pozyx/DeviceRange", distance=2500)
    assert "set from_id and to_id" in reader().send("/range", message).warned()
    assert reader(topic="range", from_id="uav", to_id="0x6036").send("/range", message).rows() == [
        ("uav", "0x6036", 2.5)
    ]
    assert reader(topic="/p/{from_id}/to_{to_id}").send("/p/a/to_07", message).rows() == [("a", "07", 2.5)]


@pytest.mark.parametrize(
    ("kind", "fields", "sigma"),
    [
        ("uwb_ros/RangeStamped", {"to_id": 1, "range": 1, "covariance": 0}, math.nan),
        ("uwb_ros/RangeStamped", {"to_id": 1, "range": 1, "covariance": 0.25}, 0.5),
        ("sensor_msgs/Range", {"frame": "a->b", "range": 1, "variance": 0.25}, 0.5),
        ("sensor_msgs/Range", {"frame": "a->b", "range": 1, "distribution": "ROS2_HUMBLE"}, math.nan),
    ],
)
def test_a_variance_of_zero_or_none_at_all_is_unknown(new, reader, kind, fields, sigma):
    found = reader().send("/ranges", new(kind, NOW, **fields)).take().ranges.sigma
    assert found.tolist() == pytest.approx([sigma], nan_ok=True)


def test_time_domain_gives_an_anchor_once_and_never_an_unknown_one(new, reader):
    inputs = reader()

    def send(responder, x, y, z):
        at = {"x": x, "y": y, "z": z}
        return inputs.send("/uwb", new("uwb_driver/UwbRange", responder_id=responder, responder_location=at))

    assert send(1, 0, 0, 0).anchors() == {"1": [0, 0, 0]}
    assert send(1, 0, 0, 0).anchors() == {}
    assert send(2, 99999, 99999, 99999).anchors() == {}


def test_a_dwm1001_anchor_at_the_origin_is_unset_until_the_user_says_otherwise(new, reader):
    heard = [new("dwm/Anchor", id="A", dist=1), new("dwm/Anchor", id="B", dist=2, location={"x": 4.0})]
    topic, message = "/ID_1/distances", new("dwm/UWBMeas", measurements=heard)
    inputs = reader().send(topic, message)
    assert inputs.anchors() == {"B": [4, 0, 0]}
    assert "puts A at 0, 0, 0" in inputs.warned()
    assert not reader(Positions.of({"A": (0, 0, 0)})).send(topic, message).warned()
    assert reader(preset="dwm1001", unknown_position="none").send(topic, message).anchors().keys() == {
        "A",
        "B",
    }


def test_marvelmind_beacons_are_anchors(new, reader):
    message = new("marvelmind/BeaconPositionAddressed", address=2, x_m=1, y_m=2, z_m=3)
    assert reader().send("/beacons_pos_addressed", message).anchors() == {"2": [1, 2, 3]}


def test_a_crazyflies_repeat_of_a_failed_range_is_dropped_and_counted(new, reader):
    inputs = reader()
    for values in ([1, 2], [1, 2.5], [1.5, 2.5]):
        inputs.send("/cf1/ranging", new("crazyflie_interfaces/LogDataGeneric", NOW, values=values))
    assert inputs.rows() == [("cf1", "0", 1), ("cf1", "1", 2), ("cf1", "1", 2.5), ("cf1", "0", 1.5)]
    assert inputs.health().counts["dropped_repeats"] == 2


def test_stock_lps_ros_gives_each_range_once_and_its_state_is_no_anchor(new, reader):
    inputs, rounds = reader(), [[1.5 + step, 2.5 + step, 3.5 + step, 0, 0, 0] for step in (0, 0.125)]
    for values in rounds:
        inputs.send(
            "/cf/log_ranges", new("crazyflie_interfaces/LogDataGeneric", NOW, values=[*values, 0b101])
        )
    for values in rounds:
        inputs.send("/cf/ranging", new("lps/RangeArray", ranges=values, valid=[1, 0, 1, 0, 0, 0]))
    assert inputs.rows() == [("cf", "0", 1.5), ("cf", "2", 3.5), ("cf", "0", 1.625), ("cf", "2", 3.625)]


def test_a_log_block_in_millimetres_is_not_taken_for_ranges_unless_it_is_named_so(new, reader):
    message = new("crazyflie_interfaces/LogDataGeneric", NOW, values=[250, 1800])
    inputs = reader().send("/cf/multiranger", message)
    assert not inputs.rows() and "holds 1800" in inputs.warned()
    named = reader(topic="/cf/multiranger", unit="mm").send("/cf/multiranger", message)
    assert named.rows() == [("cf", "0", 0.25), ("cf", "1", 1.8)]


def test_mrpt_drops_what_is_outside_the_sensors_limits(new, reader):
    beacons = [new("mrpt/Single", range=value, id=at) for at, value in enumerate((0.25, 2.5, 9))]
    limits = {"min_sensor_distance": 0.5, "max_sensor_distance": 5}
    message = new("mrpt/ObservationRangeBeacon", NOW, sensed_data=beacons, **limits)
    assert reader().send("/beacon", message).rows() == [("tag0", "1", 2.5)]


def test_the_tiers_driver_of_the_dwm1001_places_its_anchors(new, reader):
    message = new("geometry_msgs/Pose", position={"x": 4.0})
    assert reader().send("/dwm1001/anchor/AN1/position", message).anchors() == {"AN1": [4, 0, 0]}


def test_another_radio_may_measure_the_same_range_twice(new, reader):
    message = new("gtec2/Ranging", range=2500)
    assert len(reader().send("/toa", message).send("/toa", message).rows()) == 2


@pytest.mark.parametrize(
    ("topic", "kind"),
    [
        ("/cf1/battery", "crazyflie_interfaces/msg/LogDataGeneric"),
        ("/sonar", "sensor_msgs/msg/Range"),
        ("/lidar", "sensor_msgs/msg/PointCloud2"),
        ("/markers", "visualization_msgs/msg/MarkerArray"),
        ("/robots/a/odometry", "nav_msgs/msg/Odometry"),
        ("/other_swarm/ranges", "sensor_msgs/msg/Range"),
    ],
)
def test_a_general_message_on_another_topic_is_left_alone(reader, topic, kind):
    assert not reader().wants(topic, kind)


def test_drivers_are_found_only_in_the_nodes_namespace(reader):
    assert reader().wants("/a/uwb", "x/msg/UwbRange", "/a")
    assert not reader().wants("/ab/uwb", "x/msg/UwbRange", "/a")


def test_gtecs_anchors_are_found_beside_its_ranges(reader):
    inputs = reader(topic="/toa", preset="gtec")
    assert inputs.wants("/gtec/toa/anchors", "visualization_msgs/msg/MarkerArray")
    assert inputs.carries_anchors("/gtec/toa/anchors")


def test_the_preset_none_leaves_drivers_unread_but_not_the_standard_topics(reader):
    inputs = reader(topic="/**", preset="none")
    assert not inputs.wants("/uwb", "x/msg/UwbRange")
    assert inputs.wants("/ranges", "sensor_msgs/msg/Range")


@pytest.mark.parametrize(
    "message",
    [
        SimpleNamespace(ranges=[SimpleNamespace(range=1.0)], __msgtype__="sonar/msg/RangeArray"),
        SimpleNamespace(range=1.0, __msgtype__="sonar/msg/RangeStamped"),
    ],
)
def test_a_message_with_a_known_name_but_other_fields_is_passed_over_unless_it_was_named(reader, message):
    inputs = reader().send("/sonar", message)
    assert inputs.rows() == [] and not inputs.warned()
    assert "dropped a message on /sonar" in reader(topic="/sonar").send("/sonar", message).warned()
