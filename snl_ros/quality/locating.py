"""One fixed network, from named ranges to judged positions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import solvers
from ..model import Estimates, InputError, Positions, Problem, Ranges, Settings, Solution, WarmStart
from ..solvers import auto
from .problems import build_problem, height_of
from .verdict import judge


class Located(NamedTuple):
    estimates: Estimates
    solution: Solution
    problem: Problem


def locate(
    ranges: Ranges | Iterable[Sequence[Any]],
    anchors: Positions | Mapping[str, ArrayLike] | None = None,
    settings: Settings | None = None,
    initial: Positions | Mapping[str, ArrayLike] | None = None,
) -> Located:
    """Where every radio that is no anchor stands, by `settings.solver`.

    `ranges` may be rows of `(from, to, range[, sigma])`, and positions may be `{id: (x, y[, z])}`.
    `initial` is a guess for some or all of the radios. Without enough anchors the answer is the network's
    shape, with the status `relative`.
    """
    settings = settings or Settings()
    ranges = ranges if isinstance(ranges, Ranges) else Ranges.of(ranges)
    known, guess = _positions(anchors), _positions(initial)
    if settings.dimension is None and known is None and guess is not None:
        settings = replace(settings, dimension=guess.dimension)
    problem = build_problem(ranges, known, settings)
    if not len(problem.ends):
        reason = "every usable range joins two anchors" if ranges.usable().any() else "no range is usable"
        hint = "" if not settings.robots else ", or a radio that `robots` does not name"
        raise InputError(f"there is nothing to locate: {reason}{hint if ranges.usable().any() else ''}")
    warm = None if guess is None else _warm_start(problem, guess)
    if settings.solver == "auto":
        solution = auto.solve(problem, settings, warm, thorough=True)
    else:
        solution = solvers.solve(problem, settings, warm)
    estimates = judge(problem, solution, settings, thorough=True)
    return Located(replace(estimates, height=height_of(known, settings)), solution, problem)


def _positions(points: Positions | Mapping[str, ArrayLike] | None) -> Positions | None:
    if not points:
        return None
    return points if isinstance(points, Positions) else Positions.of(points)


def _warm_start(problem: Problem, guess: Positions) -> WarmStart:
    if guess.dimension < problem.dimension:
        raise InputError("the initial positions have no z, but the network is 3-D")
    rows = {name: row for row, name in enumerate(guess.ids)}
    chosen = np.array([rows.get(name, -1) for name in problem.ids[: problem.count]])
    if (chosen < 0).all():
        raise InputError(f"the initial positions name none of the radios, such as {problem.ids[0]!r}")
    return WarmStart(np.where(chosen[:, None] >= 0, guess.coordinates[chosen, : problem.dimension], np.nan))
