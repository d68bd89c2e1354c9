"""A status and a covariance for every sensor of any solver's answer."""

from __future__ import annotations

import numpy as np

from ..model import Bools, Estimates, Floats, Problem, Settings, Solution, Status, WarmStart
from ..solvers import auto
from ..solvers.geometry import among, finite_rows, per_sensor
from .doubts import Doubts, doubts_about

FOLDED = 0.5
"""Typical ranges. An answer this far from the best fit, and many sigmas too, is folded."""

UNKNOWN_SIZE_M = 10.0
"""The sigma of a sensor when nothing at all tells how large the site is."""

_GRADES = (Status.UNDERCONSTRAINED, Status.RELATIVE, Status.AMBIGUOUS, Status.OK)


def judge(problem: Problem, solution: Solution, settings: Settings, *, thorough: bool = False) -> Estimates:
    """The solution's own positions, with what the ranges say about them.

    Another solver's answer is held against the best fit near it, and against a cold start too if
    `thorough`; its covariance covers the difference. A sensor that was not placed stands in the middle.
    """
    placed = finite_rows(solution.positions)
    sites = np.concatenate([solution.positions[placed], problem.anchors])
    middle, width = (sites.mean(axis=0), np.ptp(sites, axis=0).max()) if len(sites) else (0.0, 0.0)
    positions = np.where(placed[:, None], solution.positions, middle)
    size = float(max(width, problem.distance.max(initial=0))) or UNKNOWN_SIZE_M
    covariances = np.tile(size**2 * np.eye(problem.dimension), (problem.count, 1, 1))
    grades, horizontal_ok = np.zeros(problem.count, int), np.zeros(problem.count, bool)

    known = placed.copy()
    known[placed] = per_sensor(_part(problem, placed)) > 0
    if known.any():
        doubts = _doubts(_part(problem, known), positions[known], solution.state, settings, size, thorough)
        covariances[known] = doubts.covariances
        grades[known] = np.select([doubts.loose, doubts.adrift, doubts.ambiguous], [0, 1, 2], 3)
        horizontal_ok[known] = ~(doubts.loose | doubts.adrift | doubts.sideways)
    ids = problem.ids[: problem.count] or tuple(map(str, range(problem.count)))
    status = tuple(_GRADES[grade] for grade in grades.tolist())
    return Estimates(ids, positions, covariances, status, horizontal_ok, height=settings.height or 0.0)


def _part(problem: Problem, sensors: Bools) -> Problem:
    return problem if sensors.all() else among(problem, sensors)[0]


def _doubts(
    problem: Problem, positions: Floats, state: object, settings: Settings, size: float, thorough: bool
) -> Doubts:
    own = isinstance(state, auto.Fit) and np.array_equal(state.positions, positions)
    fit = state if own else auto.solve(problem, settings, WarmStart(positions), thorough=thorough).state
    assert isinstance(fit, auto.Fit)
    doubts = doubts_about(problem, fit, size, offset_known=settings.radio.offset is not None)
    if not own:
        away = positions - fit.positions
        folded = doubts.is_elsewhere(away) & (np.linalg.norm(away, axis=1) > FOLDED * fit.noise.typical)
        doubts.add(away * folded[:, None], folded)
        doubts.cover(away * ~folded[:, None])
    return doubts
