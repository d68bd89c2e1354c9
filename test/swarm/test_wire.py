import math
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_ros.model.settings.swarm import MAX_NEIGHBOURS
from snl_ros.swarm.annex import Annex, Hop, Learnt, Odometer, Relayed, Root, Support, Teammate
from snl_ros.swarm.landmarks import MAX_LANDMARKS
from snl_ros.swarm.packet import SAMPLES, Block, Frame, Packet, PacketError, Phase, State
from snl_ros.swarm.supports import MAX_HOPS
from snl_ros.swarm.team.relay import MAX_RELAYED
from snl_ros.swarm.wire import MAX_PACKET_BYTES, decode, encode

SENDER = 7
keys = st.integers(8, 2**32 - 1)
halves = st.floats(-1000, 1000, width=16)
lengths = st.floats(0, 1000, width=16)


def several(values, count):
    return st.tuples(*[values] * count)


@st.composite
def blocks(draw, d):
    members = tuple(draw(st.lists(keys, max_size=3, unique=True)))
    size = d + 1 + len(members)
    row = {-1 - axis: draw(halves) for axis in range(d)} | draw(st.dictionaries(keys, halves, max_size=4))
    frame = Frame(draw(st.integers(0, 5000)), draw(st.floats(0.01, 1e6)), draw(several(halves, d)))
    return Block(
        frame, members, draw(several(keys, len(members))), draw(several(halves, size * (size + 1) // 2)), row
    )


def table(kind, *fields):
    return st.lists(st.builds(kind, *fields), max_size=2).map(tuple)


small = st.integers(0, 255)
annexes = st.builds(
    Annex,
    table(Learnt, *[halves] * 6),
    table(Hop, keys, keys, lengths),
    table(Support, keys, lengths, *[halves] * 3),
    table(Relayed, keys, keys, *[lengths] * 3),
    table(Odometer, *[halves] * 8),
    table(Root, small, keys, small, lengths, st.booleans(), lengths),
    table(Teammate, keys, *[halves] * 3),
)


@st.composite
def packets(draw):
    d = draw(st.sampled_from([2, 3]))
    motion = (
        draw(several(st.floats(-1e9, 1e9), d)),
        draw(several(halves, d)),
        draw(several(halves, d * SAMPLES)),
    )
    sureness = draw(st.tuples(lengths, lengths, halves, *[st.booleans()] * 4, *[st.integers(0, 255)] * 2))
    links = st.dictionaries(
        keys, st.tuples(lengths, lengths, lengths, halves, st.integers(0, 65535)), max_size=4
    )
    landmarks = st.dictionaries(keys, st.tuples(lengths, lengths, st.booleans()), max_size=3)
    return Packet(
        *(draw(keys), draw(keys), draw(st.floats(-1e10, 1e10))),
        State(draw(st.sampled_from(Phase)), *motion, *sureness),
        *(draw(links), draw(st.none() | landmarks), draw(st.none() | blocks(d))),
        *(draw(st.none() | annexes), draw(st.booleans()), draw(st.booleans())),
    )


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body, SENDER))


def numbers(value):
    if isinstance(value, dict):
        value = tuple(value.values())
    return [x for item in value for x in numbers(item)] if isinstance(value, tuple) else [value or 0]


def kind_of_refusal(payload, sender=SENDER, dimension=2):
    with pytest.raises(PacketError) as refusal:
        decode(payload, sender, dimension)
    return refusal.value.kind


@given(packets())
def test_a_packet_comes_back_as_it_was_sent(packet):
    assert decode(encode(packet, SENDER), SENDER, len(packet.state.position)) == packet


@given(packets(), st.data())
def test_a_cut_or_a_changed_byte_is_refused(packet, data):
    payload, d = encode(packet, SENDER), len(packet.state.position)
    at = data.draw(st.integers(1, len(payload) - 1))
    changed = payload[:at] + bytes([payload[at] ^ data.draw(st.integers(1, 255))]) + payload[at + 1 :]
    for spoilt in (payload[:at], changed, sealed(payload[: min(at, len(payload) - 5)])):
        assert kind_of_refusal(spoilt, dimension=d) == "malformed"


