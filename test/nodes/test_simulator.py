import pytest
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState, Range

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.formats.times import stamp_seconds

BODY = {"robots": 1, "radios": 2, "odometry": True, "imu": True, "imu_rate": 20, "tdoa": True, "rate": 2}


def test_the_node_sends_the_simulations_sensors_and_true_orientation(client):
    node = client.start("simulator", {**BODY, "per_robot": True, "start": client.start_time})
    topics = {
        "robots/id_101/odom": Odometry,
        "robots/id_101/imu": Imu,
        "tdoa": JointState,
        "robots/id_101/ranges": Range,
    }
    heard = [client.listen(topic, kind, qos_profile_sensor_data) for topic, kind in topics.items()]
    heard.append(client.listen("truth", PoseArray))
    client.until(lambda: all(heard))
    odometry, imu, difference, _, truth = (messages[-1] for messages in heard)
    simulation = Simulation(Scenario(**BODY))

    def around(message):
        time = stamp_seconds(message.header.stamp) - client.start_time
        return time - 0.001, time + 0.001

    assert odometry.pose.pose.position.x == simulation.odometry(*around(odometry))[0].position[0]
    assert imu.angular_velocity.z == pytest.approx(simulation.imu(*around(imu))[0].angular_velocity[2])
    expected = {row[:3]: row.difference for row in simulation.differences(*around(difference)).rows()}
    assert difference.position[0] == expected[tuple(difference.name)]
    assert truth.poses[0].orientation.z == pytest.approx(
        simulation.orientations(around(truth)[0])[0, 2], abs=0.01
    )
    assert node.interrupt() == 0
    assert "Traceback" not in node.log
