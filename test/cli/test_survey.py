import json
from pathlib import Path

import numpy as np
import pytest

from snl_ros.formats.config import load_anchors, load_settings
from snl_ros.formats.tables import read_odometry, read_positions
from snl_ros.solvers.geometry import rigid_fit

FRAME = ("--origin", "101", "--x-axis", "102", "--y-side", "103")


def shape_error(found, true):
    goal = true.coordinates[[true.ids.index(name) for name in found.ids]]
    rotation, shift = rigid_fit(found.coordinates, goal)
    return np.sqrt(np.mean(np.sum((found.coordinates @ rotation + shift - goal) ** 2, axis=1)))


@pytest.mark.parametrize("output", ["anchors.csv", "anchors.yaml"])
def test_the_lab_survey_is_an_anchors_file_that_a_config_loads(snl, recordings, output):
    lab = recordings / "networks" / "survey_lab"
    Path("site.yaml").write_text(f"anchors_file: {output}\n")
    frame = "--origin DW47FC --x-axis DW1632 --y-side DW009A --height DW47FC=2.17 --height DW1632=2.17"
    heights = "--height DW009A=0 --height DW4848=0"
    snl("solve", lab / "ranges.csv", *frame.split(), *heights.split(), "--config", "site.yaml", "-o", output)
    anchors, true = load_anchors(load_settings("site.yaml")), read_positions(lab / "truth.csv")
    errors = anchors.coordinates - true.coordinates[[true.ids.index(n) for n in anchors.ids]] + [0.4, 0, 0]
    assert len(anchors) == 10
    assert np.all(np.abs(errors) <= 3 * anchors.sigma[:, None])
    assert shape_error(anchors, true) <= 0.21


def test_a_bag_of_standing_radios_is_surveyed_in_the_named_frame(snl):
    standing = ("--speed", 0, "--anchors", 0, "--robots", 6, "--dimension", 2, "--duration", 2)
    snl("simulate", "-o", "site", "--bag", *standing)
    run = snl("solve", "site/bag", *FRAME, "--set", "dimension=2", "--json", "-o", "anchors.csv")
    places = json.loads(run.out)["anchors"]
    assert (places["101"]["x"], places["101"]["y"], places["102"]["y"]) == (0, 0, 0)
    assert min(places["102"]["x"], places["103"]["y"]) > 0
    scored = snl("evaluate", "anchors.csv", "--truth", "site/bag", "--align", "mirror", "--json")
    assert json.loads(scored.out)["estimates"][0]["rmse"] < 0.03


def test_one_bag_with_motion_capture_gives_the_anchors(snl, recordings):
    folder = recordings / "bags" / "timedomain"
    true = read_positions(folder / "anchors.csv")
    heights = [f"--height={name}={z}" for name, z in zip(true.ids, true.coordinates[:, 2])]
    run = snl("solve", folder / "flight.bag", "--truth", folder / "flight.bag", *heights, "-o", "anchors.csv")
    assert "truth of 200: /vicon_xb/viconPoseTopic" in run.out
    assert read_positions("anchors.csv").coordinates == pytest.approx(true.coordinates, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (FRAME[:4], "needs all of"),
        (["--height", "101=2"], "needs all of"),
        ([*FRAME, "--height", "2"], "ID=Z"),
        ([*FRAME, "--height", "101=high"], "is not a number"),
        ([*FRAME, "--height", "101=1", "--height", "101=2"], "twice for 101"),
        ([*FRAME, "--height", "101=1", "--set", "dimension=2"], "heights need a survey in 3-D"),
        ([*FRAME, "--truth", "site/truth.csv"], "the frame is the truth's"),
        ([*FRAME, "--anchors", "site/anchors.csv"], "--anchors has no use"),
        ([*FRAME, "--clock-offset", "1"], "need --truth"),
    ],
)
def test_bad_options_leave_nothing_behind(snl, options, message):
    snl("simulate", "-o", "site", "--fixed")
    assert message in snl("solve", "site/ranges.csv", *options, "-o", "anchors.csv", status=2).err
    assert not Path("anchors.csv").exists()


@pytest.mark.parametrize("source", [("drive/ranges.csv", "drive/odometry.csv"), ("drive/bag", "drive/bag")])
def test_one_drive_gives_an_anchors_file_and_the_path(snl, source):
    one = "--robots 1 --anchors 4 --dimension 2 --duration 25 --rate 4 --odometry --seed 3"
    snl("simulate", "-o", "drive", "--bag", *one.split())
    run = snl("solve", source[0], "--odometry", source[1], "--path", "path.csv", "-o", "anchors.csv")
    anchors = read_positions("anchors.csv")
    assert shape_error(anchors, read_positions("drive/anchors.csv")) < 0.2
    assert (anchors.axis_sigma[:, 0] != anchors.axis_sigma[:, 1]).all()
    assert read_odometry("path.csv")[-1].id == "101"
    assert "the odometry: scale 1.0" in run.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--path", "path.csv"], "need --odometry"),
        (["--odometry", "o.csv", "--origin", "A"], "a frame needs all of"),
        (["--odometry", "o.csv", "--truth", "t.csv"], "--truth has no use"),
        (["--odometry", "o.csv", "--path", "out.csv"], "name the same file"),
    ],
)
def test_options_that_do_not_suit_a_drive_are_refused(snl, options, message):
    assert message in snl("solve", "r.csv", *options, "-o", "out.csv", status=2).err