@given(packets(), st.data())
def test_whatever_passes_the_checksum_is_refused_or_finite(packet, data):
    body = encode(packet, SENDER)[:-4]
    at, junk = data.draw(st.integers(0, len(body))), data.draw(st.just(b"\xff" * 8) | st.binary(max_size=8))
    try:
        read = decode(sealed(body[:at] + junk + body[at + len(junk) :]), SENDER, len(packet.state.position))
    except PacketError as error:
        assert error.kind in ("version", "malformed", "non_finite")
    else:
        assert all(map(math.isfinite, numbers(read)))


def test_each_fault_has_its_own_name():
    state = State.listening(2)
    good = encode(Packet(1, 1, 0.0, state, {}), SENDER)
    assert kind_of_refusal(b"") == "malformed"
    assert kind_of_refusal(bytes(MAX_PACKET_BYTES + 1)) == "oversized"
    assert kind_of_refusal(sealed(b"\x03" + good[1:-4])) == "version"
    assert kind_of_refusal(good, sender=SENDER + 1) == "malformed"
    assert kind_of_refusal(good, dimension=3) == "malformed"
    for position, kind in (
        ((math.nan, 0), "non_finite"),
        ((0, math.inf), "non_finite"),
        ((1e30, 0), "malformed"),
    ):
        assert (
            kind_of_refusal(encode(Packet(1, 1, 0.0, state._replace(position=position), {}), SENDER)) == kind
        )


def test_a_value_too_large_for_its_field_is_clipped():
    packet = Packet(1, 1, 0.0, State.listening(2)._replace(spread=1e9), {})
    assert decode(encode(packet, SENDER), SENDER, 2).state.spread == 65504


def size_with(neighbours, landmarks, block=None, annex=None):
    links = dict.fromkeys(range(neighbours), (1.0, 0.0, 0.0, 0.0, 0))
    marks = dict.fromkeys(range(landmarks), (1.0, 0.0, True))
    return len(encode(Packet(1, 1, 0.0, State.listening(3), links, marks, block, annex), SENDER))


def test_a_tracking_robot_with_a_full_neighbourhood_sends_about_ten_kilobytes_a_second():
    settled = Annex((Learnt(*[1] * 6),))
    assert 20 * size_with(12, 0) + 10 * size_with(12, MAX_LANDMARKS, annex=settled) == 10_270


def test_a_tracking_packet_fits_one_mtu():
    """1,472 bytes of UDP, of which DDS takes about 120."""
    learnt, root = (Learnt(*[1] * 6),), (Root(1, 1, 1, 1, True, 1),)
    unsettled = Annex(learnt, (Hop(1, 1, 1),) * MAX_HOPS, (Support(*[1] * 5),) * 4)
    ranges, teammates = (Relayed(*[1] * 5),) * MAX_RELAYED, (Teammate(*[1] * 4),) * 12
    in_team = Annex(learnt, (), (), ranges, (Odometer(*[1] * 8),), root, teammates)
    assert size_with(MAX_NEIGHBOURS, MAX_LANDMARKS, annex=unsettled) <= 1350
    assert size_with(12, MAX_LANDMARKS, annex=in_team) <= 1350


def test_the_largest_packet_is_within_the_limit():
    members, size = tuple(range(MAX_NEIGHBOURS)), 4 + MAX_NEIGHBOURS
    row = dict.fromkeys(range(-3, 1 + MAX_NEIGHBOURS**2), 0.0)
    block = Block(Frame(0, 1.0, (0, 0, 0)), members, members, (0.0,) * (size * (size + 1) // 2), row)
    assert size_with(MAX_NEIGHBOURS, MAX_LANDMARKS, block) <= MAX_PACKET_BYTES
