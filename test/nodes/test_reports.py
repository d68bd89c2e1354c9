from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry

from snl_ros.formats.outputs import Topics
from snl_ros.model import Estimates, Poses, Settings, Status
from snl_ros.nodes import ros
from snl_ros.nodes.reports import Reports


def report(reports, robot, time, x=1.0, status="ok", stamp=0):
    odometry = Odometry()
    odometry.header.stamp.sec, odometry.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    odometry.pose.pose.position.x, odometry.twist.twist.linear.x = x, 2.0
    odometry.pose.covariance = odometry.twist.covariance = np.eye(6).ravel()
    reports.add(DiagnosticStatus(name=robot, message=status), odometry, time)


def test_reports_are_brought_to_one_instant_in_natural_order():
    reports = Reports(Settings(), 3)
    report(reports, "10", time=5.0)
    report(reports, "2", time=5.1, status="ambiguous")
    estimates = reports.at(5.2)
    assert (estimates.ids, estimates.status) == (("2", "10"), (Status.AMBIGUOUS, Status.OK))
    assert estimates.positions[:, 0] == pytest.approx([1.2, 1.4])


def test_a_delayed_report_is_dated_by_its_stamp_whatever_the_robots_clock():
    reports = Reports(Settings(), 3)
    report(reports, "a", time=5.0, stamp=100.0)
    report(reports, "a", time=5.6, stamp=100.1)
    assert reports.at(5.6).positions[0, 0] == pytest.approx(1 + 2 * 0.5, abs=0.01)


def test_a_silent_agent_is_stale_then_lost_once_then_dropped():
    reports = Reports(Settings(timeout_s=5), 2)
    report(reports, "a", time=10)
    assert [reports.at(time).status for time in (12, 16, 17)] == [(Status.STALE,), (Status.LOST,), ()]


def test_named_robots_keep_their_slots_before_they_are_heard():
    reports = Reports(Settings(robots=("b", "a")), 3)
    report(reports, "a", time=1)
    estimates = reports.at(1)
    assert estimates.status == (Status.LOST, Status.OK)
    assert np.isfinite(estimates.positions).all() and np.isfinite(estimates.covariances).all()


@pytest.mark.parametrize("fault", [{"x": np.nan}, {"status": "fine"}, {"robot": ""}])
def test_what_no_agent_would_send_is_refused(fault):
    reports = Reports(Settings(), 3)
    with pytest.raises(ValueError):
        report(reports, **{"robot": "a", "time": 1, **fault})
    assert not len(reports.at(1))


def test_a_heading_a_reason_and_the_links_pass_through_the_ground_station():
    spread, yes = 0.01 * np.eye(3)[None], np.ones(1, bool)
    facing = np.array([[0, 0, 0.6, 0.8]])
    poses = Poses(yes, facing, spread, yes, np.zeros((1, 3)), np.full((1, 4), np.nan))
    told = Estimates(("a",), np.zeros((1, 3)), spread, (Status.STALE,), yes, 5.0, np.eye(3)[:1], spread)
    told = replace(told, poses=poses, reasons=("no range for 2 s",), links=np.array([3]))
    sent, reports = dict(Topics(ros.message_class, Settings()).messages(told)), Reports(Settings(), 3)
    reports.add(sent["robots/a/status"], sent["robots/a/odometry"], 5.0)
    heard = reports.at(5.5)
    assert (heard.positions, heard.poses.orientations) == (
        pytest.approx(np.eye(3)[:1] / 2),
        pytest.approx(facing),
    )
    assert (heard.reasons, list(heard.links)) == (told.reasons, [3])
    assert reports.at(9).poses is None
