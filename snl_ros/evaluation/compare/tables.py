"""The rows as CSV, as LaTeX and for the terminal."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from .rows import Row

HEADINGS = {
    "rmse": "RMSE",
    "max_error": "worst",
    "cramer_rao": "Cramér–Rao",
    "residual": "residual",
    "seconds": "seconds",
    "iterations": "iterations",
    "converged": "converged",
    "placed": "placed",
    "ok": "ok",
}

_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "é": r"\'e",
        "–": "--",
    }
)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Every digit, and an empty cell for NaN."""
    text = io.StringIO()
    cells = (
        ["" if isinstance(value, float) and math.isnan(value) else value for value in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    return text.getvalue()


def as_text(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The header and the cells, without the columns that no row fills. The notes are not among them."""
    shown = [name for name in HEADINGS if any(not math.isnan(getattr(row, name)) for row in rows)]
    cells = [[row.solver, *(_cell(row, name) for name in shown)] for row in rows]
    return ["solver", *(HEADINGS[name] for name in shown)], cells


def as_latex(rows: Sequence[Row]) -> str:
    """A `tabular` that needs no package. A refusal takes the place of its row's figures."""
    header, cells = as_text(rows)
    header += ["note"] * (len(header) == 1)
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}", r"\hline", _latex_line(header), r"\hline"]
    for row, figures in zip(rows, cells):
        if row.runs:
            lines.append(_latex_line(figures))
        if row.note:
            name, note = (text.translate(_LATEX) for text in ("" if row.runs else row.solver, row.note))
            lines.append(rf"{name} & \multicolumn{{{len(header) - 1}}}{{p{{0.7\linewidth}}}}{{{note}}} \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cell.translate(_LATEX) for cell in cells) + r" \\"


def _cell(row: Row, name: str) -> str:
    value = getattr(row, name)
    if math.isnan(value):
        return "-"
    if name in ("converged", "placed", "ok"):
        return f"{value:.0%}"
    if name == "rmse" and row.runs > 1:
        return f"{value:.3g} ({row.rmse_min:.2g} to {row.rmse_max:.2g})"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
