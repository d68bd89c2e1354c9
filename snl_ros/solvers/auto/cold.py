"""The cold start: map, unfold, refine, and search until nothing better turns up."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model import Floats, Problem
from ..geometry import adjacency, groups
from .beam import build_up
from .contest import CLOSE_CALL, Contest
from .descent import Descent
from .fit import Fit, gates, refine
from .frames import oriented
from .lift import BRISK, PATIENT, unfold
from .loss import Loss
from .noise import Noise
from .pieces import Pieces
from .search import flip_flaps, move_nodes, strained, unfold_again
from .start import detours, landmark_map, multilaterate

ENOUGH_LINKS = 12
"""Links that each node keeps while a densely linked network is unfolded."""

RESTART_NODES, MAX_TRIES = 1200, 4
"""A network is unfolded as many times as its sensors go into the first number, up to the second."""

ROUGH_KNEE = 0.2
"""In typical ranges. Residuals past it are discounted from the first step, before the noise is known."""

SEARCH_ROUNDS = 5

LOCAL_SHARE = 0.7
"""Links that join near nodes mostly lie in triangles. Below this share, a network is unfolded patiently."""

MAX_BEAM, SMALL = 400, 120
"""Sensors. Up to the first a network is also built up node by node; up to the second, several times."""


def starts(problem: Problem, random: np.random.Generator) -> list[Floats]:
    """Rough positions from the ranges alone, the likeliest first."""
    if (problem.ends[:, 1] >= problem.count).all():
        return [multilaterate(problem)]
    thin = _thinned(problem, random)
    paths = detours(adjacency(thin.count + len(thin.anchors), thin.ends, thin.distance), thin.ends)
    # A range much longer than a path through a neighbour took a detour itself. The path stands in for it.
    thin = replace(thin, distance=np.where(thin.distance > 1.1 * paths, paths, thin.distance))
    tries = int(np.clip(RESTART_NODES // problem.count, 1, MAX_TRIES))
    patient = tries > 1 and np.isfinite(paths).mean() < LOCAL_SHARE
    tries *= 3 if patient else 1
    maps = np.repeat(landmark_map(thin, random)[None], tries, axis=0)
    if len(problem.anchors) and tries > 1:
        # Anchors near one plane barely tell the map which side of them it is on.
        whole = Pieces.cut(thin, maps[0], groups(thin.count, thin.ends))
        maps[2::3] = whole.reflected(maps[0], np.ones(len(whole.links)))
    return list(
        unfold(thin, maps, np.resize([1.0, 0.0, 1.0, 0.3], tries), random, 0.5, PATIENT if patient else BRISK)
    )


def _thinned(problem: Problem, random: np.random.Generator) -> Problem:
    """A random share of the links of well-linked nodes, and all links of the others."""
    degrees = np.bincount(problem.ends.ravel())
    if np.median(degrees[: problem.count]) < 2 * ENOUGH_LINKS:
        return problem
    fewer = np.minimum(degrees[problem.ends[:, 0]], degrees[problem.ends[:, 1]])
    kept = random.random(len(fewer)) * fewer < 1.5 * ENOUGH_LINKS
    return Problem(problem.count, problem.anchors, problem.ends[kept], problem.distance[kept])


def settle(descent: Descent, positions: Floats, noise: Noise, *, robust: bool) -> Fit:
    """The refined answer nearest to rough `positions`, on the right side of the anchors."""
    problem = descent.problem
    variances = noise.variances(problem.distance)
    knee = max(ROUGH_KNEE * noise.typical / math.sqrt(np.median(variances)), 3.0) if robust else math.inf
    rough = Loss(1 / variances, knee, 3 * knee)
    if problem.bounds is not None or problem.altitude is not None:
        # From the wrong side, a wall or an altitude would crush the shape and not turn it over.
        ranges_only = Descent(replace(problem, bounds=None, altitude=None), descent.matrix)
        positions = oriented(
            problem, rough, ranges_only.run(rough, positions, 1e-2).positions, keep_ties=True
        )
    return refine(descent, descent.run(rough, positions, 1e-2).positions, noise, robust=robust)


def improve(
    descent: Descent, fit: Fit, others: list[Floats], random: np.random.Generator, *, robust: bool
) -> Fit:
    """Challenge `fit` with the `others`, with mirrored nodes and with its strained parts redone."""
    count = descent.problem.count
    everyone = np.ones(count, bool)
    for turn in range(SEARCH_ROUNDS):
        contest = Contest(descent, fit, fair_loss(fit) if robust else fit.loss)
        for proposal in others if turn == 0 else ():
            contest.challenge(proposal, everyone)
        for _ in range((count <= SMALL) + (count <= MAX_BEAM and turn == 0)):
            for proposal in build_up(descent.problem, fit.variances, contest.crowding, random):
                contest.challenge(proposal, everyone)
        flip_flaps(contest, 10, random)
        move_nodes(contest, random)
        unfold_again(contest, strained(contest), 2 + turn, 2, random)
        if contest.changed:
            fit = refine(descent, contest.positions, fit.noise, robust=robust)
        fit = replace(fit, rivals=contest.rivals)
        if contest.gain < CLOSE_CALL:
            break
    return fit


def fair_loss(fit: Fit) -> Loss:
    """The loss under which answers that reject different links are compared: a bad range costs its gate²."""
    long, short = gates(fit.inliers)
    return Loss(1 / fit.variances, long / math.sqrt(2), short / math.sqrt(2), capped=True)
