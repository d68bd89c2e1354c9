import json
from pathlib import Path

import numpy as np
import pytest

from snl_ros.formats.tables import read_positions

NETWORK = ("net/ranges.csv", "--anchors", "net/anchors.csv")


@pytest.fixture
def network(snl):
    snl("simulate", "-o", "net", "--fixed", "--robots", 8, "--anchors", 4, "--dimension", 2, "--noise", 0.01)


def rmse(snl, found, truth, *options):
    return json.loads(snl("evaluate", found, "--truth", truth, "--json", *options).out)["estimates"][0][
        "rmse"
    ]


def test_a_network_is_located_and_summed_up(snl, network):
    lines = dict(line.split(":", 1) for line in snl("solve", *NETWORK, "-o", "found.csv").out.splitlines())
    assert lines["network"].strip() == "8 robots, 4 anchors and 60 links in 2-D"
    assert (lines["converged"].strip(), lines["status"].strip()) == ("yes", "8 ok")
    assert float(lines["residual RMS"]) == pytest.approx(0.01, rel=0.3)
    assert Path("found.csv").read_text().startswith("id,x,y,sx,sy,status\n101,")
    assert rmse(snl, "found.csv", "net/truth.csv") < 0.015


def test_without_anchors_the_shape_is_found(snl, network):
    assert "12 relative" in snl("solve", "net/ranges.csv", "--set", "dimension=2", "-o", "found.csv").out
    assert rmse(snl, "found.csv", "net/truth.csv", "--align", "mirror") < 0.015


def test_the_cost_of_each_iteration_is_given_and_a_good_start_needs_fewer(snl, network):
    command = ("solve", *NETWORK, "--solver", "am", "--json")
    cold = json.loads(snl(*command, "-o", "cold.csv", "--costs", "costs.csv").out)
    warm = json.loads(snl(*command, "-o", "warm.csv", "--initial", "cold.csv").out)
    costs = np.loadtxt("costs.csv", delimiter=",", skiprows=1)
    assert costs[:, 1].tolist() == cold["costs"]
    assert costs[-1].tolist() == [cold["iterations"], pytest.approx(cold["cost"])]
    assert warm["iterations"] < cold["iterations"]


def test_a_methods_own_details_are_reported(snl, network):
    command = ("solve", *NETWORK, "--solver", "schatten", "-o", "found.csv")
    details = json.loads(snl(*command, "--json").out)["details"]
    assert details["rank"] >= 2
    assert {f"{name}:" for name in details} <= set(snl(*command).out.split())


def test_a_name_in_yaml_gets_yaml(snl, network):
    snl("solve", *NETWORK, "-o", "found.yaml")
    found = read_positions("found.yaml")
    assert found.coordinates == pytest.approx(read_positions("net/truth.csv").coordinates, abs=0.03)
    assert found.sigma.min() > 0


def test_a_bag_brings_its_own_anchors(snl):
    snl("simulate", "-o", "run", "--bag", "--speed", 0, "--duration", 1, "--robots", 2)
    run = snl("solve", "run/bag", "-o", "found.csv")
    assert "2 robots, 8 anchors and 17 links" in run.out
    assert not run.err
    assert rmse(snl, "found.csv", "run/truth.csv") < 0.05


def test_a_flight_is_not_passed_off_as_a_fixed_network(snl):
    snl("simulate", "-o", "run", "--duration", 5)
    run = snl("solve", "run/ranges.csv", "--anchors", "run/anchors.csv", "-o", "found.csv")
    assert "snl replay" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "net/anchors.csv"], "would overwrite"),
        (["-o", "found.csv", "--costs", "net/ranges.csv"], "would overwrite"),
        (["-o", "found.csv", "--costs", "./found.csv"], "same file"),
        (["-o", "found.csv", "--costs", "net/ranges.csv/costs.csv"], "cannot write"),
        (["-o", "found.csv", "--solver", "sdpp"], 'the nearest is "sdp"'),
        (["-o", "found.csv", "--initial", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_leave_nothing_behind(snl, network, options, message):
    assert message in snl("solve", *NETWORK, *options, status=2).err
    assert [path.name for path in Path().iterdir()] == ["net"]


@pytest.mark.parametrize(("name", "target"), [("stanford_500", 0.016), ("stanford_1000", 0.008)])
def test_the_stanford_networks_reach_their_targets(snl, recordings, name, target):
    folder = recordings / "networks" / name
    snl("solve", folder / "ranges.csv", "--anchors", folder / "anchors.csv", "-o", "found.csv")
    assert rmse(snl, "found.csv", folder / "truth.csv") <= target


def test_a_table_of_time_differences_gives_each_tags_position(snl):
    snl("simulate", "-o", "tags", "--robots", 3, "--speed", 0, "--duration", 1, "--tdoa", "--no-ranges")
    run = snl("solve", "tags/tdoa.csv", "--anchors", "tags/anchors.csv", "-o", "tags.csv", "--json")
    assert json.loads(run.out)["status"] == {"ok": 3}
    scored = snl("evaluate", "tags.csv", "--truth", "tags/truth.csv", "--json")
    assert json.loads(scored.out)["estimates"][0]["rmse"] < 0.1
    assert "give --anchors" in snl("solve", "tags/tdoa.csv", "-o", "tags.csv", status=2).err


def test_more_anchors_than_the_limit_are_refused(snl):
    Path("anchors.csv").write_text("id,x,y\n" + "".join(f"A{k},{k},{k % 7}\n" for k in range(5001)))
    Path("ranges.csv").write_text("from,to,range\nr,A1,2\n")
    assert "5,000" in snl("solve", "ranges.csv", "--anchors", "anchors.csv", "-o", "out.csv", status=2).err
