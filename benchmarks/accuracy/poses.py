"""Odometry, several radios and teams with no anchors: each recording through `snl replay`."""

from __future__ import annotations

import contextlib
import io
import tempfile
from pathlib import Path

from snl_ros.cli import main
from snl_ros.evaluation.scoring import Rules, compare
from snl_ros.evaluation.scoring.scores import Score, score
from snl_ros.formats.tables import read_ranges, read_trajectories

from ..common import data_folder, table
from .recordings import SETTLE_S

ANCHORED = {"plaza2": 0.381, "labyrinth": 0.065, "trolley_fast": 0.073}
TEAMS = {"tiers_team": 0.153, "murp_16": 0.41, "vio_pair": 0.31, "vio_pair_jumps": 0.82}
"""The errors in metres of the baselines that docs/poses.md describes. Recorded, and not rerun here."""

RATES_HZ, USUAL_RATE_HZ = {"murp_16": 1}, 10
"""murp_16 has one set of ranges, and one true pose, a second."""


def replay(folder: Path, output: Path) -> None:
    """With every table that the folder has."""
    with (folder / "truth.csv").open() as truth:
        dimension = 3 if "z" in truth.readline().strip().split(",") else 2
    arguments = ["replay", str(folder / "ranges.csv"), "-o", str(output), "--set", f"dimension={dimension}"]
    arguments += ["--set", f"rate={RATES_HZ.get(folder.name, USUAL_RATE_HZ)}"]
    for name in ("anchors", "odometry", "radios"):
        if (path := folder / f"{name}.csv").exists():
            arguments += [f"--{name}", str(path)]
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = main(arguments)
    if status:
        raise SystemExit(printed.getvalue())


def scored(folder: Path, estimates: Path) -> Score:
    start = float(read_ranges(folder / "ranges.csv").time.min()) + SETTLE_S
    rules = Rules("none" if (folder / "anchors.csv").exists() else "instant", start=start, horizontal=True)
    return score(
        compare(read_trajectories(estimates), read_trajectories(folder / "truth.csv"), rules)
    ).overall


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.1%}"


def report(quick: bool) -> str:
    data = data_folder()
    if data is None:
        return "Skipped: set SNL_DATA to the folder of public recordings."
    anchored, teams = [], []
    for name in ["trolley_fast", "tiers_team"] if quick else ANCHORED | TEAMS:
        with tempfile.TemporaryDirectory() as scratch:
            replay(data / "fused" / name, output := Path(scratch) / "estimates.csv")
            ours = scored(data / "fused" / name, output)
        heading = [_share(ours.heading_ok), ours.heading_deg]
        if name in TEAMS:
            teams.append([name, TEAMS[name], ours.seen_m, *heading])
        else:
            position = [ours.ok_rmse, _share(ours.ok), _share(ours.misleading)]
            anchored.append([name, ANCHORED[name], *position, *heading, _share(ours.heading_within_3_sigma)])
    header, heading_header = ["Recording", "Baseline, m"], ["`heading_ok`", "Heading, °"]
    return "\n\n".join(
        [
            table(
                [*header, "`ok` RMSE, m", "`ok`", "Misleading", *heading_header, "Within 3 sigma"], anchored
            ),
            table([*header, "Seen, m", *heading_header], teams),
        ]
    )
