"""A status and a covariance for every sensor of any solver's answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model import Bools, Estimates, Floats, Problem, Settings, Solution, Status, WarmStart
from ..model.settings.tracking import Radio
from ..solvers import auto
from ..solvers.auto.descent import evaluate
from ..solvers.auto.frames import Frames
from ..solvers.auto.search import MAX_LINKS_TO_FLIP
from ..solvers.geometry import among, groups
from .covariance import outer, spread
from .mirrors import mirror_images
from .rigidity import held

ELSEWHERE = 4.0
"""Sigmas from which another position is a different answer, and no longer this one's error."""

FOLDED = 0.5
"""Typical ranges. A solver's answer this far from the best fit, and `ELSEWHERE` too, is a different answer."""

STATUSES = (Status.UNDERCONSTRAINED, Status.RELATIVE, Status.AMBIGUOUS, Status.OK)
"""From the gravest, which wins."""

UNKNOWN_SIZE_M = 10.0
"""The sigma of a sensor when nothing at all tells how large the site is."""


@dataclass(eq=False)
class _Verdict:
    covariances: Floats
    loose: Bools
    adrift: Bools
    ambiguous: Bools
    sideways: Bools
    """The doubt is not only about the height."""

    def doubt(self, shifts: Floats, distinct: Bools) -> None:
        """Take in another position for each sensor. The covariance grows to cover it."""
        level = np.einsum("nd,nd->n", shifts[:, :2], shifts[:, :2])
        self.sideways |= distinct & (level > ELSEWHERE**2 * np.einsum("nii->n", self.covariances[:, :2, :2]))
        self.ambiguous |= distinct
        self.covariances = self.covariances + outer(shifts) * np.where(distinct, 1 / 2, 1 / 9)[:, None, None]

    def is_elsewhere(self, shifts: Floats) -> Bools:
        scaled = np.linalg.solve(self.covariances, shifts[:, :, None])[:, :, 0]
        return np.einsum("nd,nd->n", shifts, scaled) > ELSEWHERE**2


def judge(problem: Problem, solution: Solution, settings: Settings, *, thorough: bool = False) -> Estimates:
    """The solution's own positions, with what the ranges say about them.

    Another solver's answer is held against the best fit near it, and against a cold start too if
    `thorough`; its covariance covers the difference. A sensor that was not placed stands in the middle.
    """
    placed = np.isfinite(solution.positions).all(axis=1)
    known = placed & (np.bincount(problem.ends.ravel(), minlength=problem.count)[: problem.count] > 0)
    sites = np.concatenate([solution.positions[placed], problem.anchors])
    positions = np.where(placed[:, None], solution.positions, sites.mean(axis=0) if len(sites) else 0.0)
    size = (
        max(np.ptp(sites, axis=0).max() if len(sites) else 0, problem.distance.max(initial=0))
        or UNKNOWN_SIZE_M
    )
    covariances = np.tile(size**2 * np.eye(problem.dimension), (problem.count, 1, 1))
    grades, level = np.zeros(problem.count, int), np.zeros(problem.count, bool)

    while known.any():  # Leaving out the unplaced may leave others with no link.
        part = problem if known.all() else among(problem, known)[0]
        linked = np.bincount(part.ends.ravel(), minlength=part.count)[: part.count] > 0
        if linked.all():
            break
        known[known] = linked
    if known.any():
        fit = solution.state
        if not (isinstance(fit, auto.Fit) and np.array_equal(fit.positions, positions[known])):
            fit = auto.solve(part, settings, WarmStart(positions[known]), thorough=thorough).state
        verdict = _weigh(part, fit, size, settings.radio)
        if (away := positions[known] - fit.positions).any():
            folded = verdict.is_elsewhere(away) & (np.linalg.norm(away, axis=1) > FOLDED * fit.noise.typical)
            verdict.doubt(away * folded[:, None], folded)
            verdict.covariances += outer(away * ~folded[:, None])
        covariances[known] = verdict.covariances
        grades[known] = np.select([verdict.loose, verdict.adrift, verdict.ambiguous], [0, 1, 2], 3)
        level[known] = (grades[known] >= 2) & ~verdict.sideways
    ids = problem.ids[: problem.count] or tuple(map(str, range(problem.count)))
    status = tuple(STATUSES[grade] for grade in grades.tolist())
    return Estimates(ids, positions, covariances, status, level, height=settings.height or 0.0)


