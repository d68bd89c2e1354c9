import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_ros.formats.config import load_anchors
from snl_ros.formats.tables import read_datum, read_positions, write_positions
from snl_ros.model import InputError, Positions, Settings

pytestmark = pytest.mark.filterwarnings("ignore::snl_ros.formats.files.InputWarning")


def xyz(point, scale=1, suffix=""):
    return {axis + suffix: value * scale for axis, value in zip("xyz", point)}


SHAPES = {
    "among settings": lambda points: {"version": 2, "site": "hall 3", **points, "plan": {"file": "a.png"}},
    "under a heading": lambda points: {"rate": 10, "room": [9, 9, 3], "anchors": points, "tags": ["t"]},
    "deep": lambda points: {
        "site": {"uwb": {"anchor_positions": {name: xyz(at) for name, at in points.items()}}}
    },
    "a list": lambda points: {
        "anchors": [{"id": name, **xyz(at), "color": "red"} for name, at in points.items()]
    },
    "nested places": lambda points: [
        {"anchor_id": name, "pos": at, "active": True} for name, at in points.items()
    ],
    "poses": lambda points: {name: {"pose": {"position": xyz(at)}} for name, at in points.items()},
    "rows": lambda points: [[name, *at] for name, at in points.items()],
    "two lists": lambda points: {"ids": list(points), "positions": list(points.values())},
    "columns": lambda points: {"name": list(points), **dict(zip("xyz", map(list, zip(*points.values()))))},
    "text": lambda points: {name: ", ".join(map(str, at)) for name, at in points.items()},
    "a unit beside": lambda points: {
        "units": "millimeters",
        "anchors": {name: xyz(at, 1000) for name, at in points.items()},
    },
    "units in the keys": lambda points: {name: xyz(at, 100, "_cm") for name, at in points.items()},
    "a unit in the heading": lambda points: {
        "anchors_mm": {name: xyz(at, 1000) for name, at in points.items()}
    },
}
coordinates = st.lists(st.integers(-9999, 9999).map(lambda cm: cm / 100), min_size=3, max_size=3)


@given(st.dictionaries(st.from_regex("[A-F][0-9]{1,3}", fullmatch=True), coordinates, min_size=1, max_size=4))
def test_anchors_in_json_read_the_same_in_any_shape(saved, points):
    for shape, make in SHAPES.items():
        found = read_positions(saved(json.dumps(make(points)), "a.json"))
        assert found.ids == tuple(points), shape
        assert found.coordinates == pytest.approx(np.array(list(points.values()))), shape


def test_a_bare_list_of_points_counts_from_zero(saved):
    assert read_positions(saved('{"anchors": [[0, 0], [1, 2]]}', "a.json")).ids == ("0", "1")


def test_geojson_has_the_longitude_first(saved):
    point = {
        "type": "Feature",
        "properties": {"name": "A"},
        "geometry": {"type": "Point", "coordinates": [7, 46, 5]},
    }
    path = saved(json.dumps({"type": "FeatureCollection", "features": [point]}), "a.geojson")
    assert read_positions(path).ids == ("A",) and vars(read_datum(path)) == {
        "latitude": 46,
        "longitude": 7,
        "altitude": 5,
    }


@pytest.mark.parametrize("entry", ["{x: 1}", "[1]", "[null, 1, 2]", "", "1,5 2,5", "{position: [1]}"])
def test_a_point_with_a_slip_is_not_left_out_as_a_setting(saved, entry):
    with pytest.raises(InputError, match="line 2"):
        read_positions(saved(f"A: [0, 0]\nB: {entry}\n", "a.yaml"))


@pytest.mark.parametrize("name", ["a.csv", "a.yaml"])
def test_a_sigma_for_each_axis_reads_back(saved, name):
    axes = np.array([[0.01, 0.02, 0.3], [0, 0, 0]])
    write_positions(path := saved("", name), Positions(("a", "b"), np.eye(2, 3), axes.max(axis=1), axes))
    found = load_anchors(Settings(anchors_file=str(path)))
    assert (found.axis_sigma.tolist(), found.sigma.tolist()) == (axes.tolist(), [0.3, 0])


def test_sigma_stands_in_for_an_axis_that_has_none(saved):
    assert read_positions(saved("id,x,y,z,sigma,sz\na,0,0,0,0.1,0.5\n")).sigmas.tolist() == [[0.1, 0.1, 0.5]]


@pytest.mark.parametrize(
    "rows", ["A,-33.8568,151.2153\nB,-33.8571,151.2149", "A,-122.41942,37.77\nB,-122.4191,37.7702"]
)
def test_degrees_under_x_and_y_are_recognised_in_either_order(saved, rows):
    with pytest.raises(InputError, match="look like latitude and longitude"):
        load_anchors(Settings(anchors_file=str(saved(f"id,x,y\n{rows}"))))


def test_anchors_on_one_mast_are_not_taken_for_degrees(saved):
    assert len(load_anchors(Settings(anchors_file=str(saved("id,x,y,z\nA,5,7,0\nB,5.01,7,3"))))) == 2
