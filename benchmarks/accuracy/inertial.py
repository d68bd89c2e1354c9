"""The public recordings that have an IMU, replayed with it and without: the table of docs/imu.md."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..common import data_folder, table
from .recordings import scored

BASELINES = {
    "util_twr": 0.178,
    "starloc_s2": 0.249,
    "linktrack": 0.092,
    "crazyflie_sine": 0.263,
    "timedomain": 0.127,
    "starloc_s5": 0.137,
}
"""RMSE in metres of the better of two filters that are given the true first pose. Recorded, and not rerun."""

MIRRORED = "starloc_s5"
"""Its anchors are coplanar, so only a filter that is told the first pose knows the side. Not in the mean."""


def _radios(folder: Path) -> list[str]:
    return ["--radios", str(folder / "radios.csv")] if (folder / "radios.csv").exists() else []


def report(quick: bool) -> str:
    data = data_folder()
    if data is None:
        return "Skipped: set SNL_DATA to the folder of public recordings."
    rows, ratios = [], []
    for name in ["timedomain"] if quick else BASELINES:
        folder = data / "fused" / name
        options = ["--set", "rate=10", *_radios(folder)]
        alone, ours = scored(folder, *options), scored(folder, *options, "--imu", str(folder / "imu.csv"))
        ratios += [ours.ok_rmse / BASELINES[name]] if ours.ok_rmse and name != MIRRORED else []
        shares = [ours.ok, ours.misleading, ours.heading_ok, ours.heading_within_3_sigma]
        percents = [None if share is None else f"{share:.1%}" for share in shares]
        rows.append([name, BASELINES[name], alone.ok_rmse, ours.ok_rmse, *percents, ours.heading_deg])
    header = ["Recording", "Baseline", "Ranges alone", "With the IMU", "`ok`", "Misleading", "`heading_ok`"]
    mean = float(np.exp(np.log(ratios).mean()))
    text = table([*header, "Headings within 3 sigma", "Heading, °"], rows)
    return f"{text}\n\nGeometric mean of ours over the baseline: {mean:.2f}."
