"""What an agent tells its neighbours each round, and its bytes. docs/decentralized.md has the layout."""

from __future__ import annotations

import math
import struct
import zlib
from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

from ..model import InputError
from ..model.limits import MAX_COORDINATE_M, MAX_RANGE_M

VERSION = 1

MAX_PACKET_BYTES = 16_384
"""Above the largest packet of an agent with the most neighbours allowed."""

SAMPLES = 8
"""Draws of its own error that a robot sends. Averaged over a second, they give its sigma to about 15%."""

LEAD_PERIOD_S = 8.0
"""Clock leads wrap at this, so that 16 bits hold them to 0.1 ms. Their sum, a round trip, is far less."""

NO_LEAD = 0xFFFF

MAX_HALF = 65_504.0
"""The largest 16-bit float."""

MAX_ENTRY = 1e20
"""Of a block. Above the square of any range, and within a 32-bit float."""

_HEADER = struct.Struct("<10BH2Id")
_LINK = struct.Struct("<If3eH")
_LANDMARK = struct.Struct("<I2e?")
_CHECKSUM = struct.Struct("<I")
_SETTLED, _STRAINED, _FRESH, _HAS_LANDMARKS = 1, 2, 4, 8


class Phase(IntEnum):
    LISTENING = 0
    SPLITTING = 1
    TRACKING = 2


class LinkReport(NamedTuple):
    """The sender's end of one link. `distance` is 0 if it measured none, and `sigma` 0 if none was given."""

    distance: float
    age: float
    sigma: float
    push: float
    lead: int


class Landmark(NamedTuple):
    """An anchor that the sender hears (`direct`) or reaches through others, `age` seconds ago."""

    path: float
    age: float
    direct: bool


class Frame(NamedTuple):
    """How coordinates are normalised. Of two frames the greater wins, so that neighbours agree."""

    anchors: int
    scale: float
    origin: tuple[float, ...]


class Block(NamedTuple):
    """The sender's part in the splitting."""

    frame: Frame
    members: tuple[int, ...]
    """The neighbours in its block, in the block's order."""
    acknowledged: tuple[int, ...]
    """For each member, the sequence number of the packet that went into `row`, or 0."""
    triangle: tuple[float, ...]
    """Its block's lower triangle, by rows."""
    row: dict[int, float]
    """Its own row of S, averaged over every block that holds it: by robot key, or by -1 - axis."""


class State(NamedTuple):
    """Where the sender is, and how sure."""

    phase: Phase
    position: tuple[float, ...]
    velocity: tuple[float, ...]
    samples: tuple[float, ...]
    """(d, SAMPLES), by rows."""
    spread: float = 0.0
    """One standard deviation of the position, along an axis."""
    noise: float = 0.0
    offset: float = 0.0
    settled: bool = False
    strained: bool = False
    fresh: bool = False
    alarm: int = 0
    """Hops over which a suspected fold is still to be passed on."""
    remaining: int = 0
    """Rounds of the splitting still to go."""

    @classmethod
    def listening(cls, dimension: int) -> State:
        zeros = (0.0,) * dimension
        return cls(Phase.LISTENING, zeros, zeros, zeros * SAMPLES)


class Packet(NamedTuple):
    session: int
    sequence: int
    stamp: float
    state: State
    links: dict[int, LinkReport]
    landmarks: dict[int, Landmark] | None = None
    block: Block | None = None


class PacketError(InputError):
    """Bytes that are no packet. `kind` names the counter that they go under."""

    def __init__(self, kind: str, text: str) -> None:
        super().__init__(text)
        self.kind = kind


def key_of(name: str) -> int:
    """The four bytes that stand for an id of any length."""
    return zlib.crc32(name.encode())


def encode(packet: Packet, sender: int) -> bytes:
    """The bytes of `packet`, from the robot with key `sender`. Values too large for a field are clipped."""
    state, block, landmarks = packet.state, packet.block, packet.landmarks or {}
    d = len(state.position)
    flags = _SETTLED * state.settled + _STRAINED * state.strained + _FRESH * state.fresh
    flags += _HAS_LANDMARKS * (packet.landmarks is not None)
    row = [item for item in block.row.items() if item[0] >= 0] if block else []
    counts = len(packet.links), len(landmarks), block is not None, len(block.members) if block else 0
    halves = _clipped((*state.velocity, state.spread, state.noise, state.offset, *state.samples))
    parts = [
        _HEADER.pack(
            *(VERSION, d, state.phase, flags, state.alarm, state.remaining, *counts, len(row)),
            *(packet.session, packet.sequence, packet.stamp),
        ),
        struct.pack(f"<{d}d{len(halves)}e", *state.position, *halves),
    ]
    parts += [_LINK.pack(key, r.distance, *_clipped(r[1:4]), r.lead) for key, r in packet.links.items()]
    parts += [_LANDMARK.pack(key, *_clipped(mark[:2]), mark.direct) for key, mark in landmarks.items()]
    if block:
        entries = (*block.triangle, *(block.row[-1 - axis] for axis in range(d)), *(x for _, x in row))
        parts.append(
            struct.pack(
                _block_format(d, len(block.members), len(row)),
                *(*block.frame[:2], *block.frame.origin, *block.members, *block.acknowledged),
                *(key for key, _ in row),
                *_clipped(entries, MAX_ENTRY / 2),
            )
        )
    body = b"".join(parts)
    return body + _CHECKSUM.pack(zlib.crc32(body, sender))


