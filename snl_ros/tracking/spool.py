"""Records in a temporary file that only this process can open, so that memory does not grow with a
recording."""

from __future__ import annotations

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

SIZE_BYTES = 8


class Spool:
    """It can be read once, either way round."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
        weakref.finalize(self, self._file.raw.close)  # Flushing could fail, as on a full disk.

    def push(self, item: Any) -> None:
        data = pickle.dumps(item)
        self._file.write(data + len(data).to_bytes(SIZE_BYTES, "little"))

    def forwards(self) -> Iterator[Any]:
        with self._file as file:
            end, _ = file.seek(0, os.SEEK_END), file.seek(0)
            while file.tell() < end:
                yield pickle.load(file)
                file.seek(SIZE_BYTES, os.SEEK_CUR)

    def backwards(self) -> Iterator[Any]:
        with self._file as file:
            end = file.seek(0, os.SEEK_END)
            while end:
                file.seek(end - SIZE_BYTES)
                size = int.from_bytes(file.read(SIZE_BYTES), "little")
                end = file.seek(end - SIZE_BYTES - size)
                yield pickle.loads(file.read(size))
