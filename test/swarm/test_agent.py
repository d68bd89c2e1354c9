"""One agent, driven by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snl_ros.formats.tables import read_positions, read_ranges
from snl_ros.model import InputError, Odometry, Positions, Range, Ranges, Settings, Status
from snl_ros.swarm import Agent
from snl_ros.swarm.packet import SAMPLES, Packet, Phase, State, key_of
from snl_ros.swarm.peer import Peer
from snl_ros.swarm.ranging import MAX_RADIOS
from snl_ros.swarm.wire import encode
from snl_ros.tracking import Tracker

ANCHORS = Positions.of({"A": (0, 0), "B": (10, 0), "C": (10, 10), "D": (0, 10)})
HERE = np.array([3.0, 4.0])


def hear(agent, time, **others):
    distances = dict(zip(ANCHORS.ids, np.linalg.norm(ANCHORS.coordinates - HERE, axis=1))) | others
    agent.add_ranges(
        Ranges.of([(agent.id, name, distance, math.nan, time) for name, distance in distances.items()])
    )
    return agent.step(time)


def from_neighbour(sequence, session=1, state=None, links=None, reads_annex=False):
    packet = Packet(session, sequence, 5000 + sequence / 30, state or State.listening(2), links or {})
    return encode(packet._replace(reads_annex=reads_annex), key_of("n"))


@pytest.fixture
def agent():
    return Agent("me", Settings(), ANCHORS)


def test_an_agent_with_no_neighbour_uses_its_anchors_and_says_so(agent):
    estimates = [hear(agent, tick / 10) for tick in range(20)][-1].estimates
    assert (estimates.ids, estimates.status, agent.phase) == (("me",), (Status.OK,), "alone")
    assert estimates.positions[0] == pytest.approx(HERE, abs=0.02)
    assert "anchors alone" in agent.health().warnings["anchors_only"]


def test_a_radio_that_never_answers_is_greeted_named_and_done_without(agent):
    rounds = [hear(agent, tick / 10, tag=2.0) for tick in range(40)]
    assert rounds[0].hello == ("tag",)
    assert rounds[-1].estimates.status == (Status.OK,)
    assert "'tag'" in agent.health().warnings["silent_neighbours"]


def test_ranges_between_others_and_failed_ones_are_not_used(agent):
    agent.add_ranges(
        Ranges.of([("x", "y", 1), ("me", "A", 0), ("me", "A", math.nan), ("A", "me", -1), ("me", "me", 1)])
    )
    assert agent.step(0).packet is None
    assert agent.health().counts == {"dropped_invalid": 4}


def test_bad_packets_are_dropped_and_counted_and_a_restarted_neighbour_is_taken_back(agent):
    hear(agent, 0, n=2.0)
    nowhere = State.listening(2)._replace(position=(math.nan, 0))
    payloads = [from_neighbour(5), from_neighbour(5), from_neighbour(4), b"junk", bytes(20_000)]
    payloads += [from_neighbour(6, state=nowhere), from_neighbour(1, session=2), from_neighbour(7)]
    for payload in payloads:
        agent.receive("n", payload, 0.01)
    agent.receive("stranger", from_neighbour(8), 0.01)
    counts = {key.removeprefix("dropped_"): n for key, n in agent.health().counts.items()}
    assert counts == {
        **{
            "ranges_used": 5,
            "packets_received": 2,
            "neighbour_restarts": 1,
            "repeated": 1,
            "out_of_order": 2,
        },
        **{"malformed": 1, "oversized": 1, "non_finite": 1, "stranger": 1},
    }
    assert "from 'n'" in agent.health().warnings["packets"]


@pytest.mark.parametrize("has_odometry", [False, True])
def test_version_2_is_sent_only_once_the_neighbour_reads_it(agent, has_odometry):
    versions = []
    for tick in range(1, 25):
        agent.add_odometry([Odometry("me", tick / 30, (0, 0, 0), (0, 0, 0, 1))] * has_odometry)
        agent.receive("n", from_neighbour(tick, reads_annex=tick > 12), tick / 30)
        versions.append(hear(agent, tick / 30, n=2.0).packet[0])
    assert (set(versions[:12]), set(versions[12:])) == ({1}, {1, 2})


def test_input_that_an_agent_cannot_use_is_named(agent):
    pose = Odometry("tag0", 0, (0, 0, 0), (0, 0, 0, 1))
    agent.add_odometry([pose])
    assert "'tag0' but none for 'me'" in agent.health().warnings["unmatched_sensors"]
    paper = Agent("tag0", Settings().updated({"swarm.solver": "am"}), ANCHORS)
    paper.add_odometry([pose])
    assert "takes no odometry" in paper.input_warnings["unused_odometry"]
    assert paper.health().counts["dropped_unused"] == 1


def test_one_packet_with_a_wild_number_does_not_shut_a_neighbour_out(agent):
    hear(agent, 0, n=2.0)
    agent.receive("n", from_neighbour(10**9), 0)
    agent.receive("n", from_neighbour(2), 1)
    assert agent.health().counts["packets_received"] == 2


@pytest.mark.parametrize("skew", [0, 3.7, -9.2, 1.7e9])
def test_the_delay_is_found_whatever_the_clocks_read(skew):
    ours, theirs, delay = Peer("b", 0), Peer("a", 0), 0.04
    for sequence, time in enumerate([1.0, 1.1], start=1):
        links = {key_of("b"): (0, 0, 0, 0, ours.lead)}
        theirs.accept(Packet(1, sequence, time, State.listening(2), links), time + delay + skew, key_of("b"))
        links = {key_of("a"): (0, 0, 0, 0, theirs.lead)}
        ours.accept(Packet(1, sequence, time + skew, State.listening(2), links), time + delay, key_of("a"))
    assert ours.sent == pytest.approx(1.1, abs=1e-3)


@settings(max_examples=20)
@given(st.sampled_from(Phase), st.floats(-1e9, 1e9), st.floats(-6e4, 6e4), st.booleans())
def test_a_neighbour_that_talks_nonsense_cannot_spoil_the_numbers(phase, far, wild, settled):
    agent = Agent("me", Settings(), ANCHORS)
    state = State(phase, (far, 0), (wild, 0), (wild,) * 2 * SAMPLES, abs(wild), abs(wild), wild, settled)
    for tick in range(1, 16):
        agent.receive("n", from_neighbour(tick, 1, state, {key_of("me"): (2, 0, 0, wild, 0)}), tick / 30)
        estimates = hear(agent, tick / 30, n=2.0).estimates
    assert np.isfinite(estimates.positions).all()
    assert np.linalg.eigvalsh(estimates.covariances[0]).min() > 0


def test_a_flood_of_new_ids_does_not_push_out_a_neighbour(agent):
    for tick in range(30):
        time = tick / 5
        agent.receive("n", from_neighbour(tick + 1), time)
        for number in range(100 * (tick > 0)):
            agent.add_range(Range("me", f"ghost{tick}.{number}", 0.5, math.nan, time))
            agent.greet(f"caller{tick}.{number}", time)
        hear(agent, time, n=2.0)
        assert "n" in agent.neighbours
        assert len(agent.neighbours) <= 12
    assert agent.health().counts["dropped_unknown_id"] >= 2900 - MAX_RADIOS


def test_a_clock_that_jumps_back_starts_afresh(agent):
    for time in (*np.arange(100, 101, 0.1), *np.arange(0, 1.5, 0.1)):
        estimates = hear(agent, time).estimates
    assert estimates.status == (Status.OK,)
    assert agent.health().counts["clock_resets"] == 1


def test_an_id_must_be_text():
    with pytest.raises(InputError, match="quotes"):
        Agent(7)


def test_a_lone_agent_is_as_good_as_the_localizer_on_a_real_flight(recordings):
    folder = recordings / "tracks" / "crazyflie_sine"
    ranges, anchors = read_ranges(folder / "ranges.csv"), read_positions(folder / "anchors.csv")
    (name,) = set(ranges.ids) - set(anchors.ids)
    agent, tracker = Agent(name, Settings(), anchors), Tracker(Settings(), anchors)
    for time in ranges.time.min() + np.arange(150) / 30:
        batch = ranges[(ranges.time > time - 1 / 30) & (ranges.time <= time)]
        agent.add_ranges(batch)
        tracker.add_ranges(batch)
        ours, theirs = agent.step(time).estimates, tracker.step(time)
    assert ours.positions == pytest.approx(theirs.positions, abs=0.01)
    assert ours.status == theirs.status == (Status.OK,)
