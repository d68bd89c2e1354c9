"""Looks for better answers than the nearest minimum: other starts, mirrored nodes, strained parts redone."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...model import Bools, Floats, Ints
from ..geometry import widened
from .contest import CLOSE_CALL, Contest
from .descent import Descent, evaluate
from .lift import unfold
from .loss import Loss
from .necks import flaps
from .pieces import Pieces, mirrored
from .start import multilaterate

MAX_LINKS_TO_FLIP = 60
"""A node with more links than this is not tried mirrored on its own."""

TURNS = 4

CONSENSUS_DRAWS = 16

WHOLE = 150
"""Sensors. Up to here a rival is refined with every node free, which is quicker than cutting a part out."""


def move_nodes(contest: Contest, random: np.random.Generator) -> None:
    """Challenge with single nodes moved: to their mirror image, and to where some of their links alone agree."""
    problem = contest.problem
    ends = problem.ends.ravel()
    light = np.bincount(ends, minlength=problem.count)[: problem.count] <= MAX_LINKS_TO_FLIP
    costs = evaluate(problem, contest.loss, contest.positions).link_costs
    torn = np.bincount(ends, costs.repeat(2) > contest.loss.long**2, problem.count)[: problem.count] > 1
    for chosen, propose in ((light, mirrored), (light & torn, partial(_by_consensus, random, contest.apart))):
        if chosen.any():
            alone = Pieces.cut(problem, contest.positions, np.where(chosen, np.arange(problem.count), -1))
            # The neighbours will give way, so for a first look their links count half.
            loss = replace(contest.loss, weights=contest.loss.weights[alone.links] / 2)
            _take_turns(contest, alone.nodes, *propose(alone, loss, contest.positions[chosen]))


def _by_consensus(
    random: np.random.Generator, apart: float, alone: Pieces, loss: Loss, positions: Floats
) -> tuple[Floats, Floats]:
    """Each node's best other place among those that random choices of d + 1 of its links give, and the gap."""
    problem, owners = alone.problem, alone.problem.ends[:, 0]
    turn = np.arange(len(owners)) - np.searchsorted(np.sort(owners), np.sort(owners))
    best, lowest = positions.copy(), np.full(len(positions), np.inf)
    for _ in range(CONSENSUS_DRAWS):
        drawn = (owners + random.random(len(owners))).argsort()[turn <= problem.dimension]
        places = multilaterate(replace(problem, ends=problem.ends[drawn], distance=problem.distance[drawn]))
        costs = alone.costs(evaluate(problem, loss, places))
        better = (costs < lowest) & (np.linalg.norm(places - positions, axis=1) > 1.5 * apart)
        best[better], lowest[better] = places[better], costs[better]
    there = Descent(problem).run(loss, best, 1e-3, steps=8)
    return there.positions, alone.costs(there) - alone.costs(evaluate(problem, loss, positions))


def _take_turns(contest: Contest, nodes: Ints, places: Floats, gaps: Floats) -> None:
    """Challenge with the promising `places`, those that are far apart in the graph at the same time."""
    moved = np.linalg.norm(places - contest.positions[nodes], axis=1) > contest.apart
    waiting = np.full(contest.problem.count, np.inf)
    waiting[nodes] = np.where(moved & (gaps < CLOSE_CALL), gaps, np.inf)
    for _ in range(TURNS):
        chosen = _best_around(waiting, contest.problem.ends)
        if not chosen.any():
            return
        proposal = contest.positions.copy()
        proposal[chosen] = places[chosen[nodes]]
        contest.challenge(proposal, _around(contest, chosen, 2))
        waiting[chosen] = np.inf


def flip_flaps(contest: Contest, wanted: int, random: np.random.Generator) -> None:
    """Challenge with each of the likeliest flaps folded over."""
    problem, weights = contest.problem, contest.loss.weights
    for flap in flaps(problem, evaluate(problem, contest.loss, contest.positions), weights, wanted, random):
        piece = Pieces.cut(problem, contest.positions, np.where(flap, 0, -1))
        proposal = contest.positions.copy()
        proposal[flap] = piece.reflected(proposal[flap], weights[piece.links])
        contest.challenge(proposal, _around(contest, flap, 3))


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
