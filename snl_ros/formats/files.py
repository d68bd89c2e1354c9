"""Opens text in whatever encoding it was saved, and writes files whole or not at all."""

from __future__ import annotations

import codecs
import errno
import io
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from ..model import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"#ROSBAG": "a bag, not a text file",
    b"\x89MCAP": "a bag, not a text file",
    b"SQLite format 3": "a bag or a database, not a text file",
}


_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


class InputWarning(UserWarning):
    """A file was read, but on an assumption that its owner should check."""


def note(message: str) -> None:
    """Warn, where there is no `Health` to carry it. The command line prints each such message once."""
    warnings.warn(message, InputWarning, stacklevel=3)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 come, nearly always, from a spreadsheet on Windows."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("snl_ros.windows", _as_windows_text)


def open_text(path: PathLike) -> io.TextIOWrapper:
    """`path` as text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        raw = Path(path).expanduser().open("rb")
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    start = raw.peek(256)[:256]
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raw.close()
            raise InputError(f"{path} is {kind}")
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and start.rstrip(b"\0").count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return io.TextIOWrapper(raw, encoding or "utf-8-sig", "replace" if encoding else "snl_ros.windows")


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = (), *, folder: bool = False) -> None:
    """Raise `InputError` if writing `path` would replace an input, part of one, or a folder's files."""
    target = Path(path).expanduser().resolve()
    if not target.exists():
        return
    for name in filter(None, inputs):
        source = Path(name).expanduser().resolve()
        if source.exists() and (target.samefile(source) or _is_part_of_bag(target, source)):
            raise InputError(f"the output {path} would overwrite the input {name}; choose another name")
    if target.is_dir() and not folder:
        raise InputError(f"the output {path} is a folder; name a file")
    if folder and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"the output {path} exists already; remove it or choose another name")


def _is_part_of_bag(target: Path, source: Path) -> bool:
    """A ROS 2 bag is a folder, which may be named by any one of its files."""
    folder = source if source.is_dir() else source.parent
    parts = {".db3", ".mcap", ".zstd"}
    is_bag = source.is_dir() or source.suffix in parts or source.name == "metadata.yaml"
    return is_bag and target.parent == folder and (target.suffix in parts or target.name == "metadata.yaml")


@contextmanager
def writing(name: PathLike) -> Iterator[None]:
    """Name the file in the error of a full or failing disk, which names none by itself."""
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        raise InputError(f"cannot write {name}: {error.strerror}") from None


@contextmanager
def atomic_output(
    path: PathLike, inputs: Iterable[PathLike | None] = (), *, folder: bool = False
) -> Iterator[Path]:
    """A path to create, which becomes `path` if the block ends well and vanishes if it does not.

    It has the same name as `path`. An older file is replaced; one of `inputs`, or a full folder, never is.
    """
    check_output(path, inputs, folder=folder)
    named = Path(path).expanduser()
    if named.exists() and not (named.is_file() or named.is_dir()):
        with writing(path):
            yield named  # A device or a pipe, such as /dev/stdout, cannot be replaced.
        return
    target = named.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".snl-", dir=target.parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with writing(path):
            yield scratch / target.name
            (scratch / target.name).replace(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
