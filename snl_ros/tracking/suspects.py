"""Finds anchors whose ids are swapped or whose position is wrong, so that they can be set aside.

A wrong anchor makes ranges too short as often as too long, and its error changes smoothly as the robots fly,
so a filter would slowly give in to it. Here the robots that hear many anchors are fitted afresh under each
theory: all is well, one anchor is wrong, or two are swapped.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations

import numpy as np

from ..model import Floats, Ints, natural_key
from .graph import Graph
from .linearise import linearise, newest, snapshot_variance
from .radio import FIRST_SIGMA_M, OFFSET_SIGMA_M, RadioModel

LOOK_EVERY_S = 0.3
MAX_ROBOTS_TRIED, MAX_ANCHORS_TRIED = 6, 10

SLACK_M = 0.07
"""Added to each range's sigma, so that ordinary multipath convicts nobody."""

NOISE_GROWTH = 1.1
"""The most that the variance of a range may grow from one look to the next. Wrong anchors inflate the learnt
one."""

DECISIVE = 30.0
"""χ² by which a theory must beat "all is well"."""

MAX_ROBOT_COST = 60.0
"""χ² that one robot can add, since it may have a spike of its own."""

TIE = 10.0
"""χ² within which two theories explain the ranges alike."""

CONVICTING_RANGES = 12
"""Spare ranges, summed over the looks that a swap has won. A misplaced anchor must win three in a row."""

OFF_M = 0.3
"""An anchor is misplaced, and not merely blocked, if a range is this much too short or most robots' too
long."""

PAROLE_S = 10.0
"""A misplaced anchor is set aside for this long after it last misled."""

Theory = tuple[str, ...]
"""The id of one misplaced anchor, or those of two swapped ones."""


