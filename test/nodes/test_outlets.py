import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from snl_ros.formats.outputs import Messages
from snl_ros.model import Estimates, Settings, Status
from snl_ros.nodes.outlets import ADVERTISED_ROBOTS, Outlets


def swarm(ids):
    count = len(ids)
    positions, covariances = np.arange(3.0 * count).reshape(count, 3), np.tile(np.eye(3), (count, 1, 1))
    return Estimates(tuple(ids), positions, covariances, (Status.OK,) * count, np.ones(count, bool), 1.0)


def robot_topics(client):
    return {each.topic for each in client.node.publishers if each.topic.startswith("robots/")}


def first_message(client, outlets, estimates, topic, kind):
    received = client.listen(topic, kind)
    return client.until(lambda: outlets.publish(estimates) or received)[0]


def test_nothing_is_built_for_a_topic_with_no_subscriber(client, monkeypatch):
    for name in ("poses", "status", "odometry", "robot_status", "transforms"):
        monkeypatch.setattr(Messages, name, None)
    outlets = Outlets(client.node, Settings())
    pose = first_message(client, outlets, swarm("ab"), "robots/b/pose", PoseWithCovarianceStamped)
    assert pose.pose.pose.position.x == 3


def test_a_large_swarm_advertises_few_topics_and_serves_any_that_is_asked_for(client):
    outlets, estimates = Outlets(client.node, Settings()), swarm([f"r{number}" for number in range(1000)])
    pose = first_message(client, outlets, estimates, "robots/r999/pose", PoseWithCovarianceStamped)
    assert pose.pose.pose.position.x == 2997
    assert len(robot_topics(client)) == 3 * ADVERTISED_ROBOTS + 1


def test_the_topics_of_robots_that_left_are_withdrawn(client):
    outlets = Outlets(client.node, Settings())
    for number in range(50):
        outlets.publish(swarm([f"r{number}"]))
    assert robot_topics(client) == {"robots/r49/pose", "robots/r49/odometry", "robots/r49/status"}


def test_tf_is_sent_where_its_message_is_installed(client):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    (sent,) = first_message(client, Outlets(client.node, Settings()), swarm("a"), "/tf", kind).transforms
    assert (sent.header.frame_id, sent.child_frame_id, sent.transform.translation.z) == (
        "map",
        "a/position",
        2,
    )


def test_px4_is_fed_where_its_message_is_installed(client):
    kind = pytest.importorskip("px4_msgs.msg").VehicleOdometry
    outlets = Outlets(client.node, Settings().updated({"output.px4.a": "fmu/in/odometry"}))
    assert list(first_message(client, outlets, swarm("a"), "fmu/in/odometry", kind).position) == [1, 0, -2]
