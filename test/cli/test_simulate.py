from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from snl_ros.formats.tables import read_positions, read_ranges, read_trajectories


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_seed_gives_the_same_files(snl):
    for folder, seed in (("first", 7), ("again", 7), ("other", 8)):
        snl("simulate", "-o", folder, "--duration", 1, "--seed", seed)
    assert contents("first").keys() == {"ranges.csv", "anchors.csv", "truth.csv"}
    assert contents("first") == contents("again") != contents("other")


def test_a_fixed_network_has_no_times_and_its_ranges_fit_its_truth(snl):
    snl("simulate", "-o", "net", "--fixed", "--dimension", 2, "--anchors", 0, "--noise", 0)
    assert contents("net").keys() == {"ranges.csv", "truth.csv"}
    assert Path("net/ranges.csv").read_text().startswith("from,to,range\n")
    ranges, truth = read_ranges("net/ranges.csv"), read_positions("net/truth.csv")
    ends = truth.coordinates[[truth.ids.index(name) for name in ranges.ids]][ranges.ends]
    assert ends.shape == (10, 2, 2)
    assert ranges.distance == pytest.approx(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))


@pytest.mark.parametrize(
    "options",
    [[], ["--staggered", "--churn", 0.5, "--spikes", 0.1, "--dropouts", 0.1], ["--dimension", 2]],
    ids=["in step", "staggered with faults", "2-D"],
)
def test_the_bag_replays_to_the_same_estimates_as_the_tables(snl, options):
    snl("simulate", "-o", "run", "--bag", "--duration", 2, "--robots", 3, *options)
    settings = ["--set", "rate=10"] + ["--set", "dimension=2"] * ("--dimension" in options)
    snl("replay", "run/ranges.csv", "--anchors", "run/anchors.csv", *settings, "-o", "tables.csv")
    snl("replay", "run/bag", *settings, "-o", "bag.csv")
    assert len(read_trajectories("bag.csv")) >= 50
    assert Path("bag.csv").read_text() == Path("tables.csv").read_text()


def test_the_bag_opens_in_rosbags(snl):
    snl("simulate", "-o", "run", "--bag", "--duration", 1, "--robots", 1)
    with AnyReader([Path("run/bag")]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts == {"/ranges": 80, "/anchors": 1, "/truth/id_101": 21}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--robots", "many"], "robots: 'many' is not a number"),
        (["--spikes", 10], "use 0 to 1"),
        (["--duration", 0], "--duration"),
        (["--radius", 0.001], "no range was measured"),
    ],
)
def test_bad_options_leave_nothing_behind(snl, options, message):
    assert message in snl("simulate", "-o", "run", "--duration", 1, *options, status=2).err
    assert not any(Path().iterdir())


def test_a_folder_with_files_is_not_written_over(snl):
    Path("run").mkdir()
    Path("run/ranges.csv").write_text("a real flight")
    assert "exists already" in snl("simulate", "-o", "run", status=2).err
    assert contents("run") == {"ranges.csv": b"a real flight"}
