import numpy as np
import pytest
from sensor_msgs.msg import Range

from snl_ros.cli import main
from snl_ros.formats.tables import read_positions

FRAME = "--origin DW47FC --x-axis DW1632 --y-side DW009A"
HEIGHTS = "--height DW47FC=2.17 --height DW1632=2.17 --height DW009A=0 --height DW4848=0"


def test_the_localizer_loads_the_anchors_of_a_survey(client, recordings, tmp_path):
    ranges, surveyed = recordings / "networks" / "survey_lab" / "ranges.csv", tmp_path / "anchors.yaml"
    assert main(["solve", str(ranges), *FRAME.split(), *HEIGHTS.split(), "-o", str(surveyed)]) == 0
    anchors, tag = read_positions(surveyed), np.array([2.0, 2.5, 2.0])
    client.start("localizer", {"anchors_file": str(surveyed), "bounds.z": [1.5, 3.0]})
    publisher, swarm = client.publisher("ranges", Range), client.watch(None)

    def send():
        for name, distance in zip(anchors.ids, np.linalg.norm(anchors.coordinates - tag, axis=1)):
            publisher.publish(client.range(f"tag->{name}", distance + random.normal(0, 0.01)))

    random = np.random.default_rng(0)
    client.node.create_timer(0.1, send)
    client.until(lambda: swarm.states() == {"tag": "ok"} and swarm.poses and swarm.poses[-1].poses)
    found = swarm.poses[-1].poses[0].position
    assert (found.x, found.y, found.z) == pytest.approx(tag, abs=0.2)
