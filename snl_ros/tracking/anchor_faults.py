"""Hypotheses about the anchors' table: all is well, one anchor stands elsewhere, or two ids are swapped.

A filter would slowly give in to a wrong anchor, so the robots that hear many anchors are fitted afresh under
each hypothesis. Its score is −2·ln of the likelihood: the χ² of that fit, plus `LEFT_OUT` for each range that
it does not explain. Errors last while the robots stand still, so a look counts by how far they have moved
since the last, and by the share of its ranges that is new.
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from ..estimation.measurements.paths import snapshot_variance
from ..estimation.point_fit import fit_points
from ..estimation.radio import FIRST_SIGMA_M, LARGEST_DELAY_M, OFFSET_SIGMA_M, SCALE_SIGMA, RadioModel
from ..model import Floats, Ints, natural_key
from .graph import Graph

LOOK_EVERY_S = 0.39
MAX_ROBOTS_TRIED, MAX_ANCHORS_TRIED = 6, 10

SLACK_M = 0.1
"""Added to each range's sigma, so that ordinary multipath and delays convict nobody."""

NOISE_GROWTH = 1.1
"""The most that the variance of a range may grow from one look to the next. Wrong anchors inflate the learnt
one."""

LEFT_OUT = 6.0
"""2·ln(20): an unexplained range may be anywhere in a span that is some twenty times its noise."""

SPIKE = 5.0
"""On top of that, for a range that is a spike of its own: about one in twelve."""

MOVED_ODDS, SWAP_ODDS, OTHER_ODDS = 0.01, 1e-4, 0.01
"""Beforehand, against "all is well": of each misplaced anchor, each swap, and some other cause altogether."""

INDEPENDENT_M, LEAST_LOOK = 1.0, 0.1
"""A look counts in full after this much travel, and for this share with none."""

MAX_SCORE = 60.0
"""Over the best. It bounds how long a hypothesis takes to come back when things change."""

NAMING, DOUBTING = 0.95, 0.1
"""The chances from which a hypothesis is acted on, and down to which it then is."""

ANY_SWAP = 0.02
"""The chance of all swaps together from which `ok` ends. In a symmetric room several fit alike, and share
it."""

FEWEST_LOOKS = 3

OFF_M = 0.3
"""An anchor is misplaced, and not merely blocked, if a range is this much too short or most robots' too
long."""

OFF_SIGMAS = 3.0
"""On noisy radios, only a residual this large is a reason to look."""

CLEAN_LOOKS = 3
"""Taken in full with nothing amiss, so that a later fault finds the swaps already ruled out."""

Hypothesis = tuple[str, ...]
"""The id of one misplaced anchor, or those of two swapped ones."""


