from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from snl_ros.evaluation.scoring import Result, Rules, compare
from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.formats.tables import Trajectories
from snl_ros.model import InputError, Positions, Ranges

SIMULATION = Simulation(Scenario(robots=3, anchors=4, noise=0, offset=0.25))
MOVES = {
    "none": np.eye(3),
    "shift": np.eye(3),
    "yaw": Rotation.from_euler("z", 2).as_matrix(),
    "rigid": Rotation.from_euler("zx", [2, 1]).as_matrix(),
    "mirror": -Rotation.from_euler("zx", [2, 1]).as_matrix(),
}


@pytest.fixture(scope="module")
def truth(true_paths):
    return true_paths(SIMULATION)


def moved(points, kind):
    return points @ MOVES[kind] + (kind != "none") * np.array([5.0, -2, 1])


def scores(estimates, truth, **rules):
    return Result.of(compare(estimates, truth, Rules(**rules))).scores


def test_every_figure_of_a_small_case():
    time = np.arange(6) / 2
    truth = Trajectories(("a",), np.zeros(6, int), time, np.zeros((6, 3)))
    errors = np.array([[9, 9, 9], [3, 4, 0], [0, 0, 1], [0, 0, 2], [9, 9, 9], [9, 9, 9]], float)
    status = np.array(["ok", "ok", "ok", "ambiguous", "stale", "lost"])
    estimates = replace(truth, positions=errors, sigmas=np.tile([0.0, 0.6, 0.8], (6, 1)), status=status)
    found = vars(scores(estimates, truth, start=0.5).robots["a"])
    assert found.pop("status") == {"ok": 3, "ambiguous": 1, "stale": 1, "lost": 1}
    assert found == pytest.approx(
        {
            **dict.fromkeys(["heading_ok", "heading_deg", "heading_within_3_sigma", "seen_m"]),
            "misleading": 2 / 3,  # A skipped row misleads too.
            "rows": 6,
            "scored": 3,
            "rmse": np.sqrt(30 / 3),
            "horizontal_rmse": np.sqrt(25 / 3),
            "vertical_rmse": np.sqrt(5 / 3),
            "median": 2,
            "p95": 4.7,
            "max": 5,
            "coverage": 3 / 5,
            "ok": 2 / 3,
            "ok_rmse": np.sqrt(26 / 2),
            "ok_within_3_sigma": 1 / 2,
            "median_sigma": 1,
        }
    )
    assert scores(estimates, truth, start=0.5, horizontal=True).overall.rmse == pytest.approx(np.sqrt(25 / 3))


@pytest.mark.parametrize("kind", MOVES)
def test_an_alignment_undoes_its_own_kind_of_move_and_no_wider_one(truth, kind):
    estimates = replace(truth, positions=moved(truth.positions, kind))
    for rank, align in enumerate(MOVES):
        error = scores(estimates, truth, align=align).overall.rmse
        assert error < 1e-9 if rank >= list(MOVES).index(kind) else error > 0.05


def test_sigmas_turn_with_the_frame(truth):
    turned = truth.positions[:, [1, 0, 2]] * [1, -1, 1]
    estimates = replace(truth, positions=turned, sigmas=np.tile([1.0, 2, 3], (len(truth), 1)))
    assert compare(estimates, truth, Rules("yaw")).aligned.sigmas[0] == pytest.approx([2, 1, 3])


def test_aligning_each_instant_scores_the_shape_of_a_drifting_team(truth):
    estimates = replace(truth, positions=Rotation.from_euler("z", truth.time[:, None]).apply(truth.positions))
    assert scores(estimates, truth, align="mirror").overall.rmse > 1
    assert scores(estimates, truth, align="instant").overall.rmse < 1e-9


@pytest.mark.parametrize(("offset", "align"), [(0.137, "none"), (-4.2, "yaw"), (1.7e9, "mirror")])
def test_the_clock_offset_is_found(truth, offset, align):
    noise = np.random.default_rng(0).normal(0, 0.05, truth.positions.shape)
    estimates = replace(truth, positions=moved(truth.positions, align) + noise)
    comparison = compare(estimates, replace(truth, time=truth.time + offset), Rules(align, None))
    assert comparison.clock_offset_s == pytest.approx(offset, abs=0.01, rel=0)


