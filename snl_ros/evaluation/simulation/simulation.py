"""The truth and the ranges of a scenario, at any time."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ...model import Floats, Ints, Positions, Ranges
from .chance import Chance
from .scenario import Scenario
from .world import Paths, find_links, place_anchors

MICROSECONDS = 1_000_000
"""In a second. Times are whole microseconds, so that rounding never loses or repeats a range."""

SPIKE_M = (0.5, 20.0)
"""Least and greatest spike, as users of UWB radios report them. Small ones are the more common."""

BLOCKED_M = (0.5, 3.0)
"""What a body or a wall in the path adds."""

BLOCKED_S = 2.0
"""How long a path stays blocked."""

SHORTEST_M = 1e-3
"""Noise cannot make a range shorter: zero or less would mean that it failed."""


class Simulation:
    """Every link ranges once in each round. Round k ends at `k / scenario.rate` seconds.

    Ids are numbers, so that they fit `range_batches`: anchors count from 1 and robots from 101, or from
    1001 if there are over 99 anchors. Results never depend on earlier calls.
    """

    def __init__(self, scenario: Scenario | None = None) -> None:
        self.scenario = scenario = scenario or Scenario()
        self._chance = Chance.of(scenario.seed)
        points = place_anchors(scenario, self._chance)
        self.anchors = Positions(tuple(map(str, range(1, len(points) + 1))), points, np.zeros(len(points)))
        self._first_id = max(100, 10 ** len(str(scenario.anchors))) + 1
        self._ages = self._chance.per(np.arange(scenario.robots)).uniform("age")
        self._serials = np.empty(0, np.int64)

    def truth(self, time: float = 0.0) -> Positions:
        """The robots present at `time`."""
        self._enter(self._round_of(time))
        return Positions(self._ids, self._paths.at(time), np.zeros(len(self._ids)))

    def ranges(self, start: float, end: float) -> Ranges:
        """The ranges with `start < time <= end`, in order of time. Their sigma is not given."""
        after, until = (round(time * MICROSECONDS) / MICROSECONDS for time in (start, end))
        first = self._round_of(after + 1 / MICROSECONDS)
        last = self._round_of(until)
        if not self.scenario.staggered and self._end_of(last) > until:
            last -= 1
        rounds = Ranges.join([self._round(number) for number in range(first, last + 1)])
        return rounds[(rounds.time > after) & (rounds.time <= until)]

    def _end_of(self, number: int) -> float:
        return round(number * MICROSECONDS / self.scenario.rate) / MICROSECONDS

    def _round_of(self, time: float) -> int:
        """The first round that does not end before `time`."""
        return math.ceil((round(time * MICROSECONDS) - 0.5) * self.scenario.rate / MICROSECONDS)

    def _enter(self, number: int) -> None:
        """Bring in the robots of a round. Each of the scenario's places is held by one after another."""
        scenario = self.scenario
        generation = np.floor(self._ages + scenario.churn * max(number - 1, 0) / scenario.rate)
        serials = np.arange(scenario.robots) + scenario.robots * generation.astype(np.int64)
        if not np.array_equal(serials, self._serials):
            self._serials = serials
            self._ids = tuple(map(str, (self._first_id + serials).tolist()))
            self._paths = Paths.draw(scenario, self._chance.per(serials))

    def _round(self, number: int) -> Ranges:
        self._enter(number)
        scenario, end, anchors = self.scenario, self._end_of(number), self.anchors.coordinates
        robots = self._paths.at(end)
        ends = find_links(scenario, robots, anchors)
        radios = np.concatenate([self._serials, -1 - np.arange(len(anchors))])
        link = self._chance.per(radios[ends[:, 0]]).per(radios[ends[:, 1]])
        time = np.full(len(ends), end)
        points = np.concatenate([robots, anchors])[ends]
        if scenario.staggered:
            lead = np.floor(link.uniform("turn") * (MICROSECONDS / scenario.rate - 1))
            time = (round(end * MICROSECONDS) - lead) / MICROSECONDS
            moving = ends < len(robots)
            points[moving] = self._paths.at(time[np.nonzero(moving)[0]], ends[moving])
        distance = np.linalg.norm(points[:, 0] - points[:, 1], axis=1) + self._errors(link, number, time)
        ranges = Ranges(
            self._ids + self.anchors.ids,
            ends,
            np.maximum(distance, SHORTEST_M),
            np.full(len(ends), np.nan),
            time,
        )
        order: Ints = np.argsort(time, kind="stable")
        return ranges[order[link.per(number).uniform("dropout")[order] > scenario.dropouts]]

    def _errors(self, link: Chance, number: int, time: Floats) -> Floats:
        scenario, now = self.scenario, link.per(number)
        error = scenario.offset + scenario.noise * ndtri(now.uniform("noise"))
        if scenario.spikes:
            size = np.exp(now.uniform("spike size", *np.log(SPIKE_M)))
            error += size * (now.uniform("spike") < scenario.spikes)
        if scenario.blocked:
            spell = link.per(np.floor(time / BLOCKED_S + link.uniform("spell")))
            error += spell.uniform("detour", *BLOCKED_M) * (spell.uniform("blocked") < scenario.blocked)
        return error
