import numpy as np
import pytest
from PIL import Image

from snl_ros.evaluation.site import read_floor_plan
from snl_ros.evaluation.site.read import of_walls
from snl_ros.evaluation.site.ways import MARGIN_M, Ways
from snl_ros.model import InputError

PILLAR = np.array([[3, 3, 4, 3], [4, 3, 4, 4], [4, 4, 3, 4], [3, 4, 3, 3]], float)


@pytest.fixture(scope="module")
def furnished(hall):
    return of_walls(np.vstack([hall, PILLAR]))


def crosses(first, second, walls):
    """Exactly, and how far the nearest end of either segment is from the other's line."""

    def side(start, end, point):
        along, to = end - start, point - start
        return (along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0]) / np.linalg.norm(along, axis=-1)

    a, b, c, d = first[:, None], second[:, None], walls[:, :2], walls[:, 2:]
    sides = np.array([side(a, b, c), side(a, b, d), side(c, d, a), side(c, d, b)])
    return ((sides[0] * sides[1] < 0) & (sides[2] * sides[3] < 0)).any(axis=1), np.abs(sides).min(axis=(0, 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_link_is_blocked_just_when_it_crosses_a_wall_at_any_angle(seed):
    random = np.random.default_rng(seed)
    walls, (first, second) = random.uniform(0, 8, (2, 4)), random.uniform(-2, 10, (2, 3000, 2))
    blocked, nearest = crosses(first, second, walls)
    clear = of_walls(walls, first).in_sight(first, second)
    assert 0.05 < blocked.mean() < 0.95
    assert (clear == ~blocked)[nearest > 0.1].all()


def test_the_floor_is_inside_the_outline_and_outside_the_pillar(furnished):
    assert furnished.on_floor(np.array([[1, 1], [3.5, 3.5], [15, 15], [-5, 1]])).tolist() == [1, 0, 0, 0]
    assert furnished.floor.sum() * furnished.cell**2 == pytest.approx(24 * 8 + 8 * 12 - 1, rel=0.01)


def test_a_pillar_alone_stands_on_the_floor_round_the_anchors():
    plan = of_walls(PILLAR, np.array([[0.0, 0], [10, 8]]))
    assert plan.on_floor(np.array([[1, 1], [3.5, 3.5], [12, 1]])).tolist() == [1, 0, 0]


def test_an_anchor_on_or_in_a_wall_sees_the_room(furnished):
    anchors = np.array([[0, 0], [12, 8], [24.2, 4], [8, 15], [30, 4]])
    assert furnished.in_sight(anchors, np.array([20.0, 2])).tolist() == [1, 1, 1, 0, 0]


def test_a_way_goes_round_the_corner_and_climbs_evenly(furnished):
    way = Ways(furnished).between(np.array([22.0, 6, 1]), np.array([6.0, 18, 3]))
    assert furnished.passable(way[:-1], way[1:], 0.8 * MARGIN_M).all()
    shortest = np.hypot(14, 2) + np.hypot(2, 10)
    assert shortest < np.linalg.norm(np.diff(way[:, :2], axis=0), axis=1).sum() < shortest + 1
    assert (np.diff(way[:, 2]) > 0).all()
    with pytest.raises(InputError, match=r"no way leads from \(1, 1\) to \(3.5, 3.5\)"):
        Ways(furnished).between(np.array([1.0, 1]), np.array([3.5, 3.5]))


def write_map(folder, yaw=0.0, negate=0, kind="pgm"):
    """A room of 6 × 4 m from the map's (1, 1), with a partition at x = 4 from its top wall down to y = 3."""
    pixels = np.full((70, 90), 205 if not negate else 128, np.uint8)
    pixels[19:61, 9:71] = 0
    pixels[20:60, 10:70] = 254
    pixels[20:40, 40] = 0
    Image.fromarray(255 - pixels if negate else pixels).save(folder / f"room.{kind}")
    (folder / "room.yaml").write_text(
        f"image: room.{kind}\nmode: trinary\nresolution: 0.1\norigin: [-10, 5, {yaw}]\nnegate: {negate}\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    return folder / "room.yaml"


@pytest.mark.parametrize("options", [{}, {"yaw": 2.0}, {"negate": 1, "kind": "png"}])
def test_a_nav2_map_is_placed_by_its_origin_with_its_top_row_up(tmp_path, options):
    plan = read_floor_plan(write_map(tmp_path, **options))

    def placed(*points):
        turned = (np.array(points) @ [1, 1j]) * np.exp(1j * options.get("yaw", 0)) + (-10 + 5j)
        return np.column_stack([turned.real, turned.imag])

    assert plan.on_floor(placed((1.05, 1.05), (6.95, 4.95), (0.95, 2), (8, 6))).tolist() == [1, 1, 0, 0]
    assert plan.in_sight(placed((2, 2), (2, 4)), placed((6, 2), (6, 4))).tolist() == [1, 0]
    assert plan.floor.sum() == 60 * 40 - 20


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("walls.csv", "x1,y1,x2,y2\n0,0,0,2.5\n3,0,3,1\n"),
        ("walls.csv", "name;X1 (cm);Y1 (cm);X2 (cm);Y2 (cm)\nwest;0;0;0;250\neast;300;0;300;100\n"),
        ("walls.yaml", "walls:\n  - [0, 0, 0, 2.5]\n  - [[3, 0], [3, 1]]\n"),
    ],
)
def test_a_list_of_walls_reads_in_each_form(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    expected = of_walls(np.array([[0, 0, 0, 2.5], [3, 0, 3, 1]]))
    assert np.array_equal(read_floor_plan(tmp_path / name).walls, expected.walls)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", "x1,y1,x2,y2\n0,0,1,1\n0,0,1,\n", "line 3: a wall needs four numbers"),
        ("w.csv", "x1,y1,x2,y2\n", "must list 1 to"),
        ("w.yaml", "walls:\n - [0, 0, 1, 1]\n - [0, 0, 1]\n", "line 3: `walls` needs a list of 4"),
        ("w.yaml", "rate: 10\n", "expected `walls:`"),
        ("m.yaml", "image: m.pgm\norigin: [0, 0, 0]\n", "`resolution` needs a number"),
        ("m.yaml", "image: m.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n", "cannot read the map's image"),
        ("m.pgm", "P5", "give the map's YAML"),
    ],
)
def test_a_bad_floor_plan_is_refused_with_its_place(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_floor_plan(tmp_path / name)
