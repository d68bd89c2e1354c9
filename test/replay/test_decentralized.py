import numpy as np

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.model import Settings, Status
from snl_ros.replay.decentralized import Swarm

SIMULATION = Simulation(Scenario(robots=3, anchors=4, dimension=2))


def replay(ranges_until, ticks, **settings):
    swarm = Swarm(Settings().updated({"swarm.loss": 0.3, **settings}), SIMULATION.anchors)
    swarm.add_ranges(SIMULATION.ranges(0, ranges_until))
    return swarm, [swarm.step(tick / 10) for tick in range(1, ticks + 1)]


def test_a_replay_depends_on_its_seed_and_on_nothing_later_than_each_row():
    short, long, other = (
        replay(end, 10, **{"swarm.seed": seed})[1][-1] for end, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert np.array_equal(short.positions, long.positions)
    assert not np.array_equal(short.positions, other.positions)


def test_silent_robots_turn_stale_are_lost_once_and_are_dropped():
    swarm, rows = replay(1, 30, timeout_s=1.5)
    told = [row.status[row.ids.index("101")] for row in rows if "101" in row.ids]
    assert told[-2:] == [Status.STALE, Status.LOST]
    assert told.count(Status.LOST) == 1
    assert rows[-1].ids == ()
    assert swarm.agents == {}


def test_robots_fixes_the_order_and_keeps_a_slot_for_the_absent():
    swarm, rows = replay(1.5, 15, robots=["103", "absent", "101"])
    assert {row.ids for row in rows} == {("103", "absent", "101")}
    assert rows[-1].status == (Status.OK, Status.LOST, Status.OK)
    assert swarm.health().counts["dropped_unknown_id"] > 0


def test_the_report_gives_rounds_and_bytes_for_each_robot():
    traffic = replay(1.1, 11)[0].traffic()
    sent = traffic.sent["102"]
    assert sent.rounds == 30
    assert 100 < sent.bytes / sent.rounds < 400
    assert str(traffic).splitlines()[2].split()[:3] == ["102", "30", str(sent.bytes)]
