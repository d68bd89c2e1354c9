"""The tracker: ranges go in as they come, and every robot's estimate comes out at each tick."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

import numpy as np

from .. import solvers
from ..model import Altitude, Calibration, Estimates, Health, InputError, Links, Positions, Ranges, Settings
from ..model.limits import MAX_ANCHORS, MAX_LINKS, MAX_ROBOTS
from .diagnosis import diagnose
from .filtering import Filtering
from .graph import MAX_LATE_S, Graph
from .intake import Intake
from .outlook import Outlook, outlook
from .radio import RadioModel
from .snapshots import Snapshots

SLICE_S = 0.099
"""The longest stretch of ranges in one update, so that a low `rate` tracks as well as a high one."""

CLOCK_JUMP_S = 0.5
"""A clock that steps back by more than this has been restarted. Less is time synchronisation at work."""

LOSS_WARNINGS = {
    "ranges_shed": "more ranges arrive than can be taken; the oldest were shed",
    "dropped_past_limit": f"ranges were dropped: past the limit of {MAX_ROBOTS} robots or {MAX_LINKS} links",
    "dropped_late": f"ranges over {MAX_LATE_S:g} s behind the newest were dropped; check the clocks",
    "dropped_frozen": "a link repeats its last value while the robot moves; those ranges were dropped",
    "numerical_restarts": "ranges or sigmas of wildly different sizes broke the filter, so it started afresh",
    "clock_resets": "the clock jumped back, so tracking started afresh",
}
LOSS_WARNING_S = 5.0


class Tracker:
    """Follows a swarm through time. One thread calls it.

    With an `executor`, newcomers are placed there, and a cold start never holds up `step`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        anchors: Positions | None = None,
        *,
        executor: Executor | None = None,
    ) -> None:
        self.settings = settings or Settings()
        solvers.check_available(self.settings)
        self.dimension = self.settings.dimension or (anchors.dimension if anchors else 3)
        self.anchors = Positions((), np.empty((0, 3)), np.empty(0))
        self._executor = executor
        self._counts: Counter[str] = Counter()
        self._losses: dict[str, tuple[int, float]] = {}
        self.reset()
        if anchors:
            self.set_anchors(anchors)

    def reset(self) -> None:
        """Forget the robots and all that was learnt. The anchors and the counts stay."""
        self._intake = Intake(self._counts)
        self._start()

    def _start(self) -> None:
        self._graph = Graph(self.settings, self.dimension, self._counts)
        self._radio = RadioModel(self.settings.radio)
        self._place_anchors()
        self._engine = self._new_engine()
        self._time = self._newest = -math.inf
        self._began = math.inf

    def _new_engine(self) -> Filtering | Snapshots:
        if (self.settings.solver, self.settings.warm_start) == ("auto", "velocity"):
            return Filtering(self._graph, self._radio, self._executor)
        return Snapshots(self._graph, self._radio)

    def configure(self, settings: Settings) -> None:
        """Go on with another `solver`, `warm_start` or `refine`. Any other change starts afresh."""
        solvers.check_available(settings)
        if (settings.dimension or self.dimension) != self.dimension:
            raise InputError("`dimension` cannot change; make a new tracker")
        live = {
            entry.name: getattr(settings, entry.name)
            for entry in Settings.declarations()
            if entry.live and "." not in entry.name
        }
        before, self.settings = self.settings, settings
        if before.updated(live) != settings:
            self._start()
        elif before != settings:
            self._graph.settings, state_time = settings, self._engine.state_time
            self._engine = self._new_engine()
            self._engine.state_time = state_time

    def add_ranges(self, ranges: Ranges) -> None:
        """Queue ranges for the first `step` at or after their time. Unusable ones are dropped and counted."""
        self._intake.add_ranges(ranges)

    def add_altitudes(self, altitudes: Iterable[Altitude]) -> None:
        self._intake.add_altitudes(altitudes)

    def set_anchors(self, anchors: Positions) -> None:
        """Add anchors, or move known ones. In 3-D, one with no z stands at z = 0."""
        merged = _by_id(self.anchors) | _by_id(anchors, self.settings.height if self.dimension == 2 else None)
        if len(merged) > MAX_ANCHORS:
            raise InputError(f"{len(merged)} anchors are past the limit of {MAX_ANCHORS}")
        self._keep_anchors(merged)

    def remove_anchors(self, ids: Iterable[str]) -> None:
        known = _by_id(self.anchors)
        gone = np.zeros(len(self._graph.ids), bool)
        gone[[self._graph.index[name] for name in ids if known.pop(name, None) is not None]] = True
        self._graph.remove(gone)
        self._keep_anchors(known)

    def _keep_anchors(self, rows: dict[str, list[float]]) -> None:
        table = np.array(list(rows.values()), float).reshape(-1, 4)
        self.anchors = Positions(tuple(rows), table[:, :3], table[:, 3])
        self._place_anchors()

    def _place_anchors(self) -> None:
        self._graph.place_anchors(self.anchors)
        self._radio.fit_site(self.anchors.coordinates[:, : self.dimension])

    def step(self, time: float) -> Estimates:
        """Every robot at `time`, from the ranges up to then."""
        return self._step(time).estimates()

    def _step(self, time: float) -> Outlook:
        if not math.isfinite(time):
            raise InputError(f"a tick's time must be a finite number of seconds, not {time!r}")
        if time < self._time - CLOCK_JUMP_S:
            self._counts["clock_resets"] += 1
            self._intake.drop_after(time + CLOCK_JUMP_S)
            self._start()
        graph = self._graph
        ranges, altitudes = self._due(time)
        ranges = graph.admit(ranges)
        climbed = graph.record_altitudes(altitudes)
        if len(ranges):
            self._began = min(self._began, time)
        *earlier, last = _slices(ranges) if isinstance(self._engine, Filtering) else [ranges]
        for part in earlier:
            self._engine.advance(graph.record(part, self._time), climbed[:0], max(part.time[-1], self._time))
        self._engine.advance(graph.record(last, self._time), climbed, time)
        self._time = time
        result = outlook(graph, self._engine.state_time, time)
        graph.forget(time)
        return result

    def _due(self, time: float) -> tuple[Ranges, list[Altitude]]:
        """What has come for this tick, without the ranges that are too late."""
        ranges = self._intake.ranges_until(time)
        if len(ranges):
            late = int(
                ranges.time.searchsorted(max(self._newest - MAX_LATE_S, time - self.settings.timeout_s))
            )
            self._counts["dropped_late"] += late
            self._newest, ranges = max(self._newest, float(ranges.time[-1])), ranges[late:]
        return ranges, self._intake.altitudes_until(time)

    def health(self) -> Health:
        warnings = diagnose(self._graph, self._time, self._time - self._began) | self._engine.complaints()
        for key, text in LOSS_WARNINGS.items():
            count, since = self._losses.get(key, (0, -math.inf))
            if self._counts[key] > count:
                self._losses[key] = (self._counts[key], since := self._time)
            if self._counts[key] and (since == self._time or 0 <= self._time - since < LOSS_WARNING_S):
                warnings[key] = text
        return Health(dict(+self._counts), warnings, self._calibration())

    def _calibration(self) -> Calibration | None:
        nodes, radio = self._graph.nodes, self._radio
        if not (isinstance(self._engine, Filtering) and self._counts["ranges_used"]):
            return None
        agility = {
            name: float(nodes.agility[row, 0])
            for name, row in zip(*self._graph.robots())
            if nodes.placed[row]
        }
        stated = self._graph.links.sigma if len(self._graph.links.sigma) else np.array([np.nan])
        sigma = math.sqrt(np.median(radio.noise_variance(stated)))
        return Calibration(sigma, float(radio.common[0]), float(radio.common[1]), radio.wander.sigma, agility)

    def links(self) -> Links:
        graph = self._graph
        shown = graph.live(self._time) & graph.located()
        links, points = graph.links, graph.positions + graph.nodes.hedge * graph.nodes.placed[:, None]
        return Links(
            tuple(graph.ids), points, links.ends[shown], links.residual[shown], links.rejected[shown]
        )


def _by_id(anchors: Positions, z: float | None = None) -> dict[str, list[float]]:
    """`{id: [x, y, z, sigma]}`, with `z` for anchors that have none."""
    missing = [z or 0.0] * (3 - anchors.dimension)
    columns = anchors.ids, anchors.coordinates.tolist(), anchors.sigma.tolist()
    return {name: [*point, *missing, sigma] for name, point, sigma in zip(*columns)}


def _slices(ranges: Ranges) -> Iterator[Ranges]:
    """At least one, and each no longer than `SLICE_S`."""
    start = 0
    while len(ranges) and (end := int(ranges.time.searchsorted(ranges.time[start] + SLICE_S))) < len(ranges):
        yield ranges[start:end]
        start = end
    yield ranges[start:]
