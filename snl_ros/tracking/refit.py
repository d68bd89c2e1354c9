"""A fresh fit of some robots to one instant's ranges, held against their tracks.

It is a pure function, so that it can run on another thread.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model import Bools, Estimates, Floats, Ints, Problem, Settings, WarmStart
from ..quality import judge
from ..solvers import auto
from ..solvers.auto.common import CommonErrors
from ..solvers.auto.frames import oriented
from ..solvers.auto.loss import Loss
from ..solvers.geometry import groups
from . import status

MOVED_SIGMAS = 4.0
CLEARLY_BETTER = 12.0
"""A fit replaces a track if it lies this many sigma of a range away, and its group fits better by this χ²."""

TRACK_TOLERANCE = 1e-3

COVERED_SIGMAS = 3.0
"""A track within this many of an `ok` fit's own sigmas is the same answer."""


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    guess: Floats
    """(count, d): the track, or where a robot was last seen; NaN for neither."""
    fresh: Bools
    """The robots that have no track to keep."""
    was_relative: Bools
    thorough: bool
    settings: Settings
    time: float
    whole: bool
    """It has most of a swarm, whose ranges are corrected only as the settings say."""


@dataclass(frozen=True, eq=False)
class Finding:
    case: Case
    estimates: Estimates
    causes: Ints
    restart: Bools
    """The robots whose tracks are to start afresh from `estimates`."""
    errors: CommonErrors
    """What all the ranges seem to share, on top of what had been taken off them."""


def refit(case: Case) -> Finding:
    problem, settings, unguessed = case.problem, case.settings, np.isnan(case.guess[:, 0])
    assert problem.sigma is not None
    solution = auto.solve(problem, settings, WarmStart(case.guess), thorough=case.thorough)
    estimates, errors = judge(problem, solution, settings), getattr(solution.state, "errors", CommonErrors())
    causes, found, corrected = (
        status.causes_of(estimates.status),
        estimates.positions,
        errors.removed_from(problem),
    )
    positions, group = found, groups(problem.count, problem.ends)
    if (causes == status.UNCONFIRMED).any():
        # A robot with a history stays on the side that this favours.
        positions = oriented(
            corrected,
            Loss(problem.sigma**-2),
            found,
            keep_ties=not case.was_relative.any() and not unguessed.any(),
        )

    guess = np.where(unguessed[:, None], found, case.guess)
    # The track is judged at the best fit near it. Or its own lag would pass for evidence of another solution.
    nearest = guess if case.fresh.all() else auto.polish(corrected, guess, TRACK_TOLERANCE).positions
    before, after = (
        np.minimum((corrected.residuals(x) / problem.sigma) ** 2, MOVED_SIGMAS**2)
        for x in (nearest, positions)
    )
    gain = np.bincount(group[problem.ends[:, 0]], before - after, problem.count)
    freedom = problem.dimension * np.bincount(group, minlength=problem.count)
    anchored = case.was_relative & np.isin(causes, (status.OK, status.UNCONFIRMED))
    forced = np.bincount(group, case.fresh | anchored | (positions != found).any(axis=1), problem.count) > 0
    # A lone robot's track has seen more than one instant's ranges, and yields only to a clearly better fit.
    adopt = (forced | (gain > CLEARLY_BETTER + freedom))[group] | (
        (causes == status.OK) & (freedom > problem.dimension)[group]
    )
    away = np.linalg.norm(positions - guess, axis=1)
    moved = away > np.maximum(
        MOVED_SIGMAS * np.median(problem.sigma),
        (causes == status.OK) * COVERED_SIGMAS * np.linalg.norm(estimates.sigmas, axis=1),
    )
    restart = case.fresh | anchored | (adopt & moved)
    causes[(causes == status.OK) & moved & ~restart] = status.UNCONFIRMED
    return Finding(case, replace(estimates, positions=positions), causes, restart, errors)
