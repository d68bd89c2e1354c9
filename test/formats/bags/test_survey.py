import pytest

from snl_ros.formats.bags import Bag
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
        "a standard message": ("/uwb", new("sensor_msgs/Range", frame="a->b", range=2.5), ("a", "b", 2.5)),
    }


@pytest.mark.parametrize(
    "case", ["an unknown driver", "a preset with no ids", "ids in the topic", "a standard message"]
)
def test_the_suggested_config_reads_a_bag_that_no_preset_reads_alone(new, record, tmp_path, case):
    topic, message, expected = cases(new)[case]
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
