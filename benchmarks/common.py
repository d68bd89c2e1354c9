"""What every benchmark shares: its arguments, CPU time, the public data and Markdown tables."""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def parser(description: str | None, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    """A parser with `--quick` and, given `parts`, `--only PART`, which may be repeated."""
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--quick", action="store_true", help="fewer seeds and smaller problems")
    if names := list(parts):
        made.add_argument("--only", action="append", choices=names, help="run this part only")
    return made


def timed(function: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    """The function's result, and the CPU seconds that it took."""
    start = time.process_time()
    result = function(*args, **options)
    return result, time.process_time() - start


def data_folder() -> Path | None:
    """The folder of public recordings that `SNL_DATA` names, or None if there is none."""
    folder = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder if folder.is_dir() else None


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table. Floats get three significant digits, and None a dash."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(_cell(value) for value in line) + " |" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "–" if value is None else str(value)
