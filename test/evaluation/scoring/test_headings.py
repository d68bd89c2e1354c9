import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from snl_ros.cli import main
from snl_ros.evaluation.scoring import Rules, compare
from snl_ros.evaluation.scoring.scores import score
from snl_ros.formats.tables import Trajectories, read_trajectories


def facing(yaw):
    return Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])).as_quat()


def team(time):
    """Two robots 4 m apart along x, spinning at 3 rad/s."""
    time, robot = np.repeat(time, 2), np.tile([0, 1], len(time))
    positions = np.column_stack([4.0 * robot + time, np.sin(time)])
    return Trajectories(("a", "b"), robot, time, positions, orientations=facing(3 * time))


TRUTH, EXACT = team(np.arange(0, 5, 0.25)), team(np.arange(0.5, 4.5, 0.25))


def turned(rows, degrees):
    turns = Rotation.from_quat(facing(np.radians(degrees) + 0 * rows.time)) * Rotation.from_quat(
        rows.orientations
    )
    return replace(rows, orientations=turns.as_quat())


def test_only_claimed_headings_count_and_the_truth_turns_the_short_way_between_rows():
    rows = team(np.arange(0.1, 4, 0.1))
    claimed = rows.robot == 0
    rows = replace(
        turned(rows, np.where(claimed, -4, 90)), heading_ok=claimed, yaw_sigmas=np.radians(rows.time)
    )
    scores = score(compare(rows, TRUTH))
    assert (scores.overall.heading_ok, scores.overall.heading_deg) == pytest.approx((0.5, 4))
    assert scores.overall.heading_within_3_sigma == pytest.approx(np.mean(rows.time > 4 / 3))
    assert scores.robots["b"].heading_deg is None


def test_an_alignment_turns_the_headings_too():
    rows = replace(turned(EXACT, 90), positions=EXACT.positions @ [[0, 1], [-1, 0]])
    assert score(compare(rows, TRUTH, Rules("yaw"))).overall.heading_deg == pytest.approx(0, abs=1e-6)


def test_in_a_teams_own_frame_robots_are_scored_against_each_other():
    rows = replace(turned(EXACT, 90 + 10 * EXACT.robot), positions=EXACT.positions @ [[0, 1], [-1, 0]])
    scores = score(compare(rows, TRUTH, Rules("instant")))
    assert scores.overall.heading_deg == pytest.approx(10)
    assert [scores.robots[name].seen_m for name in "ab"] == pytest.approx([0, 8 * np.sin(np.radians(5))])
    assert scores.overall.misleading is None


def test_the_identity_is_no_heading():
    assert (
        score(compare(replace(EXACT, orientations=facing(0 * EXACT.time)), TRUTH)).overall.heading_ok is None
    )


def test_a_row_misleads_if_it_is_ok_and_past_both_half_a_metre_and_three_sigma():
    error, sigma, status = (
        np.resize(column, len(EXACT))
        for column in ([0.6, 0.6, 0.4, 9], [0.1, 0.2, 0.01, 0.1], ["ok", "ok", "ok", "ambiguous"])
    )
    rows = replace(
        EXACT,
        positions=EXACT.positions + np.outer(error, [1, 0]),
        sigmas=np.outer(sigma, [1, 1]),
        status=status,
    )
    assert score(compare(rows, TRUTH)).overall.misleading == pytest.approx(1 / 3)


@pytest.mark.parametrize("options", [[], ["--relative"]])
def test_the_figures_are_those_of_the_independent_script(recordings, tmp_path, capsys, options):
    if not (script := recordings.parent / "score.py").exists():
        pytest.skip(f"{script} is not beside the recordings")
    assert main(f"simulate -o {tmp_path}/run --robots 3 --radios 2 --duration 6 --rate 2".split()) == 0
    truth, random = read_trajectories(tmp_path / "run" / "truth.csv"), np.random.default_rng(0)
    turns = Rotation.from_rotvec(random.normal(0, 0.1, (len(truth), 3))) * Rotation.from_quat(
        truth.orientations
    )
    values = np.hstack([truth.positions + random.normal(0, 0.3, truth.positions.shape), turns.as_quat()])
    lines = [
        f"{time + 0.013},{truth.ids[robot]},{str(row)[1:-1]},0.1,0.1,0.1,0.05,ok,{random.random() < 0.7}\n"
        for time, robot, row in zip(truth.time.tolist(), truth.robot, values.tolist())
    ]
    (found := tmp_path / "found.csv").write_text(
        "time,id,x,y,z,qx,qy,qz,qw,sx,sy,sz,syaw,status,heading_ok\n" + "".join(lines)
    )
    expected = json.loads(
        subprocess.check_output([sys.executable, script, found, tmp_path / "run", *options])
    )
    capsys.readouterr()
    assert (
        main(
            [
                "evaluate",
                str(found),
                "--truth",
                f"{tmp_path}/run/truth.csv",
                "--skip",
                "2.48",
                "--json",
                *options,
            ]
        )
        == 0
    )
    (ours,) = json.loads(capsys.readouterr().out)["estimates"]
    names = [
        "heading_ok",
        "heading_deg",
        *(["seen_m"] if options else ["heading_within_3_sigma", "misleading"]),
    ]
    assert [ours[name] for name in names] == pytest.approx([expected[name] for name in names], abs=2e-4)
