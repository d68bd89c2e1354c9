"""López's thesis: the comparison of descents (Tables 7.1 and 7.2) and rows of Table 7.3."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from snl_ros import solvers
from snl_ros.evaluation.measures import rmsd
from snl_ros.evaluation.networks import unit_disk
from snl_ros.model import Floats, Problem, Settings, Solution, WarmStart
from snl_ros.solvers.parts import placeable

from ..common import table, timed
from .runs import spread

Shape = tuple[int, int, float, float]
"""Sensors, anchors, radio range and noise factor."""

DESCENT_SHAPES: list[Shape] = [
    (20, 3, 0.35, 0.1),
    (30, 3, 0.2, 0.1),
    (30, 3, 0.25, 0.1),
    (30, 3, 0.3, 0.1),
    (30, 3, 0.3, 0.15),
    (45, 4, 0.35, 0.1),
    (45, 5, 0.3, 0.1),
    (45, 5, 0.4, 0.15),
    (50, 3, 0.2, 0.1),
    (50, 5, 0.25, 0.15),
    (50, 5, 0.3, 0.1),
    (50, 5, 0.3, 0.15),
    (50, 5, 0.3, 0.15),
    (60, 6, 0.2, 0.15),
    (60, 6, 0.3, 0.1),
]
"""The rows of Tables 7.1 and 7.2 with up to 60 sensors. One shape stands there twice."""

STEEPEST = {"descent": "increasing_gradient", "rho": 1}

DESCENTS: dict[str, tuple[dict[str, Any], float, float]] = {
    "curvature": ({"descent": "curvature"}, 0.176, 0.127),
    "decreasing curvature": ({"descent": "decreasing_curvature"}, 0.144, 0.161),
    "steepest": (STEEPEST, 0.197, 0.192),
    "increasing gradient, ρ = 0.6": ({"descent": "increasing_gradient"}, 0.209, 0.124),
}
"""The options, and the means of those rows in Table 7.1 and in Table 7.2."""

TABLE_7_3: dict[Shape, tuple[float, float]] = {
    (30, 3, 0.25, 0.1): (0.0599, 0.0269),
    (30, 3, 0.35, 0.1): (0.2844, 0.2370),
    (40, 10, 0.2, 0.1): (0.0158, 0.0065),
    (45, 4, 0.4, 0.15): (0.4383, 0.1422),
    (45, 5, 0.3, 0.1): (0.1644, 0.0009),
    (50, 3, 0.3, 0.2): (1.4023, 0.9606),
    (50, 8, 0.25, 0.15): (0.1207, 0.0611),
    (55, 5, 0.25, 0.05): (0.0169, 0.0085),
}
"""The accuracy of SDP2 and of curvature descent."""


class Trial:
    """One random network, without the sensors that reach no anchor."""

    def __init__(self, shape: Shape, seed: int) -> None:
        network = unit_disk(*shape[:3], noise_factor=shape[3], seed=seed)
        part = placeable(network.problem)
        self.problem: Problem = part.problem
        self.truth = network.truth[part.sensors]
        # Steepest descent keeps to the truth's basin, and Newton's steps finish what it would take ages to.
        self.reference = self.descend(self.descend(self.truth, **STEEPEST, max_iterations=500).positions).cost

    def solve(self, solver: str, **options: Any) -> Solution:
        return solvers.solve(self.problem, Settings(solver=solver).updated({"rank_one": options}))

    def descend(self, start: Floats, **options: Any) -> Solution:
        settings = Settings(solver="rank_one").updated({"rank_one": options})
        return solvers.solve(self.problem, settings, WarmStart(start))

    def accuracy(self, solution: Solution) -> float:
        """The thesis's "normalized final accuracy", times 100."""
        return round(100 * (solution.cost - self.reference), 6)


def run(quick: bool) -> Iterator[str]:
    yield "### López: the descents (Tables 7.1 and 7.2)"
    shapes = DESCENT_SHAPES[: 2 if quick else None]
    yield from_sdp(shapes * (1 if quick else 3))
    yield from_rank_one(shapes * (1 if quick else 7), list(DESCENTS)[:2])
    yield from_rank_one(shapes, list(DESCENTS)[2:])
    yield "### López: the whole procedure (Table 7.3)"
    header = ["n, m, rr, nf", "SDP2, thesis", "SDP2, ours", "Curvature, thesis", "`rank_one`"]
    header += ["Its median (range)", "From `auto`", "RMSD, `rank_one`", "RMSD, `auto`", "Seconds, `rank_one`"]
    yield table(
        header, (_row(shape, 3 if quick else 20) for shape in list(TABLE_7_3)[: 2 if quick else None])
    )


def from_sdp(shapes: list[Shape]) -> str:
    """Table 7.1."""
    trials = [Trial(shape, seed) for seed, shape in enumerate(shapes)]
    starts = [trial.solve("sdp").positions for trial in trials]
    rows = []
    for name, (options, thesis, _) in DESCENTS.items():
        found = [trial.accuracy(trial.descend(start, **options)) for trial, start in zip(trials, starts)]
        rows.append([name, thesis, np.mean(found)])
    return table(["Descent", "Thesis", "Ours"], rows)


def from_rank_one(shapes: list[Shape], descents: Iterable[str]) -> str:
    """Table 7.2."""
    results: dict[str, list[tuple[float, float, int]]] = {name: [] for name in descents}
    for seed, shape in enumerate(shapes, 1000):
        trial = Trial(shape, seed)
        starts = [trial.solve("rank_one", descent="none", start=start) for start in ("printed", "nearest")]
        for name, found in results.items():
            printed, nearest = (trial.descend(start.positions, **DESCENTS[name][0]) for start in starts)
            found.append((trial.accuracy(printed), trial.accuracy(nearest), printed.iterations))
    rows = []
    for name, found in results.items():
        printed, nearest, steps = np.transpose(found)
        both = np.minimum(printed, nearest)
        means = DESCENTS[name][2], printed.mean(), nearest.mean(), both.mean()
        rows.append([name, len(shapes), *means, spread(both.round(3) + 0), int(np.median(steps))])
    return table(["Descent", "Networks", "Thesis", "λ", "√λ", "Both", "Its median (range)", "Steps"], rows)


def _row(shape: Shape, draws: int) -> list[Any]:
    results = []
    for seed in range(draws):
        trial = Trial(shape, seed)
        (ours, seconds), auto = timed(trial.solve, "rank_one"), trial.solve("auto")
        ends = trial.descend(trial.solve("sdp").positions, **STEEPEST), ours, trial.descend(auto.positions)
        errors = rmsd(ours.positions, trial.truth), rmsd(auto.positions, trial.truth)
        results.append([*map(trial.accuracy, ends), *errors, seconds])
    sdp2, own, from_auto, *rest = np.transpose(results)
    thesis_sdp2, thesis_own = map(str, TABLE_7_3[shape])
    means = (
        thesis_sdp2,
        sdp2.mean(),
        thesis_own,
        own.mean(),
        spread(own.round(3) + 0),
        f"{from_auto.mean():.3f}",
    )
    return [", ".join(map(str, shape)), *means, *np.median(rest, axis=1)]
