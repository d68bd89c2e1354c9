from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from snl_ros.formats.outputs import topic_id
from snl_ros.formats.outputs.markers import STATUS_COLOURS
from snl_ros.model import SettingError, Status


def xyz(point):
    return [point.x, point.y, point.z]


def drawn(messages, group):
    return [marker for marker in messages["markers"].markers if marker.ns == group]


def test_poses_and_status_share_their_stamp_and_order(sent, estimates):
    messages = sent(estimates(("2", "10"), Status.AMBIGUOUS))
    poses, status = messages["poses"], messages["status"]
    assert poses.header == status.header
    assert (poses.header.stamp.sec, poses.header.stamp.nanosec) == (12, 500_000_000)
    assert [xyz(pose.position) for pose in poses.poses] == [[1, 2, 3], [2, 3, 4]]
    assert [(entry.name, entry.message) for entry in status.status] == [
        ("2", "ambiguous"),
        ("10", "ambiguous"),
    ]
    assert {pair.key: pair.value for pair in status.status[0].values} == {
        "horizontal_ok": "true",
        "reason": "another position fits about as well",
        "heading_ok": "false",
    }


@pytest.mark.parametrize("status", Status)
def test_what_cannot_carry_a_doubt_is_sent_only_while_ok(sent, estimates, topics, status):
    messages = sent(estimates(status=status), topics(output={"px4": {"a": "/fmu"}}))
    trusting = {"robots/a/pose", "/tf", "/fmu"} if status is Status.OK else set()
    assert (
        messages.keys() == {"poses", "status", "markers", "robots/a/odometry", "robots/a/status"} | trusting
    )


@pytest.mark.parametrize("covariance", [1e-30 * np.eye(3), np.diag([1e-4, 1e-4, 1e200]), 0.01 * np.eye(2)])
def test_covariances_are_finite_and_positive_definite_and_claim_no_orientation(sent, estimates, covariance):
    messages = sent(estimates(position=(1, 2, 3)[: len(covariance)], covariance=covariance))
    odometry = messages["robots/a/odometry"]
    for part in (messages["robots/a/pose"].pose, odometry.pose, odometry.twist):
        matrix = part.covariance.reshape(6, 6)
        assert np.array_equal(matrix, matrix.T)
        assert 1e-9 < np.linalg.eigvalsh(matrix).min() < np.linalg.eigvalsh(matrix).max() < 1e7
        assert (matrix.diagonal()[len(covariance) :] > np.pi**2).all()


def test_in_2d_the_robots_lie_at_their_height(sent, estimates):
    assert xyz(sent(estimates(position=(1, 2)))["poses"].poses[0].position) == [1, 2, 0.3]


def test_tf_holds_only_frames_of_our_own_and_can_be_switched_off(sent, estimates, topics):
    transforms = sent(estimates(("base_link", "200")))["/tf"].transforms
    frames = [(each.header.frame_id, each.child_frame_id) for each in transforms]
    assert frames == [("map", "base_link/position"), ("map", "id_200/position")]
    assert "/tf" not in sent(estimates(), topics(output={"tf": False}))


@pytest.mark.parametrize(
    ("robot", "name"), [("uav1", "uav1"), ("007", "id_007"), ("a-b/é", "a_b__"), ("²", "_")]
)
def test_any_id_gets_a_legal_name(robot, name):
    assert topic_id(robot) == name


def test_a_robot_never_gets_the_topics_of_another(sent, estimates, topics):
    source = topics()
    messages = sent(estimates(("a-b", "a_b")), source)
    assert messages["robots/a_b/status"].name == "a_b"
    assert xyz(messages["robots/a_b/pose"].pose.pose.position) == [2, 3, 4]
    assert (len(messages["poses"].poses), len(messages["/tf"].transforms)) == (2, 1)
    assert "'a_b' and 'a-b' collide" in source.collisions[0]
    with pytest.raises(SettingError, match="collide"):
        topics(robots=["7", "id_7"])


def test_every_output_is_turned_and_shifted_to_east_north_up(sent, estimates, topics):
    messages = sent(estimates(), topics(output={"yaw_deg": 90, "origin": [1, 0, 1]}))
    odometry = messages["robots/a/odometry"]
    assert xyz(odometry.pose.pose.position) == pytest.approx([-2, 0, 2])
    assert xyz(odometry.twist.twist.linear) == pytest.approx([0, 1, 0])
    assert odometry.pose.covariance[[0, 7, 14]] == pytest.approx([0.04, 0.01, 0.09])
    assert xyz(drawn(messages, "anchors")[0].points[1]) == pytest.approx([-5, -1, -1])
    assert xyz(drawn(messages, "links")[0].points[0]) == pytest.approx([-2, 0, 2])


def test_markers_show_anchors_robots_by_status_and_rejected_links_apart(sent, estimates):
    messages = sent(estimates(status=Status.STALE))
    (robots,), (links,), (rejected,) = (
        drawn(messages, name) for name in ("robots", "links", "rejected_links")
    )
    assert [each.text for each in drawn(messages, "anchor_labels")] == ["A", "B"]
    assert [each.text for each in drawn(messages, "robot_labels")] == ["a:stale"]
    assert [getattr(robots.colors[0], part) for part in "rgb"] == pytest.approx(STATUS_COLOURS[Status.STALE])
    assert (xyz(links.points[1]), xyz(rejected.points[1])) == ([1, 0, 0], [0, 5, 0])
    assert links.color != rejected.color
    assert messages["markers"].markers[0].action == robots.DELETEALL


@pytest.mark.parametrize("seed", range(6))
def test_an_ellipsoid_spans_three_sigma_of_its_covariance(sent, estimates, seed):
    axes = 2 + seed % 2
    root = np.random.default_rng(seed).normal(scale=0.3, size=(axes, axes))
    (shape,) = drawn(sent(estimates(position=(0,) * axes, covariance=root @ root.T)), "covariances")
    turn = Rotation.from_quat([*xyz(shape.pose.orientation), shape.pose.orientation.w]).as_matrix()
    spanned = turn @ np.diag(np.square(xyz(shape.scale)) / 36) @ turn.T
    assert spanned[:axes, :axes] == pytest.approx(root @ root.T, abs=1e-5)


def test_markers_are_drawn_about_ten_times_a_second_even_after_the_clock_goes_back(sent, estimates, topics):
    source, times = topics(), [*np.arange(100, 101, 1 / 30), 5.0]
    drawn_at = [time for time in times if "markers" in sent(estimates(time=time), source)]
    assert (len(drawn_at), drawn_at[-1]) == (11, 5.0)


def test_a_large_swarm_is_drawn_whole_and_its_doubtful_robots_in_detail(sent, estimates):
    swarm = estimates(tuple(map(str, range(300))))
    messages = sent(replace(swarm, status=(*swarm.status[1:], Status.AMBIGUOUS)))
    labels = [each.text for each in drawn(messages, "robot_labels")]
    assert (len(drawn(messages, "robots")[0].points), len(labels), labels[-1]) == (300, 100, "299:ambiguous")


def test_a_tick_with_no_robot_is_still_sent(sent, estimates):
    assert sent(estimates(ids=())).keys() == {"poses", "status", "markers"}
