"""The sqlite3 container of ROS 2."""

from __future__ import annotations

import contextlib
import functools
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ...model import InputError
from .sqlite_pages import is_cut_short, surviving_rows
from .storage import Channel, Part, Record, Storage

MAGIC = b"SQLite format 3\0"


def open_sqlite(path: Path) -> Storage:
    with contextlib.suppress(sqlite3.DatabaseError, struct.error):
        if not is_cut_short(path):
            return _from_tables(path)
    return _from_pages(path)


def _connect(path: Path) -> contextlib.closing[sqlite3.Connection]:
    # Only `immutable` works in a read-only folder, but it would miss what a killed recorder left in its log.
    log = Path(f"{path}-wal")
    mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
    return contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True))


def _from_tables(path: Path) -> Storage:
    storage = Storage(path)
    with _connect(path) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if not {"topics", "messages"} <= tables:
            raise InputError(f"{path} is a database, but not a bag")
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query)) if "message_definitions" in tables else {}
        channels = {
            key: _channel(name, kind, definitions)
            for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        query = (
            "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages "
            "WHERE typeof(timestamp) = 'integer' GROUP BY topic_id"
        )
        totals = [row for row in database.execute(query) if row[0] in channels]
    for key, count, _, _ in totals:
        storage.counts[channels[key]] += count
    if totals:
        read = functools.partial(_select, storage, channels)
        storage.parts.append(Part(min(row[2] for row in totals), max(row[3] for row in totals), read))
    return storage


def _select(storage: Storage, channels: dict[int, Channel], topics: Collection[str]) -> Iterator[Record]:
    keys = ",".join(str(int(key)) for key, channel in channels.items() if channel.topic in topics)
    query = (
        f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({keys}) ORDER BY timestamp, id"
    )
    with _connect(storage.path) as database:
        try:
            for time, key, data in database.execute(query):
                if not isinstance(time, int) or not isinstance(data, bytes) or key not in channels:
                    raise sqlite3.DatabaseError
                yield time, channels[key], data
        except sqlite3.DatabaseError:
            storage.damaged = True


def _from_pages(path: Path) -> Storage:
    """Without its inner pages SQLite finds no row at all, so the rows are told apart by their types."""
    storage = Storage(path, damaged=True)
    topics, definitions, counts, start, end = {}, {}, Counter[int](), 2**63, 0
    for key, row in surviving_rows(path):
        if _is_message(row):
            counts[row[1]] += 1
            start, end = min(start, row[2]), max(end, row[2])
        elif len(row) >= 4 and all(isinstance(value, str) for value in row[1:4]):
            if row[3] == "cdr":
                topics[key] = row[1:3]
            elif row[2] in ("ros2msg", "ros2idl"):
                definitions[row[1]] = row[3]
    channels = {key: _channel(name, kind, definitions) for key, (name, kind) in topics.items()}

    def read(wanted: Collection[str]) -> Iterator[Record]:
        for _, row in surviving_rows(path):
            if _is_message(row) and row[1] in channels and channels[row[1]].topic in wanted:
                yield row[2], channels[row[1]], row[3]

    for key in channels.keys() & counts.keys():
        storage.counts[channels[key]] += counts[key]
    storage.parts += [Part(start, end, read)] if storage.counts else []
    return storage


def _is_message(row: list[Any]) -> bool:
    return [type(value) for value in row] == [type(None), int, int, bytes]


def _channel(topic: Any, kind: Any, definitions: dict[Any, Any]) -> Channel:
    return Channel("/" + str(topic).lstrip("/"), str(kind), str(definitions.get(kind, "")))
