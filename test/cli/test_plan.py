from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from snl_ros.evaluation.plan import plan
from snl_ros.formats.tables import read_positions
from snl_ros.model import Settings

CEILING = "id,x,y,z\n$a^$,-4,-4,3\nb,4,-4,3\n_c,4,4,3\n錨,-4,4,3\n"


@pytest.fixture(autouse=True)
def anchors(snl):
    Path("anchors.csv").write_text(CEILING, encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_ceiling_anchors_get_a_map_figures_and_a_warning(snl):
    run = snl("plan", "--anchors", "anchors.csv", "--set", "bounds.z=[0.5, 2]", "-o", "map.png")
    assert "z 0.50 to 2.00" in run.out
    medians = {line.split()[0]: float(line.split()[2]) for line in run.out.splitlines()[2:]}
    errors = plan(read_positions("anchors.csv"), Settings().updated({"bounds.z": [0.5, 2]})).errors
    assert medians == pytest.approx({name: np.median(values) for name, values in errors.items()}, abs=1e-3)
    assert "coplanar" in run.err
    assert imread("map.png")[..., :3].std() > 0.1


def test_a_floor_plan_has_no_vertical_map(snl):
    snl("plan", "--anchors", "anchors.csv", "--set", "dimension=2", "-o", "map.svg")
    text = Path("map.svg").read_text(encoding="utf-8")
    assert "Horizontal at z = 3.00 m" in text
    assert "Vertical" not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "map.png"], "--anchors FILE"),
        (["--anchors", "anchors.csv", "-o", "map.doc"], "must end in .png"),
        (["--anchors", "anchors.csv", "-o", "anchors.csv"], "would overwrite"),
        (["--anchors", "anchors.csv", "--radius", -1], "radius must be above 0"),
    ],
)
def test_bad_options_leave_nothing_behind(snl, options, message):
    assert message in snl("plan", *options, status=2).err
    assert [path.read_text(encoding="utf-8") for path in Path().iterdir()] == [CEILING]


def test_a_proposal_is_printed_drawn_and_saved(snl):
    Path("walls.csv").write_text("x1,y1,x2,y2\n0,0,6,0\n6,0,6,4\n6,4,0,4\n0,4,0,0\n")
    Path("places.csv").write_text("id,x,y\ndoor,0,0\nsink,6,0\nlamp,6,4\ndesk,0,4\nshed,9,2\n")
    options = "--walls walls.csv --places places.csv --propose 4 --save-anchors new.yaml -o map.svg"
    run = snl("plan", *options.split())
    assert read_positions("new.yaml").ids == ("door", "sink", "lamp", "desk")
    assert "24 m² of floor" in run.out
    assert ["lamp", "6.00", "4.00"] in [line.split() for line in run.out.splitlines()]
    assert "lamp" in Path("map.svg").read_text(encoding="utf-8")