def test_of_offsets_a_lap_apart_the_smallest_is_taken():
    time = np.arange(0, 60, 0.05)
    truth = Trajectories(
        ("a",), np.zeros(len(time), int), time, np.column_stack([np.cos(time), np.sin(time)])
    )
    noise = np.random.default_rng(0).normal(0, 0.03, truth.positions.shape)
    estimates = replace(truth, time=time - 0.3, positions=truth.positions + noise)
    assert compare(estimates, truth, Rules(clock_offset_s=None)).clock_offset_s == pytest.approx(
        0.3, abs=0.01
    )


def test_a_robot_at_rest_gives_no_clock_offset(truth):
    jitter = np.random.default_rng(0).normal(0, 0.01, (2, *truth.positions.shape))
    with pytest.raises(InputError, match="move too little"):
        compare(replace(truth, positions=jitter[0]), replace(truth, positions=jitter[1]), Rules("none", None))


@pytest.mark.parametrize(
    ("change", "rules", "message"),
    [
        (lambda rows: replace(rows, ids=("x", "y", "z")), {}, "estimates have x, y, z and the truth has 101"),
        (lambda rows: replace(rows, time=rows.time + 100), {}, "--clock-offset"),
        (lambda rows: replace(rows, time=rows.time * np.nan), {}, "no times, but in the truth 101 moves"),
        (lambda rows: rows, {"start": 99}, "no row is left"),
        (lambda rows: replace(rows, ids=("101", "y", "z")), {"align": "instant"}, "hide all error"),
        (lambda rows: rows, {"align": "best"}, "not one of"),
    ],
)
def test_what_cannot_be_scored_is_refused(truth, change, rules, message):
    with pytest.raises(InputError, match=message):
        scores(change(truth), truth, **rules)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unknown", [np.nan, np.inf])
def test_unknown_positions_and_sigmas_spoil_no_figure(truth, unknown):
    positions = np.where(truth.robot[:, None] == 0, unknown, truth.positions)
    found = scores(
        replace(truth, positions=positions, sigmas=np.full(positions.shape, unknown)), truth, align="yaw"
    )
    assert found.overall.rmse < 1e-9
    assert found.robots["101"].rmse is found.overall.median_sigma is None
    with pytest.raises(InputError, match="hold no position"):
        scores(truth, replace(truth, positions=np.full(positions.shape, unknown)))


def test_robots_on_only_one_side_are_named(truth):
    facts = Result.of(compare(replace(truth, ids=("101", "102", "x")), truth)).facts()
    assert facts == ["no row could be scored for x", "in the truth but never estimated: 103"]


@pytest.mark.parametrize("align", ["none", "mirror"])
def test_each_link_shows_the_radios_offset_in_any_frame_and_clock(truth, align):
    estimates = replace(truth, positions=moved(truth.positions, align))
    anchors = replace(SIMULATION.anchors, coordinates=moved(SIMULATION.anchors.coordinates, align))
    comparison = compare(estimates, replace(truth, time=truth.time + 64), Rules(align, 64))
    links = Result.of(comparison, SIMULATION.ranges(0, 5), anchors).links
    assert links.ends[:2] == (("1", "101"), ("1", "102"))
    assert links.ranges.tolist() == [50] * 15
    for figures in (links.residual, links.error):
        assert np.array(list(figures.values())) == pytest.approx(0.25)


def test_without_truth_a_misplaced_anchor_shows_in_the_residuals(truth):
    places = dict(zip(SIMULATION.anchors.ids, SIMULATION.anchors.coordinates))
    anchors = Positions.of(places | {"3": places["3"] * 0.8})
    links = Result.of(compare(truth), SIMULATION.ranges(0, 5), anchors).links
    assert {links.ends[row][0] for row in links.worst(3)} == {"3"}
    assert np.isnan(links.error["rms"]).all()


def test_a_robot_on_a_plane_has_its_slant_ranges_compared_at_its_height():
    rows = Trajectories(("r",), np.array([0]), np.array([np.nan]), np.array([[3.0, 0]]))
    ranges = Ranges.of([("r", "a", 5.1)])
    links = Result.of(compare(rows, rows), ranges, Positions.of({"a": (0, 0, 5)}), height=1).links
    assert (links.residual["median"], links.error["median"]) == pytest.approx((0.1, 0.1))
