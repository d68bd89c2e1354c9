import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range
from std_msgs.msg import String, UInt8MultiArray

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.formats.times import stamp_seconds


def start_agent(client, robot, **parameters):
    own = {"id": robot, "input_namespace": f"robots/id_{robot}", "rate": 10, **parameters}
    return client.start("agent", own, "-r", f"__node:=agent_{robot}")


def located(swarm):
    """Whether all are ok and each within 25 cm for 20 ticks. A starved computer may need several tries."""
    return any(np.median(swarm.errors(ticks=20), axis=0).max() < 0.25 for _ in range(10))


@pytest.mark.alone
def test_six_agents_localize_in_3d_and_survive_one_being_killed_and_restarted(client):
    scenario = Scenario(robots=6, deaf=1, noise=0.05, speed=0.5)
    simulation = Simulation(scenario)
    client.start("simulator", {**scenario.changed(), "start": client.start_time, "per_robot": True})
    client.start("ground_station", {"rate": 10})
    agents = {robot: start_agent(client, robot) for robot in simulation.truth().ids}
    swarm = client.watch(simulation)
    assert located(swarm)

    agents["102"].popen.kill()
    client.until(lambda: swarm.states().get("102") == "stale")
    client.until(
        lambda: (
            {robot for robot, status in swarm.states().items() if status == "ok"} == agents.keys() - {"102"}
        )
    )

    agents["102"] = start_agent(client, "102")
    assert located(swarm)
    assert [agent.interrupt() for agent in agents.values()] == [0] * 6
    assert not client.tracebacks(), client.tracebacks()


def test_an_agent_takes_the_odometry_under_its_namespace_and_publishes_its_body(client):
    scenario = Scenario(robots=1, anchors=4, dimension=2, odometry=True, noise=0.05, rate=5)
    config = "dimension: 2\nswarm: {round_rate: 5}\ninputs: {wheels: {preset: odometry, topic: odom}}\n"
    (client.folder / "config.yaml").write_text(config)
    client.start("simulator", {**scenario.changed(), "start": client.start_time, "per_robot": True})
    agent = start_agent(client, "101", config="config.yaml", rate=5)
    heard = client.listen("robots/id_101/odometry", Odometry)
    client.until(lambda: heard and heard[-1].child_frame_id == "id_101/body")
    time, place = stamp_seconds(heard[-1].header.stamp) - client.start_time, heard[-1].pose.pose.position
    assert math.dist((place.x, place.y), Simulation(scenario).truth(time).coordinates[0]) < 0.5
    assert "Traceback" not in agent.log


def test_an_agent_hears_its_neighbours_only_greets_them_and_counts_their_bad_packets(client):
    start_agent(client, "007")
    ranges = client.publisher("robots/id_007/ranges", Range)
    near, far = (client.publisher(f"robots/{name}/exchange", UInt8MultiArray) for name in ("near", "far"))
    greetings = client.listen("robots/near/hello", String, ranges.qos_profile)

    def send():
        ranges.publish(client.range("007->near", 3))
        ranges.publish(client.range("near->far", 3))
        for publisher in (near, far):
            publisher.publish(UInt8MultiArray(data=b"rubbish"))

    sender = client.node.create_timer(0.1, send)
    client.until(lambda: greetings and client.count("dropped_malformed") >= 10)
    assert greetings[0].data == "007"
    assert (near.get_subscription_count(), far.get_subscription_count()) == (1, 0)

    sender.cancel()
    client.until(lambda: not near.get_subscription_count())
