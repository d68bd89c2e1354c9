import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_ros.formats.inputs import anchors as anchors_module
from snl_ros.model import Positions

NOW = 1.7e9
UINT32, FLOAT32 = 6, 7


@pytest.mark.parametrize("value", [-1, 0, math.nan, math.inf, -math.inf, 31])
def test_a_failed_range_is_dropped_and_counted(new, reader, value):
    inputs = reader().send("/ranges", new("sensor_msgs/Range", NOW, "a->b", range=value, max_range=30))
    assert inputs.rows() == []
    assert inputs.health().counts["dropped_failed"] == 1


@pytest.mark.parametrize("frame", ["", "a", "a->", "a->b->c", "a->" + "b" * 65, "a->\x07"])
def test_a_bad_frame_id_is_warned_of_and_the_next_message_is_read(new, reader, frame):
    inputs = reader().send("/ranges", new("sensor_msgs/Range", NOW, frame, range=1))
    assert "dropped a message on /ranges" in inputs.warned()
    assert inputs.send(
        "/ranges", new("sensor_msgs/Range", NOW + 20, "007 -> no", range=2), NOW + 20
    ).rows() == [("007", "no", 2)]
    assert not inputs.warned()


def cloud(new, rows, order="<", **changes):
    layout = np.dtype(
        {
            "names": ["range", "to", "from", "sigma"],
            "formats": [order + kind for kind in ("f4", "u4", "u4", "f4")],
            "itemsize": 20,
        }
    )
    fields = [
        new(
            "sensor_msgs/PointField",
            name=name,
            offset=offset,
            datatype=FLOAT32 if kind.kind == "f" else UINT32,
        )
        for name, (kind, offset) in layout.fields.items()
    ]
    data = np.frombuffer(np.array(rows, layout).tobytes(), np.uint8)
    shape = {"height": 1, "width": len(rows), "point_step": 20, "is_bigendian": order == ">"}
    return new("sensor_msgs/PointCloud2", NOW, **{"fields": fields, "data": data} | shape | changes)


@pytest.mark.parametrize("order", "<>")
def test_a_batch_is_read_by_its_own_layout(new, reader, order):
    message = cloud(new, [(2.5, 1, 4_000_000_000, 0.25), (-1, 1, 2, 0), (3, 2, 7, 0)], order)
    inputs = reader(aliases={"7": "uav"}).send("/range_batches", message)
    first, second = inputs.take().ranges.rows()
    assert (first, second[:3]) == (("4000000000", "1", 2.5, 0.25, NOW), ("uav", "2", 3))
    assert math.isnan(second.sigma) and inputs.health().counts["dropped_failed"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": 2}, "do not hold the 2 points"),
        ({"width": 10**9}, "past the limit"),
        ({"fields": []}, 'needs a field "from"'),
    ],
)
def test_a_malformed_batch_is_refused(new, reader, changes, message):
    assert message in reader().send("/range_batches", cloud(new, [(1, 1, 2, 0)], **changes)).warned()


@given(st.binary(max_size=90), st.lists(st.integers(0, 24), min_size=4, max_size=4))
def test_no_bytes_in_a_batch_give_an_unusable_range(new, reader, data, shape):
    changes = dict(
        zip(["height", "width", "point_step", "row_step"], [shape[0] % 3, shape[1] % 4, *shape[2:]])
    )
    inputs = reader().send("/range_batches", cloud(new, [], data=list(data), **changes))
    assert inputs.take().ranges.usable().all()


def markers(new, *entries):
    made = [
        new("visualization_msgs/Marker", **{"pose": {"position": {"x": entry.pop("x", 0.0)}}} | entry)
        for entry in entries
    ]
    return new("visualization_msgs/MarkerArray", markers=made)


def test_markers_add_move_and_delete_anchors(new, reader):
    inputs = reader()

    def send(*entries):
        return inputs.send("/anchors", markers(new, *entries))

    assert send({"id": 4, "text": "door", "x": 1}, {"id": 5, "x": 2}).anchors() == {
        "door": [1, 0, 0],
        "5": [2, 0, 0],
    }
    assert send({"action": 3}, {"id": 4, "text": "door", "x": 1}, {"id": 5, "x": 3}).anchors() == {
        "5": [3, 0, 0]
    }
    assert send({"id": 4, "action": 2}).take().removed == ("door",)
    assert send({"action": 3}).take().removed == ("5",)


def test_the_anchors_file_wins_over_markers(new, reader):
    inputs = reader(Positions.of({"1": (9, 9, 9)}))
    assert inputs.send("/anchors", markers(new, {"id": 1}, {"id": 2})).anchors() == {"2": [0, 0, 0]}
    assert inputs.send("/anchors", markers(new, {"action": 3})).take().removed == ("2",)


def test_a_bad_marker_does_not_spoil_the_others_and_a_reset_keeps_them(new, reader):
    inputs = reader().send("/anchors", markers(new, {"id": 1, "x": math.nan}, {"id": 2}))
    assert 'anchor "1" is not finite' in inputs.warned()
    inputs.reset()
    assert inputs.anchors() == {"2": [0, 0, 0]}


def test_anchors_past_the_limit_are_refused(new, reader, monkeypatch):
    monkeypatch.setattr(anchors_module, "MAX_ANCHORS", 2)
    inputs = reader().send("/anchors", markers(new, {"id": 1}, {"id": 2}, {"id": 3}))
    assert inputs.anchors().keys() == {"1", "2"}
    assert "past the limit" in inputs.warned()
