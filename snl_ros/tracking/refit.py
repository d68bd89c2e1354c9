"""A fresh fit of some robots to one instant's ranges, held against their tracks.

It is a pure function, so that it can run on another thread.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model import Bools, Estimates, Floats, Problem, Settings, WarmStart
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


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    guess: Floats
    """(count, d): the track, or where a robot was last seen; NaN for neither."""
    fresh: Bools
    """The robots that have no track to keep."""
    was_relative: Bools
    thorough: bool
    time: float
    whole: bool
    """It has most of a swarm, whose ranges are corrected only as the settings say."""


@dataclass(frozen=True, eq=False)
class Finding:
    case: Case
    estimates: Estimates
    restart: Bools
    """The robots whose tracks are to start afresh from `estimates`."""
    errors: CommonErrors
    """What all the ranges seem to share, on top of what had been taken off them."""


def refit(case: Case, settings: Settings) -> Finding:
    problem, unguessed = case.problem, np.isnan(case.guess[:, 0])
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
        turned = oriented(
            corrected,
            Loss(problem.sigma**-2),
            found,
            keep_ties=not case.was_relative.any() and not unguessed.any(),
        )
        positions = turned

    guess = np.where(unguessed[:, None], found, case.guess)
    before, after = (
        np.minimum((corrected.residuals(x) / problem.sigma) ** 2, MOVED_SIGMAS**2) for x in (guess, positions)
    )
    gain = np.bincount(group[problem.ends[:, 0]], before - after, problem.count)
    freedom = problem.dimension * np.bincount(group, minlength=problem.count)
    anchored = case.was_relative & np.isin(causes, (status.OK, status.UNCONFIRMED))
    forced = np.bincount(group, case.fresh | anchored | (positions != found).any(axis=1), problem.count) > 0
    adopt = (forced | (gain > CLEARLY_BETTER + freedom))[group] | (causes == status.OK)
    moved = np.linalg.norm(positions - guess, axis=1) > MOVED_SIGMAS * np.median(problem.sigma)
    moved &= np.linalg.norm(positions - guess, axis=1) > (causes == status.OK) * 3 * np.linalg.norm(
        estimates.sigmas, axis=1
    )
    return Finding(
        case, replace(estimates, positions=positions), case.fresh | anchored | (adopt & moved), errors
    )
