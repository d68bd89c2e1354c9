"""Packets as the first release wrote them. Robots that run it must stay understood."""

import json
from pathlib import Path

import pytest

from snl_ros.swarm.packet import key_of
from snl_ros.swarm.wire import decode, encode

STORED = json.loads(Path(__file__).with_name("packets_version_1.json").read_text())


@pytest.mark.parametrize("stored", STORED, ids=lambda each: f"{each['dimension']}-D phase {each['phase']}")
def test_a_packet_of_version_1_is_read_whole(stored):
    packet = decode(bytes.fromhex(stored["hex"]), key_of(stored["sender"]), stored["dimension"])
    assert (packet.state.phase, packet.sequence) == (stored["phase"], stored["sequence"])
    assert [*packet.state.position, *packet.state.velocity] == stored["position"] + stored["velocity"]
    assert {str(key): report[0] for key, report in packet.links.items()} == stored["ranges"]
    assert len(packet.landmarks or {}) == stored["landmarks"]
    assert (packet.block and list(packet.block.members)) == stored["members"]


@pytest.mark.parametrize("stored", STORED, ids=lambda each: f"{each['dimension']}-D phase {each['phase']}")
def test_a_packet_with_no_annex_is_written_as_version_1_wrote_it(stored):
    payload, key = bytes.fromhex(stored["hex"]), key_of(stored["sender"])
    assert encode(decode(payload, key, stored["dimension"]), key) == payload