def decode(payload: bytes, sender: int, dimension: int) -> Packet:
    """The packet in `payload`, with every number finite and in range, or else a `PacketError`."""
    header = _checked_header(payload, sender, dimension)
    _, d, phase, flags, alarm, remaining, n_links, n_marks, has_block, n_members, n_row = header[:11]
    state_format, block_format = f"<{d}d{d + 3 + d * SAMPLES}e", _block_format(d, n_members, n_row)
    links_at = _HEADER.size + struct.calcsize(state_format)
    marks_at = links_at + n_links * _LINK.size
    block_at = marks_at + n_marks * _LANDMARK.size
    size = block_at + (struct.calcsize(block_format) if has_block else 0) + _CHECKSUM.size
    if size != len(payload) or phase > Phase.TRACKING:
        raise PacketError("malformed", f"its header does not describe its {len(payload)} bytes")

    values = struct.unpack_from(state_format, payload, _HEADER.size)
    links = list(_LINK.iter_unpack(payload[links_at:marks_at]))
    marks = list(_LANDMARK.iter_unpack(payload[marks_at:block_at]))
    tail = struct.unpack_from(block_format, payload, block_at) if has_block else ()
    if not math.isfinite(sum(chain(values, tail, *links, *marks), header[-1])):
        raise PacketError("non_finite", "it holds NaN or infinity")
    position, (spread, noise, offset) = values[:d], values[2 * d : 2 * d + 3]
    if (
        max(map(abs, position)) > 2 * MAX_COORDINATE_M
        or min(spread, noise) < 0
        or not all(0 <= link[1] <= MAX_RANGE_M and link[2] >= 0 and link[3] >= 0 for link in links)
        or not all(mark[1] >= 0 and mark[2] >= 0 for mark in marks)
    ):
        raise PacketError("malformed", "a position, length or age is out of range")
    state = State(
        *(Phase(phase), position, values[d : 2 * d], values[2 * d + 3 :], spread, noise, offset),
        *(bool(flags & _SETTLED), bool(flags & _STRAINED), bool(flags & _FRESH), alarm, remaining),
    )
    return Packet(
        *header[11:],
        state,
        {link[0]: LinkReport._make(link[1:]) for link in links},
        {mark[0]: Landmark._make(mark[1:]) for mark in marks} if flags & _HAS_LANDMARKS else None,
        _block(tail, d, n_members, n_row, sender) if has_block else None,
    )


def _checked_header(payload: bytes, sender: int, dimension: int) -> tuple[Any, ...]:
    if len(payload) > MAX_PACKET_BYTES:
        raise PacketError("oversized", f"its {len(payload)} bytes are past the limit of {MAX_PACKET_BYTES}")
    if len(payload) < _HEADER.size + _CHECKSUM.size:
        raise PacketError("malformed", f"it has only {len(payload)} bytes")
    if payload[0] != VERSION:
        raise PacketError("version", f"its version is {payload[0]}, and ours is {VERSION}")
    if _CHECKSUM.pack(zlib.crc32(payload[: -_CHECKSUM.size], sender)) != payload[-_CHECKSUM.size :]:
        raise PacketError("malformed", "its checksum is wrong, or it is another robot's")
    if payload[1] != dimension:
        raise PacketError("malformed", f"it is {payload[1]}-D, and we are {dimension}-D; set `dimension`")
    return _HEADER.unpack_from(payload)


def _block_format(d: int, members: int, row: int) -> str:
    size = d + 1 + members
    return f"<H{d + 1}d{2 * members + row}I{size * (size + 1) // 2 + d + row}f"


def _block(values: tuple[Any, ...], d: int, n_members: int, n_row: int, sender: int) -> Block:
    frame = Frame(values[0], values[1], values[2 : 2 + d])
    split = 2 + d + 2 * n_members + n_row
    keys, entries = values[2 + d : split], values[split:]
    members = keys[:n_members]
    if (
        not 1 / MAX_COORDINATE_M < frame.scale <= 2 * MAX_COORDINATE_M
        or max(map(abs, frame.origin)) > MAX_COORDINATE_M
        or max(map(abs, entries)) > MAX_ENTRY
        or len({sender, *members}) <= n_members
    ):
        raise PacketError("malformed", "its block is out of range, or names a robot twice")
    row = dict(zip((*range(-1, -1 - d, -1), *keys[2 * n_members :]), entries[-d - n_row :]))
    return Block(frame, members, keys[n_members : 2 * n_members], entries[: -d - n_row], row)


def _clipped(values: tuple[float, ...], limit: float = MAX_HALF) -> tuple[float, ...]:
    if -limit <= min(values) and max(values) <= limit:
        return values
    return tuple(min(max(value, -limit), limit) for value in values)