class Suspects:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self._looked = -math.inf
        self._usual = FIRST_SIGMA_M**2
        self._support: Counter[Theory] = Counter()
        self._convicted: dict[Theory, float] = {}

    @property
    def undecided(self) -> bool:
        """A swap explains the ranges best, but is not certain yet, or another swap does as well."""
        return any(len(theory) == 2 and theory not in self._convicted for theory in self._support)

    def complaints(self) -> dict[str, str]:
        swaps = {theory for theory in self._support if len(theory) == 2}
        verbs = {1: "anchor {} is not where it is said to be", 2: "anchors {} and {} seem to be swapped"}
        found = [
            verbs[len(theory)].format(*sorted(theory, key=natural_key))
            for theory in sorted({*self._convicted, *swaps})
        ]
        outcome = "no position can be trusted" if self.undecided else "those ranges are not used"
        return {"anchors": f"{', or '.join(found)}; {outcome}"} if found else {}

    def look(self, state_time: float, time: float) -> set[Theory]:
        """Try the theories if it is time to, and return those newly found true."""
        graph, nodes = self._graph, self._graph.nodes
        if time < self._looked + LOOK_EVERY_S or not nodes.placed.any():
            return set()
        self._looked = time
        before = set(self._convicted)
        if (trial := self._trial(state_time, time)) is None:
            self._support.clear()
        else:
            self._weigh(*trial, time)
        self._convicted = {
            theory: last
            for theory, last in self._convicted.items()
            if (len(theory) == 2 or time - last < PAROLE_S) and all(name in graph.index for name in theory)
        }
        nodes.suspect[:] = False
        nodes.suspect[[graph.index[name] for theory in self._convicted for name in theory]] = True
        return set(self._convicted) - before

    def _trial(self, state_time: float, time: float) -> tuple[Ints, Ints, Floats, Floats] | None:
        """Robots and anchors to try, with the ranges between them and their weights; None if all is well."""
        graph, nodes, links = self._graph, self._graph.nodes, self._graph.links
        link = np.flatnonzero(graph.live(time) & nodes.anchor[links.ends].any(axis=1))
        if not (self._convicted or self._support or (np.abs(links.residual[link]) > OFF_M / 2).any()):
            return None
        degree = graph.degrees(link)
        robots = np.argsort(-degree * nodes.placed, kind="stable")[:MAX_ROBOTS_TRIED]
        robots = robots[nodes.placed[robots] & (degree[robots] >= graph.dimension + 2)]
        if not len(robots):
            return None
        link = link[np.isin(links.ends[link], robots).any(axis=1)]
        heard = graph.degrees(link) * nodes.anchor
        anchors = np.sort(
            np.argsort(-heard, kind="stable")[: min(np.count_nonzero(heard), MAX_ANCHORS_TRIED)]
        )
        rows = linearise(graph, self._radio, newest(graph, link), state_time)
        variance = snapshot_variance(graph, self._radio, rows)
        self._usual = min(float(np.median(variance)), NOISE_GROWTH * self._usual)
        variance = np.minimum(variance, self._usual) + (nodes.anchor_sigma[rows.ends] ** 2).sum(axis=1)
        hits = (rows.ends[:, :, None] == robots).any(axis=1)[:, :, None] & (
            rows.ends[:, :, None] == anchors
        ).any(axis=1)[:, None]
        distance = np.einsum("m,mrk->rk", rows.residual + rows.length, hits)
        return robots, anchors, distance, np.einsum("m,mrk->rk", 1 / (variance + SLACK_M**2), hits)

    def _weigh(self, robots: Ints, anchors: Ints, distance: Floats, weight: Floats, time: float) -> None:
        graph, count = self._graph, len(anchors)
        choices = [(), *combinations(range(count), 1), *combinations(range(count), 2)]
        order, used = np.tile(np.arange(count), (len(choices), 1)), np.ones((len(choices), 1, count))
        used[np.arange(count) + 1, 0, np.arange(count)] = 0
        for row, pair in enumerate(choices[count + 1 :], start=count + 1):
            order[row, list(pair)] = pair[::-1]
        sites = anchors[order]
        residual = _refit(
            graph.positions[robots], graph.positions[sites], graph.nodes.lift[sites], distance, weight * used
        )
        costs = np.minimum((weight * used * residual**2).sum(axis=2), MAX_ROBOT_COST)
        spare = np.count_nonzero(weight * used, axis=2) - graph.dimension
        fitting = (costs <= 3 * spare + 1) & (spare >= 2)
        total, own = costs.sum(axis=1), np.einsum("krk->kr", residual[1 : count + 1] * (weight > 0))
        plausible = (2 * fitting.sum(axis=1) >= len(robots)) & (total < total[0] - DECISIVE)
        theories = [tuple(graph.ids[anchors[column]] for column in choice) for choice in choices]
        for column, theory in enumerate(theories[1 : count + 1]):
            off = own[column][fitting[column + 1]]
            needed = 1 if theory in self._convicted else max(2, len(robots) / 2)
            plausible[column + 1] &= (off < -OFF_M).any() or np.count_nonzero(off > OFF_M) >= needed
        winners = np.flatnonzero(plausible & (total < total[plausible].min(initial=np.inf) + TIE)).tolist()
        # A swap explains every range; of two anchors on either side of the robots, it also fits to drop one.
        winners = [row for row in winners if row > count] or winners

        self._judge(
            dict(zip(theories, total)),
            {
                theories[row]: int(spare[row] @ fitting[row]) if row > count else CONVICTING_RANGES // 3
                for row in winners
            },
            time,
        )

    def _judge(self, costs: dict[Theory, float], winners: dict[Theory, int], time: float) -> None:
        """A swap stands until it is refuted, since in some places it does no harm."""
        best = min(cost for theory, cost in costs.items() if len(theory) != 1)
        refuted = {theory for theory, cost in costs.items() if len(theory) == 2 and cost > best + DECISIVE}
        standing = {
            theory: support
            for theory, support in self._support.items()
            if len(theory) == 2 or theory in winners
        }
        self._support = Counter(
            {theory: standing[theory] for theory in standing.keys() & costs.keys() - refuted}
        )
        self._support.update(winners)
        self._convicted = {theory: last for theory, last in self._convicted.items() if theory not in refuted}
        for theory in winners:
            if len(self._support) == 1 and self._support[theory] >= CONVICTING_RANGES:
                self._convicted[theory] = time


def _refit(starts: Floats, sites: Floats, lifts: Floats, distance: Floats, weight: Floats) -> Floats:
    """(theories, robots, anchors): residuals after Gauss–Newton on each robot's position and an offset."""
    d = starts.shape[1]
    state = np.tile(np.column_stack([starts, np.zeros(len(starts))]), (len(sites), 1, 1))
    damping = np.diag([1.0] * d + [OFFSET_SIGMA_M**-2])
    for _ in range(6):
        span = state[:, :, None, :d] - sites[:, None]
        length = np.sqrt(np.einsum("trkd,trkd->trk", span, span) + lifts[:, None] ** 2 + 1e-12)
        residual = distance - length - state[:, :, d:]
        jacobian = np.concatenate([span, length[..., None]], axis=3) / length[..., None]
        weighted = (jacobian * weight[..., None]).swapaxes(2, 3)
        pull = weighted @ residual[..., None]
        pull[:, :, d, 0] -= damping[d, d] * state[:, :, d]
        state += np.linalg.solve(weighted @ jacobian + damping, pull)[..., 0]
    return residual
