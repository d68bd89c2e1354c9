"""The default solver: maximum likelihood with bad ranges set aside, from no guess and with no tuning.

It minimises Σ (range − length)² / variance over the links that it believes, plus terms for altitudes and
bounds. `start` and `lift` find the right basin, `descent` and `fit` refine and learn the noise, and `search`
and `contest` try the answer against rivals. From a warm start that fits well, one descent is all.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model import Bools, Floats, Problem, Settings, Solution, WarmStart
from ..geometry import among
from .cold import fair_loss, improve, settle, starts
from .descent import Descent, Point
from .fit import Fit, common_offset, refine
from .frames import oriented
from .loss import Loss
from .noise import USUAL_NOISE, Noise
from .pieces import Pieces

__all__ = ["Fit", "polish", "solve"]

SUSPECT_NOISE = 2.5
"""Times the stated or the usual noise. A warm start that fits worse than this may be folded."""


def solve(
    problem: Problem, settings: Settings, warm: WarmStart | None = None, *, thorough: bool = False
) -> Solution:
    """`warm` is refined, and left for a cold start only if it fits badly, or to compare if `thorough`.

    A sensor with no link gets a row of NaN. A group that anchors do not hold gets its shape, in the frame of
    `warm` or else centred on the origin. The solution's `state` is a `Fit`.
    """
    linked = np.bincount(problem.ends.ravel(), minlength=problem.count)[: problem.count] > 0
    if not (linked.all() and problem.count):
        return _solve_linked(problem, settings, warm, linked, thorough)
    descent, noise, robust = (
        Descent(problem),
        Noise.guess(problem, settings.radio.sigma),
        settings.radio.robust,
    )
    guess = None if warm is None else _completed(problem, settings, warm.positions)
    if guess is not None and not thorough and (quick := _quick_fit(descent, noise, guess)):
        return _solution(descent, *quick)

    random = np.random.default_rng(0)
    others = starts(problem, random) if guess is None else []
    fit = settle(descent, others.pop(0) if guess is None else guess, noise, robust=robust)
    if guess is None or thorough or _is_suspect(problem, fit):
        if (problem.ends[:, 1] < problem.count).any():
            fit = improve(
                descent, fit, others if guess is None else starts(problem, random), random, robust=robust
            )
        elif guess is not None:
            cold = settle(descent, starts(problem, random)[0], noise, robust=robust)
            fit = improve(descent, fit, [cold.positions], random, robust=robust)
        loss = fair_loss(fit) if robust else fit.loss
        fit = replace(fit, positions=oriented(problem, loss, fit.positions, keep_ties=guess is not None))
    if settings.radio.offset is None and (offset := common_offset(descent, fit)):
        descent.problem = replace(problem, distance=problem.distance - offset)
        fit = refine(descent, descent.run(fit.loss, fit.positions).positions, fit.noise, robust=robust)
        fit = replace(fit, offset=offset)
    point = descent.run(fit.loss, fit.positions, 1e-6)
    return _solution(descent, fit, point)


def polish(problem: Problem, positions: Floats, tolerance: float = 1e-8) -> Solution:
    """Plain least squares from `positions`, weighted by the problem's sigmas. Rows of NaN stay so."""
    placed = np.isfinite(positions).all(axis=1)
    if not placed.all():
        part, _ = among(problem, placed)
        solution = polish(part, positions[placed], tolerance)
        return replace(solution, positions=_scattered(solution.positions, placed))
    descent = Descent(problem)
    loss = Loss(1 / Noise.guess(problem).variances(problem.distance))
    point = descent.run(loss, positions, tolerance, steps=200)
    return Solution(point.positions, len(descent.costs), point.cost, descent.converged, tuple(descent.costs))


def _quick_fit(descent: Descent, noise: Noise, positions: Floats) -> tuple[Fit, Point] | None:
    """Plain least squares, if its residuals look like noise and nothing else."""
    problem = descent.problem
    variances = noise.variances(problem.distance)
    point = descent.run(Loss(1 / variances), positions, 1e-3, steps=15)
    freedom = max(len(variances) - positions.size, 0)
    excess = point.cost / max(freedom, 1)
    if noise.all_stated:
        size, limit = 1.0, 1 + 4 * math.sqrt(2 / max(freedom, 1))
    elif noise.stated is None:
        tempered = noise.tempered(excess * noise.variance, freedom)
        size, limit, noise = tempered / noise.variance, SUSPECT_NOISE**2, replace(noise, variance=tempered)
        variances = noise.variances(point.lengths)
    else:
        return None
    largest = size * (1 + math.sqrt(2 * math.log(2 * len(variances)))) ** 2
    if not descent.converged or excess > limit or point.link_costs.max() > largest:
        return None
    return Fit(point.positions, noise, variances, np.ones(len(variances), bool)), point


def _is_suspect(problem: Problem, fit: Fit) -> bool:
    """Whether the noise came out large, or a node kept few of its links, as happens in a fold."""
    noise, ends = fit.noise, problem.ends.ravel()
    excess = noise.inflation if noise.all_stated else noise.variance / (USUAL_NOISE * noise.typical) ** 2
    rejected = np.bincount(ends, ~fit.inliers.repeat(2)) / np.maximum(np.bincount(ends), 1)
    return bool(excess > SUSPECT_NOISE**2 or rejected[: problem.count].max() > 0.25)


def _completed(problem: Problem, settings: Settings, guess: Floats) -> Floats | None:
    """`guess` with its missing rows placed among the others; None if all are missing."""
    if math.isfinite(guess.sum()):
        return guess
    missing = ~np.isfinite(guess).all(axis=1)
    if missing.all():
        return None
    newcomers, completed = Pieces.cut(problem, guess, np.where(missing, 0, -1)), guess.astype(float)
    completed[missing] = solve(newcomers.problem, settings).positions
    return completed


def _solve_linked(
    problem: Problem, settings: Settings, warm: WarmStart | None, linked: Bools, thorough: bool
) -> Solution:
    """Solve for the sensors that have a link, which leaves every link in its place."""
    if not linked.any():
        nowhere = np.full((problem.count, problem.dimension), np.nan)
        return Solution(nowhere, 0, 0.0, True, sigma=np.empty(0), inliers=np.empty(0, bool))
    part, _ = among(problem, linked)
    solution = solve(part, settings, warm and WarmStart(warm.positions[linked]), thorough=thorough)
    note = f"{np.count_nonzero(~linked)} of {problem.count} sensors have no usable range"
    return replace(solution, positions=_scattered(solution.positions, linked), notes=(*solution.notes, note))


def _scattered(rows: Floats, chosen: Bools) -> Floats:
    whole = np.full((len(chosen), rows.shape[1]), np.nan)
    whole[chosen] = rows
    return whole


def _solution(descent: Descent, fit: Fit, point: Point) -> Solution:
    bounds = descent.problem.bounds
    positions = point.positions if bounds is None else point.positions.clip(*bounds.T)
    notes = (f"every range reads {fit.offset:+.3g} off; that was corrected",) if fit.offset else ()
    return Solution(
        positions,
        len(descent.costs),
        point.cost,
        descent.converged,
        tuple(descent.costs),
        np.sqrt(fit.variances),
        fit.inliers,
        {"offset": fit.offset} if fit.offset else {},
        notes,
        fit if fit.positions is positions else replace(fit, positions=positions),
    )
