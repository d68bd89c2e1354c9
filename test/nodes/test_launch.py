"""These need `ros2 launch` and the package built by colcon, so they skip on the rclpy wheels."""

import os
import shutil
import signal
import subprocess
import tty

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import Range
from std_msgs.msg import String

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.nodes import ros

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the rclpy wheels have no `ros2 launch`")


@pytest.fixture
def launch(client):
    if subprocess.run(["ros2", "pkg", "prefix", "snl_ros"], capture_output=True, check=False).returncode:
        pytest.skip("snl_ros is not in a sourced workspace")
    started = []

    def start(name, *arguments):
        command = ["ros2", "launch", "snl_ros", name, f"namespace:={client.namespace}", *arguments]
        started.append(subprocess.Popen(command, stdin=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


@pytest.mark.parametrize(
    ("arguments", "robots"),
    [(("localize.launch.py", "simulate:=true", "solver:=auto"), 5), (("swarm.launch.py", "robots:=3"), 3)],
)
def test_a_launched_swarm_is_located(client, launch, arguments, robots):
    launch(*arguments)
    status = client.listen("status", DiagnosticArray)
    assert client.until(lambda: status and [entry.message for entry in status[-1].status] == ["ok"] * robots)


@pytest.mark.parametrize("robot", ["007", "1e3"])
def test_a_launched_agent_keeps_its_id_as_text_and_reads_its_own_topics(client, launch, robot):
    launch("agent.launch.py", f"id:={robot}")
    ranges = client.publisher(f"robots/id_{robot}/ranges", Range)
    client.node.create_timer(0.1, lambda: ranges.publish(client.range(f"{robot}->other", 3)))
    greetings = client.listen("robots/other/hello", String, ranges.qos_profile)
    assert client.until(lambda: greetings)[0].data == robot


def test_a_device_starts_the_serial_radio(client, launch):
    radio, port = os.openpty()
    tty.setraw(port)
    launch("localize.launch.py", f"device:={os.ttyname(port)}", "baud:=9600", "id:=007")
    status = client.listen("status", DiagnosticArray)
    client.node.create_timer(0.1, lambda: os.write(radio, b"from: 81\t Range: 2.50 m\r\n"))
    assert client.until(lambda: status and "007" in [entry.name for entry in status[-1].status])


def test_in_amcls_place_it_puts_the_robots_base_on_the_map(client, launch):
    tree = (tf2 := pytest.importorskip("tf2_ros")).Buffer()
    tf2.TransformListener(tree, client.node)
    scenario = Scenario(robots=1, anchors=4, dimension=2, odometry=True)
    launch("nav2.launch.py", "id:=101", "odom:=robots/id_101/odom", "height:=0")
    client.start("simulator", {**scenario.changed(), "start": client.start_time})
    odometry = client.listen("robots/id_101/odom", Odometry, ros.best_effort(10))
    client.until(lambda: odometry and tree.can_transform("map", "id_101/odom", odometry[-1].header.stamp))
    newest = odometry[-1]
    wheels = TransformStamped(header=newest.header, child_frame_id=newest.child_frame_id)
    wheels.transform.rotation, at = newest.pose.pose.orientation, newest.pose.pose.position
    wheels.transform.translation.x, wheels.transform.translation.y = at.x, at.y
    tree.set_transform(wheels, "driver")
    stamp = Time.from_msg(newest.header.stamp)
    found = tree.lookup_transform("map", "id_101/base_link", stamp).transform.translation
    (true,) = Simulation(scenario).truth(stamp.nanoseconds / 1e9 - client.start_time).coordinates
    assert (found.x, found.y, found.z) == pytest.approx((*true, 0), abs=0.5)
