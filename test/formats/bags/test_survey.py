from pathlib import Path

import pytest

from snl_ros.formats.bags import Bag, read_poses
from snl_ros.formats.bags.survey import survey_bag
from snl_ros.formats.recording import read_recording
from snl_ros.model import Settings


def cases(new):
    scan = new("acme/Scan", own_id=5, peers=[new("acme/Peer", address=26, distance_cm=250)])
    return {
        "an unknown driver": ("/scan", scan, ("5", "26", 2.5)),
        "a preset with no ids": (
            "/pozyx/t1/a2/range",
            new("pozyx/DeviceRange", distance=2500),
            ("t1", "a2", 2.5),
        ),
        "ids in the topic": ("/uav1/range_to_a2", new("std_msgs/Float64", data=2.5), ("uav1", "a2", 2.5)),
        "a wordy field": (
            "/uwb/report",
            new("acme/Report", address=3, measured_distance_cm=250),
            ("tag0", "3", 2.5),
        ),
        "a plain array": (
            "/cart/distances",
            new("std_msgs/Float32MultiArray", data=[0, 2500]),
            ("cart", "1", 2.5),
        ),
        "an anchor's topic": (
            "/uwb/anchor2/range",
            new("std_msgs/Float32", data=2.5),
            ("tag0", "anchor2", 2.5),
        ),
        "a standard message": ("/uwb", new("sensor_msgs/Range", frame="a->b", range=2.5), ("a", "b", 2.5)),
    }


@pytest.mark.parametrize("case", range(7))
def test_the_suggested_config_reads_a_bag_that_no_preset_reads_alone(new, record, tmp_path, case):
    topic, message, expected = list(cases(new).values())[case]
    path = record(
        tmp_path, "mcap", [(topic, 5.0, message), ("/sonar", 5.0, new("sensor_msgs/Range", range=1))]
    )
    survey = survey_bag(Bag(path))
    assert survey.guessed == survey.inputs.keys() and "altitude" in survey.notes["/sonar"]
    ranges, _ = read_recording(path, Settings(inputs=survey.inputs))
    assert [row[:3] for row in ranges.rows()] == [expected]


def test_topics_of_one_driver_share_a_pattern(new, record, tmp_path):
    messages = [(f"/uwb/n_1/n_{n}/distance", 5.0, new("std_msgs/Float64", data=n)) for n in (2, 3)]
    survey = survey_bag(Bag(record(tmp_path, "mcap", messages)))
    assert survey.inputs == {"tiers": {"topic": "/uwb/n_1/*/distance", "preset": "tiers"}}
    assert not survey.guessed


def test_a_topic_for_each_anchor_gives_one_input_with_their_positions(new, record, tmp_path):
    places = {"A": 0.0, "B": 7.5}
    messages = [
        (f"/dwm/anchor{a}", 5.0, new("acme/Beacon", id=a, x=x, distanceFromTag=2.5))
        for a, x in places.items()
    ]
    survey = survey_bag(Bag(path := record(tmp_path, "mcap", messages)))
    ranges, anchors = read_recording(path, Settings(inputs=survey.inputs))
    assert len(survey.inputs) == 1 and [row[:3] for row in ranges.rows()] == [
        ("tag0", "A", 2.5),
        ("tag0", "B", 2.5),
    ]
    assert dict(zip(anchors.ids, anchors.coordinates[:, 0])) == places


def test_other_arrays_are_not_taken_for_ranges(new, record, tmp_path):
    messages = [("/wheel_speeds", 5.0, new("std_msgs/Float32MultiArray", data=[1, 2]))]
    assert not survey_bag(Bag(record(tmp_path, "mcap", messages))).inputs


def test_a_bag_written_by_version_0_1_0_opens_whole():
    path = Path(__file__).with_name("version_1")
    ranges, anchors = read_recording(path, Settings())
    assert [(*row[:3], row.time) for row in ranges.rows()] == [
        ("007", "A", 2.5, 1.7e9),
        ("007", "0x1B", 3.25, 1.7e9 + 0.5),
    ]
    assert (anchors.ids, anchors.coordinates.tolist()) == (("A", "0x1B"), [[0, 0, 1], [4, 0, 2]])
    truth = read_poses(path)
    assert (truth.ids, truth.positions.tolist()) == (("/truth/id_007",), [[1, 2, 3]])
