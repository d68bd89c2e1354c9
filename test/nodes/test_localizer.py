import math
import subprocess
import sys
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2, Range
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.formats.config import load_settings


def flight(client, scenario, parameters=None):
    """The anchors are latched before the node starts."""
    simulation = Simulation(scenario)
    client.send_anchors(simulation.anchors)
    node = client.start("localizer", {"rate": 10, **(parameters or {})})
    return node, client.watch(simulation), client.fly(simulation)


def test_five_drones_come_back_at_the_set_rate_though_one_hears_no_anchor(client):
    node, swarm, _ = flight(client, Scenario(robots=5, deaf=1, noise=0.05))
    poses = client.listen("robots/id_105/pose", PoseWithCovarianceStamped)
    odometry = client.listen("robots/id_105/odometry", Odometry)
    status = client.listen("robots/id_105/status", DiagnosticStatus)
    pictures = client.listen("markers", MarkerArray)

    errors = swarm.errors(ticks=30)

    assert np.median(errors, axis=0).max() < 0.15
    assert list(swarm.states()) == ["101", "102", "103", "104", "105"]
    assert np.median(np.diff([swarm.time(each) for each in swarm.poses])) == pytest.approx(0.1, rel=0.2)
    client.until(lambda: poses and odometry and status and pictures)
    assert (poses[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "id_105/position")
    assert status[-1].name == "105"
    assert {"anchors", "robots", "covariances", "links"} <= {each.ns for each in pictures[-1].markers}
    assert node.interrupt() == 0
    assert "Traceback" not in node.log


def test_bad_messages_are_dropped_counted_and_seldom_logged_and_the_node_goes_on(client):
    node, swarm, _ = flight(client, Scenario(robots=2))
    ranges, batches = client.publisher("ranges", Range), client.publisher("range_batches", PointCloud2)
    client.until(
        lambda: swarm.all_ok() and ranges.get_subscription_count() and batches.get_subscription_count()
    )

    def send_rubbish():
        for distance in (math.nan, math.inf, -1, 0):
            ranges.publish(client.range("101->1", distance))
        for link in ("", "101", "101->", "x" * 500 + "->1"):
            ranges.publish(client.range(link, 3))
        ranges.publish(serialize_message(client.range("101->1", 3))[:12])
        batches.publish(PointCloud2(width=5, height=1))

    client.node.create_timer(0.1, send_rubbish)
    client.until(lambda: client.count("dropped_messages") >= 120 and client.count("dropped_failed") >= 60)

    assert np.median(swarm.errors(ticks=10)) < 0.15
    lifetime = time.time() - client.start_time
    assert 1 <= node.log.count("dropped a message") <= 2 * (1 + lifetime / 10)


def test_silence_is_reported_and_best_effort_anchors_may_come_after_the_ranges(client):
    simulation = Simulation(Scenario(robots=5))
    node, swarm = client.start("localizer", {"rate": 10}), client.watch(simulation)
    warning = client.until(lambda: client.diagnostics().get("warning.silent"))
    assert f"{client.namespace}/ranges for " in warning

    client.fly(simulation)
    client.until(lambda: swarm.states() and "warning.silent" not in client.diagnostics())
    assert "ok" not in swarm.states().values()

    client.send_anchors(simulation.anchors, latched=False)
    assert np.median(swarm.errors(ticks=10)) < 0.15
    assert "silent input" in node.log


def test_it_waits_for_simulated_time_and_starts_afresh_when_the_bag_loops(client):
    client.start_time, zero = 1000.0, [time.time() - 1100]
    client.clock = lambda: time.time() - zero[0]
    node, swarm, _ = flight(client, Scenario(robots=2), {"use_sim_time": True})
    client.until(lambda: "warning.clock" in client.diagnostics() and client.count("dropped_before_clock"))
    assert not swarm.poses

    clock = client.publisher("clock", Clock)
    client.node.create_timer(0.02, lambda: clock.publish(Clock(clock=client.range("", 0).header.stamp)))
    assert np.median(swarm.errors(ticks=10)) < 0.15

    zero[0] = time.time() - 1000
    client.until(lambda: swarm.time(swarm.status[-1]) < 1100)
    assert np.median(swarm.errors(ticks=10)) < 0.15
    assert node.popen.poll() is None


def test_what_was_learnt_is_shown_and_saved_and_a_reset_forgets_the_robots_but_not_the_anchors(client):
    _, swarm, sender = flight(client, Scenario(robots=3, offset=0.3))

    def shown_offset():
        return float(client.diagnostics("calibration").get("radio.offset", 0))

    client.until(lambda: abs(shown_offset() - 0.3) < 0.07)
    assert client.call("save_config", Trigger).success
    saved = load_settings(client.folder / "snl_learnt.yaml")
    assert (saved.rate, saved.radio.offset) == (10, pytest.approx(0.3, abs=0.1))

    sender.cancel()
    client.until(lambda: set(swarm.states().values()) == {"stale"})
    swarm.status.clear()
    assert client.call("reset", Trigger).success
    client.until(lambda: swarm.status and not swarm.states())
    assert not any(entry.message == "lost" for tick in swarm.status for entry in tick.status)

    sender.reset()
    assert np.median(swarm.errors(ticks=10)) < 0.3


def test_a_slow_solve_skips_ticks_and_blocks_neither_intake_nor_ctrl_c(client):
    node, _, _ = flight(client, Scenario(robots=40, neighbours=8, rate=2), {"solver": "sdp", "rate": 100})
    client.until(lambda: client.count("ticks_skipped") > 200 and "warning.overload" in client.diagnostics())
    before = client.count("messages")
    client.until(lambda: client.count("messages") > before + 200)
    assert node.interrupt() == 0
    assert "Traceback" not in node.log


def test_the_node_loads_one_blas_thread_and_no_optional_library(monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    script = (
        "import sys, snl_ros.nodes.localizer, snl_ros.nodes.agent, threadpoolctl\n"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})\n"
        "print([name for name in ('cvxpy', 'rosbags', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["{1}", "[]"]