class AnchorFaults:
    def __init__(self, graph: Graph, radio: RadioModel) -> None:
        self._graph, self._radio = graph, radio
        self._looked, self._weighed, self._looks, self._counted = -math.inf, -math.inf, 0, 0.0
        self._usual = FIRST_SIGMA_M**2
        self._places: dict[int, Floats] = {}
        self._scores: dict[Hypothesis, float] = {}
        """Against "all is well"."""
        self._other = 0.0
        self._swaps: list[Hypothesis] = []
        """The likeliest, while a swap is likely enough to end `ok`."""
        self._convicted: set[Hypothesis] = set()
        self._once_right: set[Hypothesis] = set()
        """Anchors that have fitted, or that the filters have started without. If one of them is moved, the
        filters see its ranges jump, and are not bent by it."""

    @property
    def undecided(self) -> bool:
        """A swap explains the ranges well, but is not certain yet, or another swap does as well."""
        return any(swap not in self._convicted for swap in self._swaps)

    def complaints(self) -> dict[str, str]:
        verbs = {1: "anchor {} is not where it is said to be", 2: "anchors {} and {} seem to be swapped"}
        named = {
            *self._convicted,
            *(self._swaps if self._looks >= FEWEST_LOOKS and self._chance(self._swaps) > NAMING else ()),
        }
        found = [verbs[len(each)].format(*sorted(each, key=natural_key)) for each in sorted(named)]
        outcome = "no position can be trusted" if self.undecided else "those ranges are not used"
        return {"anchors": f"{', or '.join(found)}; {outcome}"} if found else {}

    def look(self, now: float, time: float) -> bool:
        """Weigh the hypotheses if it is time to. Returns whether the filters rest on a fault that was
        newly found: a swap, or an anchor that was wrong from the start."""
        graph, nodes = self._graph, self._graph.nodes
        if time < self._looked + LOOK_EVERY_S:
            return False
        self._looked, before, bent = time, self._convicted, False
        if (trial := self._trial(now, time)) is not None:
            self._weigh(*trial)
            bent = bool(self._convicted - before - self._once_right)
            self._once_right |= {
                each
                for each, score in self._scores.items()
                if len(each) == 1 and (score >= LEFT_OUT / 2 or each in self._convicted)
            }
        self._convicted = {each for each in self._convicted if all(name in graph.index for name in each)}
        nodes.excluded[:] = False
        nodes.excluded[[graph.index[name] for each in self._convicted for name in each]] = True
        return bent

    def _trial(self, now: float, time: float) -> tuple[Ints, Ints, Floats, Floats, float] | None:
        """Robots and anchors to try, the ranges between them, their weights, and how much this look
        counts."""
        graph, nodes, links = self._graph, self._graph.nodes, self._graph.links
        link = np.flatnonzero(graph.live(time) & links.ranged & nodes.anchor[links.ends].any(axis=1))
        degree = graph.neighbours(link) * (nodes.placed & (nodes.twin_until <= time))
        robots = np.argsort(-degree, kind="stable")[:MAX_ROBOTS_TRIED]
        robots = robots[degree[robots] > graph.dimension]
        tried = np.bincount(robots, minlength=len(degree)) > 0
        link = link[tried[graph.owners(link)].any(axis=1)]
        amiss = (
            self._convicted
            or self._swaps
            or min(self._scores.values(), default=0) < -LEFT_OUT
            or (np.abs(links.residual[link]) > max(OFF_M, OFF_SIGMAS * math.sqrt(self._usual))).any()
            or abs(self._radio.common[0]) > 2 * OFFSET_SIGMA_M
        )
        places = dict(zip(nodes.serial[robots].tolist(), graph.positions[robots]))
        moved = [
            math.dist(place, self._places[each]) if each in self._places else math.inf
            for each, place in places.items()
        ]
        share = min(max(moved, default=0) / INDEPENDENT_M, 1)
        if not (len(robots) and (amiss or (share == 1 and self._counted < CLEAN_LOOKS))):
            return None
        if not (new := float(np.mean(links.time[link] > self._weighed))):
            return None
        self._places, self._weighed, heard = (
            places,
            links.time[link].max(),
            graph.degrees(link) * nodes.anchor,
        )
        anchors = np.sort(
            np.argsort(-heard, kind="stable")[: min(np.count_nonzero(heard), MAX_ANCHORS_TRIED)]
        )
        rows = graph.newest(link).local(graph, self._radio, now)
        own = rows.variance + self._radio.wander.variance
        self._usual = min(float(np.median(own)), NOISE_GROWTH * self._usual)
        variance = (
            snapshot_variance(graph, self._radio, rows) - own + np.minimum(own, self._usual) + SLACK_M**2
        )
        variance += (
            nodes.anchor_variance.max(axis=1)[rows.ends] + np.square(nodes.arm[links.ends[link]]).sum(axis=2)
        ).sum(axis=1)
        # Each range is carried to the present by the robot's velocity, and has only the settings' offset
        # taken off.
        closing = np.einsum(
            "md,md->m",
            nodes.mean[rows.ends[:, 0], graph.dimension :] - nodes.mean[rows.ends[:, 1], graph.dimension :],
            rows.direction,
        )
        distance = (links.distance[link] - self._radio.guess[0]) / self._radio.guess[1] + closing * rows.age
        hits = (rows.ends[:, :, None] == robots).any(axis=1)[:, :, None] & (
            rows.ends[:, :, None] == anchors
        ).any(axis=1)[:, None]
        hits = hits / np.maximum(hits.sum(axis=0), 1)
        return (
            robots,
            anchors,
            np.einsum("m,mrk->rk", distance, hits),
            np.einsum("m,mrk->rk", 1 / variance, hits),
            max(share, LEAST_LOOK) * new,
        )

    def _weigh(self, robots: Ints, anchors: Ints, distance: Floats, weight: Floats, share: float) -> None:
        graph, count, d = self._graph, len(anchors), self._graph.dimension
        choices = [(), *combinations(range(count), 1), *combinations(range(count), 2)]
        order, used = np.tile(np.arange(count), (len(choices), 1)), np.ones((len(choices), 1, count))
        used[np.arange(count) + 1, 0, np.arange(count)] = 0
        for row, pair in enumerate(choices[count + 1 :], start=count + 1):
            order[row, list(pair)] = pair[::-1]
        sites, here = anchors[order][:, None], graph.positions[robots]
        starts = np.stack([here, np.broadcast_to(graph.positions[anchors].mean(axis=0), here.shape)])[:, None]
        lift = graph.nodes.lift[sites]
        rise = (
            np.sqrt(np.maximum(lift * lift - 2 * lift * self._radio.common[2] + self._radio.common[3], 0))
            if graph.unknown_height
            else lift
        )
        # The scale is one number for all looks. Once learnt, it must not count against each of them anew.
        if abs((scale := self._radio.common[1] / self._radio.guess[1]) - 1) > SCALE_SIGMA:
            starts, distance = (
                np.tile(starts, (2, 1, 1, 1)),
                distance / np.repeat([1, scale], 2)[:, None, None, None],
            )
        fit = fit_points(
            starts,
            graph.positions[sites],
            distance,
            weight * used,
            rise=rise,
            offset_sigma=OFFSET_SIGMA_M,
            scale_sigma=2 * SCALE_SIGMA,
        )
        spare = np.count_nonzero(weight, axis=1) - d
        costs, left_out = fit.cost.min(axis=0), ((weight > 0) & (used == 0)).sum(axis=2)
        # The radios may have delays of their own, which widen every range's variance by this factor.
        wider = 1 + LARGEST_DELAY_M**2 * weight.sum(axis=1) / np.maximum(spare + d, 1)
        costs = np.minimum(costs, costs / wider + (spare - left_out) * np.log(wider)) + LEFT_OUT * left_out
        # Any one robot may have a spike of its own, or ranges that nothing explains.
        costs[: count + 1] = np.minimum(costs[: count + 1], costs[1 : count + 1].min(axis=0) + SPIKE)
        costs = np.minimum(costs, LEFT_OUT * (spare + 1)).sum(axis=1)
        hypotheses = [tuple(graph.ids[anchors[column]] for column in choice) for choice in choices[1:]]
        scores = np.array([self._scores.get(each, 0.0) for each in hypotheses] + [self._other])
        scores += share * (np.append(costs[1:], LEFT_OUT * (spare.sum() + 0.5)) - costs[0])
        best = min(scores.min(), 0.0)
        swap = np.arange(len(scores)) >= count
        swap[-1] = False
        # A swap does not come and go, so what has spoken against it stays, while an anchor may be moved at
        # any time.
        scores = np.where(swap, scores, np.minimum(scores, best + LEFT_OUT)) if best == 0 else scores
        scores = np.minimum(scores - best, np.where(swap, np.inf, MAX_SCORE)) + max(best, -MAX_SCORE)
        self._scores, self._other = dict(zip(hypotheses, scores[:-1].tolist())), float(scores[-1])
        self._looks, self._counted = self._looks + 1, self._counted + share

        chances = self._chances()
        any_swap = sum(chances[each] for each in hypotheses[count:])
        self._swaps = [
            each for each in hypotheses[count:] if any_swap > ANY_SWAP and chances[each] > DOUBTING * any_swap
        ]
        off = np.einsum("skrk->skr", fit.residuals[:, 1 : count + 1] * (weight > 0))[-2]
        blamed = (off < -OFF_M).any(axis=1) | (
            np.count_nonzero(off > OFF_M, axis=1) >= max(2, len(robots) / 2)
        )
        self._convicted = {
            each
            for number, each in enumerate(hypotheses)
            if (each in self._convicted and chances[each] > DOUBTING)
            or (
                chances[each] > NAMING and self._looks >= FEWEST_LOOKS and (number >= count or blamed[number])
            )
        }

    def _chances(self) -> dict[Hypothesis, float]:
        odds = {
            each: (SWAP_ODDS if len(each) == 2 else MOVED_ODDS) * math.exp(-score / 2)
            for each, score in self._scores.items()
        }
        total = 1 + OTHER_ODDS * math.exp(-self._other / 2) + sum(odds.values())
        return {each: value / total for each, value in odds.items()}

    def _chance(self, hypotheses: list[Hypothesis]) -> float:
        chances = self._chances()
        return sum(chances[each] for each in hypotheses)
