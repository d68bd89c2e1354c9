"""What one solver did on one input, and the row that sums up several such trials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Trial(NamedTuple):
    """NaN stands for a figure that this input or this solver does not give."""

    rmse: float = math.nan
    max_error: float = math.nan
    cramer_rao: float = math.nan
    """The least RMSE of an unbiased estimate from one range on each link."""
    residual: float = math.nan
    """The RMS of the ranges less the estimated distances."""
    seconds: float = math.nan
    iterations: float = math.nan
    converged: float = math.nan
    """The share of its solves that did."""
    placed: float = math.nan
    """The share of the rows of estimates that hold a position. The errors are over those."""
    ok: float = math.nan
    refusal: str = ""
    """Why it gave no answer."""


class Row(NamedTuple):
    """Medians over the trials that gave an answer, but means of the shares."""

    solver: str
    runs: int
    rmse: float
    rmse_min: float
    rmse_max: float
    max_error: float
    cramer_rao: float
    residual: float
    seconds: float
    iterations: float
    converged: float
    placed: float
    ok: float
    note: str


def summarised(solver: str, trials: Sequence[Trial]) -> Row:
    answered = [trial for trial in trials if not trial.refusal]
    note = next((trial.refusal for trial in trials if trial.refusal), "")
    if note and answered:
        note = f"refused {len(trials) - len(answered)} of {len(trials)} networks: {note}"
    figures = {}
    for name in Trial._fields[:-1]:
        known = [value for trial in answered if not math.isnan(value := getattr(trial, name))] or [math.nan]
        figures[name] = float(np.mean(known) if name in ("converged", "placed", "ok") else np.median(known))
        if name == "rmse":
            figures |= {"rmse_min": min(known), "rmse_max": max(known)}
    return Row(solver=solver, runs=len(answered), note=note, **figures)
