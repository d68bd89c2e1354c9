"""Looks for better answers than the nearest minimum: other starts, mirrored nodes, strained parts redone."""

from __future__ import annotations

import numpy as np

from ...model import Bools, Floats, Ints
from ..geometry import sum_by, widened
from .contest import CLOSE_CALL, Contest
from .descent import evaluate
from .lift import unfold
from .loss import Loss
from .pieces import Pieces, mirrored

MAX_LINKS_TO_FLIP = 60
"""A node with more links than this is not tried mirrored on its own."""

FLIP_ROUNDS = 4

WHOLE = 150
"""Sensors. Up to here a rival is refined with every node free, which is quicker than cutting a part out."""


def flip_nodes(contest: Contest) -> None:
    """Challenge with the nodes whose mirror image in their neighbours' plane looks promising."""
    problem = contest.problem
    degrees = np.bincount(problem.ends.ravel(), minlength=problem.count)[: problem.count]
    flip_pieces(contest, np.where(degrees <= MAX_LINKS_TO_FLIP, np.arange(problem.count), -1))


def flip_pieces(contest: Contest, labels: Ints) -> None:
    problem = contest.problem
    pieces = Pieces.cut(problem, contest.positions, labels)
    loss, positions = contest.loss[pieces.links], contest.positions[pieces.nodes]
    # The neighbours will give way, so for a first look their links count half.
    images, gaps = mirrored(pieces, Loss(loss.weights / 2, loss.long, loss.short), positions)
    moved = (
        sum_by(pieces.labels, np.linalg.norm(images - positions, axis=1) > contest.apart, pieces.count) > 0
    )
    waiting = np.full(problem.count, np.inf)
    ranks = np.where(moved & (gaps < CLOSE_CALL), gaps.argsort().argsort(), np.inf)
    waiting[pieces.nodes] = ranks[pieces.labels]
    for _ in range(FLIP_ROUNDS):
        chosen = _best_around(waiting, problem.ends)
        chosen[pieces.nodes] = (sum_by(pieces.labels, ~chosen[pieces.nodes], pieces.count) == 0)[
            pieces.labels
        ]
        if not chosen.any():
            return
        proposal = contest.positions.copy()
        proposal[chosen] = images[chosen[pieces.nodes]]
        contest.challenge(proposal, _around(contest, chosen, 2))
        waiting[chosen] = np.inf


def _best_around(ranks: Floats, ends: Ints) -> Bools:
    """The nodes with a finite rank and no lower one within two links, whose flips can be judged apart."""
    inner, best = ends[ends[:, 1] < len(ranks)], ranks.copy()
    for _ in range(2):
        both = np.minimum(best[inner[:, 0]], best[inner[:, 1]])
        near = np.isfinite(both)
        np.minimum.at(best, inner[near], both[near, None])
    return np.isfinite(ranks) & (ranks <= best)


def _around(contest: Contest, chosen: Bools, hops: int) -> Bools:
    return np.ones_like(chosen) if len(chosen) <= WHOLE else widened(chosen, contest.problem.ends, hops)


def strained(contest: Contest) -> Bools:
    """The nodes whose links cost more than noise explains."""
    problem = contest.problem
    point = evaluate(problem, contest.loss, contest.positions)
    ends, count = problem.ends.ravel(), problem.count
    costs = np.bincount(ends, point.link_costs.repeat(2), count)[:count]
    expected = np.bincount(ends, minlength=count)[:count] * point.link_costs.mean()
    return costs > expected + 4 * np.sqrt(2 * expected * point.link_costs.mean())


def unfold_again(contest: Contest, chosen: Bools, hops: int, tries: int, random: np.random.Generator) -> None:
    """Challenge with the surroundings of the `chosen` nodes lifted and pressed flat anew."""
    if not chosen.any():
        return
    free = _around(contest, chosen, hops)
    part = Pieces.cut(contest.problem, contest.positions, np.where(free, 0, -1))
    starts = np.repeat(contest.positions[free][None], tries, axis=0)
    for positions in unfold(part.problem, starts, np.resize([1.0, 0.0], tries), random, height=1.0):
        proposal = contest.positions.copy()
        proposal[free] = positions
        contest.challenge(proposal, free)
