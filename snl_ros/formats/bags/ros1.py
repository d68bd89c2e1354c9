"""The ROS 1 container, format 2.0: records, each a header of `name=value` fields and then data."""

from __future__ import annotations

import functools
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ...model import InputError
from .storage import DAMAGE, MAX_CHUNK_BYTES, Channel, Record, Storage, decompress, sized, unpack

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


def open_ros1(path: Path) -> Storage:
    storage = Storage(path)
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        header = _fields(sized(file))
        if header.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
            raise InputError(f"{path} is encrypted; run `rosbag decrypt` first")
        sized(file)
        first = file.tell()
        try:
            _read_index(storage, file, header)
        except DAMAGE:
            storage = Storage(path, damaged=True)
            file.seek(first)
            channels: dict[bytes, Channel] = {}
            for position in storage.until_damage(lambda: _chunk_positions(file)):
                storage.survey_chunk(functools.partial(_records, storage, position, channels))
    return storage


def _read_index(storage: Storage, file: BinaryIO, header: dict[bytes, bytes]) -> None:
    position, connections, chunks = (
        int.from_bytes(header[name], "little") for name in (b"index_pos", b"conn_count", b"chunk_count")
    )
    if not 0 < position <= storage.path.stat().st_size:
        raise EOFError
    file.seek(position)
    channels: dict[bytes, Channel] = {}
    for _ in range(connections + chunks):
        fields, data = _fields(sized(file)), sized(file)
        if fields[b"op"] == _CONNECTION:
            channels[fields[b"conn"]] = _channel(fields, data)
        elif fields[b"op"] == _CHUNK_INFO:
            for key, count in struct.iter_unpack("<4sI", data):
                storage.counts[channels[key]] += count
            (chunk,) = struct.unpack("<Q", fields[b"chunk_pos"])
            records = functools.partial(_records, storage, chunk, channels)
            storage.add_chunk(_time(fields[b"start_time"]), _time(fields[b"end_time"]), records)


def _chunk_positions(file: BinaryIO) -> Iterator[int]:
    while True:
        position, fields, (size,) = file.tell(), _fields(sized(file)), unpack("<I", file)
        if fields[b"op"] == _CHUNK:
            yield position
            if size == 0:
                return
        file.seek(size, io.SEEK_CUR)


def _records(storage: Storage, position: int, channels: dict[bytes, Channel]) -> Iterator[Record]:
    with storage.path.open("rb") as file:
        file.seek(position)
        compression, (size,) = _fields(sized(file))[b"compression"].decode(), unpack("<I", file)
        # A recorder that was killed has not yet written its last chunk's size.
        data = decompress(storage.read(file.tell(), size or MAX_CHUNK_BYTES), compression)
    chunk = io.BytesIO(data)
    while chunk.tell() < len(data):
        fields, body = _fields(sized(chunk)), sized(chunk)
        if fields[b"op"] == _CONNECTION:
            channels.setdefault(fields[b"conn"], _channel(fields, body))
        elif fields[b"op"] == _MESSAGE:
            yield _time(fields[b"time"]), channels[fields[b"conn"]], body


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        end = at + 4 + int.from_bytes(header[at : at + 4], "little")
        name, fields[name] = header[at + 4 : end].split(b"=", 1)
        at = end
    return fields


def _channel(fields: dict[bytes, bytes], data: bytes) -> Channel:
    details = _fields(data)
    package, _, name = details[b"type"].decode().partition("/")
    definition = details[b"message_definition"].decode(errors="replace")
    kind = f"{package}/msg/{name.rpartition('/')[2]}"
    return Channel("/" + fields[b"topic"].decode().lstrip("/"), kind, definition, is_ros1=True)


def _time(stamp: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", stamp)
    return int(seconds * 10**9 + nanoseconds)
