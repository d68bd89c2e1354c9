from pathlib import Path

import pytest

from snl_ros.formats.config import load_settings
from snl_ros.formats.recording import read_recording


@pytest.mark.parametrize(
    ("name", "topic", "count"),
    [
        ("timedomain/flight.bag", "/imu/data", 1444),
        ("gtec/drive.bag", "/ground_truth/state", 1244),
        ("tiers_pairs/bag", "/turtle01/color/yolov4_Spatial_detections", 4020),
    ],
)
def test_the_whole_output_lists_the_topics_and_is_a_config_that_reads_the_bag(
    snl, recordings, name, topic, count
):
    bag = recordings / "bags" / name
    run = snl("inspect", bag, "-o", "config.yaml")
    assert topic in run.out and run.out == Path("config.yaml").read_text()
    settings = load_settings("config.yaml")
    assert settings.inputs and len(read_recording(bag, settings)[0]) == count


def test_a_file_that_is_no_bag_is_refused(snl):
    Path("ranges.csv").write_text("from,to,range\n")
    assert "ranges.csv is not a bag" in snl("inspect", "ranges.csv", status=2).err