def _weigh(problem: Problem, fit: auto.Fit, size: float, radio: Radio) -> _Verdict:
    """What the graph, the local geometry and the mirror images say about the best fit."""
    if fit.offset:
        problem = replace(problem, distance=problem.distance - fit.offset)
    believed = problem if fit.inliers.all() else among(problem, np.ones(problem.count, bool), fit.inliers)[0]
    frames = Frames.of(believed, thickness=float(np.sqrt(np.median(fit.variances))))
    adrift = frames.adrift[frames.labels]
    rigid, unique = held(believed, frames)
    # Unless it was given or measured, an offset as large as the noise may hide in the ranges.
    offset_weight = (
        np.inf if radio.offset is not None else 0.0 if fit.offset else 1 / np.median(fit.variances)
    )
    point = evaluate(believed, fit.loss[fit.inliers], fit.positions)
    local = spread(believed, point, np.where(adrift, frames.labels, -1), rigid, offset_weight)

    covariances = local.covariances
    loose = ~rigid | (np.einsum("nii->n", covariances) > size**2)
    verdict = _Verdict(_bounded(covariances, size), loose, adrift, *np.zeros((2, problem.count), bool))
    two_sided = local.flat.copy()
    if problem.bounds is not None:
        for probe in (fit.positions + local.play, fit.positions - local.play):
            two_sided &= (probe == probe.clip(*problem.bounds.T)).all(axis=1)
    verdict.doubt(local.play * two_sided[:, None], two_sided)
    verdict.sideways |= two_sided & (np.abs(local.play[:, -1]) < 0.9 * np.linalg.norm(local.play, axis=1))

    ends, alone = problem.ends.ravel(), np.arange(problem.count)
    degrees = np.bincount(ends)[: problem.count]
    hinges = groups(
        problem.count,
        believed.ends[~np.append(unique, True)[np.minimum(believed.ends, problem.count)].any(axis=1)],
    )
    hinged = ~unique & (
        (np.bincount(hinges)[hinges] > 1)
        | (np.bincount(believed.ends.ravel(), minlength=problem.count)[: problem.count] < problem.dimension)
    )
    together = np.bincount(frames.labels)[frames.labels] > 1
    loss, base = fit.fair_loss, verdict.covariances
    for labels in (
        np.where(~loose & ((degrees <= MAX_LINKS_TO_FLIP) | ~together), alone, -1),
        np.where(together & ~adrift, frames.labels, -1),
        np.where(hinged & ~loose, hinges, -1),
    ):
        images = mirror_images(problem, fit.positions, loss, labels, base)
        verdict.doubt(images.shifts, images.distinct)
    if fit.rivals is not None:
        shifts = np.nan_to_num(fit.rivals - fit.positions)
        verdict.doubt(shifts, verdict.is_elsewhere(shifts))

    # These have places that no single reflection finds, about as far off as their links are long.
    reach = np.bincount(ends, problem.distance.repeat(2))[: problem.count] / degrees
    verdict.covariances += ((hinged | loose) * reach**2 / 2)[:, None, None] * np.eye(problem.dimension)
    verdict.ambiguous |= hinged
    verdict.sideways |= hinged | (verdict.ambiguous & (problem.dimension == 2))
    return verdict


def _bounded(covariances: Floats, size: float) -> Floats:
    """Positive definite, and no wider than the site."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.minimum(values, size**2)
    values = np.maximum(values, np.maximum(1e-10 * values[:, -1:], (1e-12 * size) ** 2))
    return (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)
