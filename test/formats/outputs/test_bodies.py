import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from snl_ros.formats.outputs import to_enu
from snl_ros.formats.outputs.enu import from_enu
from snl_ros.model import PoseHint, Settings, Status


def xyz(point):
    return [point.x, point.y, point.z]


def turn(quaternion):
    return Rotation.from_quat([*xyz(quaternion), quaternion.w])


def yaw(quaternion):
    return turn(quaternion).as_euler("ZYX", degrees=True)[0]


def arrows(messages):
    return [marker for marker in messages["markers"].markers if marker.ns == "headings"]


def test_a_known_heading_is_in_every_output(sent, bodies):
    messages = sent(bodies(yaw=60))
    pose, odometry = messages["robots/a/pose"].pose, messages["robots/a/odometry"]
    frames = {each.child_frame_id: each.transform for each in messages["/tf"].transforms}
    carried = (pose.pose, odometry.pose.pose, messages["poses"].poses[0], arrows(messages)[0].pose)
    assert [yaw(each.orientation) for each in carried] == pytest.approx([60] * 4)
    assert pose.covariance[::7] == pytest.approx([0.01, 0.04, 0.09, 1e-4, 4e-4, 25e-4])
    assert {name: round(yaw(each.rotation)) for name, each in frames.items()} == {
        "a/position": 0,
        "a/body": 60,
    }
    assert xyz(frames["a/body"].translation) == [1, 2, 3]


def test_a_body_with_no_heading_yet_is_sent_as_any_robot_is(sent, bodies, estimates):
    assert repr(sent(bodies(heading_ok=False))) == repr(sent(estimates()))


def test_robots_with_and_without_a_heading_mix(sent, bodies):
    tick = bodies(ids=("a", "b", "c"))
    tick.poses.heading_ok[[0, 2]] = False
    messages = sent(tick)
    assert [yaw(pose.orientation) for pose in messages["poses"].poses] == pytest.approx([0, 90, 0])
    frames = [messages[f"robots/{name}/odometry"].child_frame_id for name in "abc"]
    assert frames == ["a/position", "b/body", "c/position"]
    assert [xyz(arrow.pose.position) for arrow in arrows(messages)] == [[2, 3, 4]]


def test_a_doubted_body_has_no_frame(sent, bodies):
    assert "/tf" not in sent(bodies(status=Status.AMBIGUOUS))


def test_the_twist_is_in_the_bodys_axes(sent, bodies):
    twist = sent(bodies(yaw=90, rate=0.5))["robots/a/odometry"].twist
    assert (xyz(twist.twist.linear), xyz(twist.twist.angular)) == (pytest.approx([0, -1, 0]), [0, 0, 0.5])
    assert twist.covariance[[0, 7, 14]] == pytest.approx([0.04, 0.01, 0.09])


def test_in_2d_a_tilt_does_not_spoil_the_speed_and_no_variance_is_zero(sent, bodies):
    odometry = sent(bodies(yaw=0, pitch=5, position=(1, 2), variances=[0, 0, 1e-3]))["robots/a/odometry"]
    assert odometry.twist.covariance[[0, 7, 14]] == pytest.approx([0.01, 0.04, 1000], rel=0.01)
    assert np.linalg.eigvalsh(odometry.pose.covariance.reshape(6, 6)).min() > 0


@given(st.floats(-360, 360), st.floats(-180, 180), st.floats(-60, 60), st.sampled_from([2, 3]))
def test_east_north_up_moves_the_map_and_nothing_on_the_body(
    sent, bodies, topics, angle, heading, roll, axes
):
    tick = bodies(heading, roll=roll, position=(1, 2, 3)[:axes])
    plain = sent(tick)["robots/a/odometry"]
    moved = sent(tick, topics(output={"yaw_deg": angle, "origin": [5, 6, 7]}))["robots/a/odometry"]
    enu = Rotation.from_euler("z", angle, degrees=True).as_matrix()
    before, after = (turn(each.pose.pose.orientation).as_matrix() for each in (plain, moved))
    assert after == pytest.approx(enu @ before, abs=1e-9)
    before, after = (each.pose.covariance.reshape(6, 6)[3:, 3:] for each in (plain, moved))
    assert after == pytest.approx(enu @ before @ enu.T, abs=1e-12)
    assert xyz(moved.twist.twist.linear) == pytest.approx(xyz(plain.twist.twist.linear), abs=1e-9)
    assert moved.twist.covariance == pytest.approx(plain.twist.covariance, abs=1e-9)


def test_east_north_up_turns_odometry_frames_and_leaves_the_identity_of_a_plain_robot(bodies):
    tick = bodies(yaw=0, ids=("a", "b"), frame=(2, 0, 1, 0.5))
    tick.poses.is_body[1], tick.poses.odometry_frames[1] = False, np.nan
    poses = to_enu(tick, Settings().updated({"output": {"yaw_deg": 90, "origin": [1, 0, 1]}})).poses
    assert poses.odometry_frames[0] == pytest.approx([0, 1, 0, 0.5 + math.pi / 2])
    assert np.isnan(poses.odometry_frames[1]).all()
    assert list(poses.orientations[1]) == [0, 0, 0, 1]


def test_a_hint_at_a_published_pose_comes_back_to_the_anchors_frame(sent, bodies, topics):
    output = {"yaw_deg": 50, "origin": [5, -6, 7]}
    shown = sent(bodies(yaw=20), topics(output=output))["robots/a/pose"].pose.pose
    hint = PoseHint("a", 0, xyz(shown.position)[:2], math.radians(yaw(shown.orientation)))
    hint = from_enu(hint, Settings().updated({"output": output}))
    assert (*hint.position, math.degrees(hint.yaw)) == pytest.approx((1, 2, 20))


def test_status_gives_the_reason_the_heading_and_the_links(sent, bodies):
    tick = replace(bodies(ids=("a", "b")), reasons=("", "one link"), links=np.array([4, 1]))
    messages = sent(replace(tick, status=(Status.OK, Status.UNDERCONSTRAINED)))
    values = {pair.key: pair.value for pair in messages["robots/b/status"].values}
    assert values == {"horizontal_ok": "true", "reason": "one link", "heading_ok": "true", "links": "1"}
    assert messages["status"].status[1] == messages["robots/b/status"]


def test_a_fix_is_sent_while_ok_among_geodetic_anchors_wherever_the_outputs_are_turned(
    sent, estimates, topics, tmp_path
):
    (anchors := tmp_path / "anchors.csv").write_text(
        "id,latitude,longitude,altitude\nA,0,10,50\nB,0,10.001,50\n"
    )
    source = topics(anchors_file=str(anchors), output={"yaw_deg": 40, "origin": [9, 9, 9]})
    fix = sent(estimates(position=(111.32, 110.575, 2)), source)[
        "robots/a/fix"
    ]  # 0.001° each, at the equator.
    assert (fix.latitude, fix.longitude) == pytest.approx((0.001, 10.001), abs=2e-8)
    assert fix.altitude == pytest.approx(52, abs=0.01)
    assert fix.position_covariance[::4] == pytest.approx([0.01, 0.04, 0.09])
    assert (fix.status.status, fix.position_covariance_type, fix.header.frame_id) == (0, 3, "a/position")
    assert "robots/a/fix" not in sent(estimates(status=Status.STALE), source)

    anchors.write_text("id,x,y,z\nA,0,0,0\n")
    assert "robots/a/fix" not in sent(estimates(), topics(anchors_file=str(anchors)))
