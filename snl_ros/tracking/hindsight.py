"""Stores a tracker's steps, and then goes back through them.

A dense filter is smoothed whole, from its `Journal`. Any other robot is smoothed by itself, from tick to
tick.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..estimation.arrays import dot
from ..estimation.filters.dense import DenseFilter
from ..estimation.hypotheses import moments
from ..estimation.journal import Backward, Step
from ..estimation.motion import constant_velocity
from ..estimation.motion.body import MAX_HEADING_SIGMA
from ..estimation.motion.heading import SHORTEST_HEADING
from ..estimation.team import ANCESTOR
from ..model import Bools, Floats, Ints
from . import status
from .graph import Graph
from .prediction import Prediction
from .spool import Spool

LAG_S = 3.0
"""A step waits at least this long for the hypotheses of its time to be decided."""

MAX_WAITING_BYTES = 1e8

JUMP_SIGMAS = 6.0
"""A later state this far from the prediction belongs to another track, or to another mirror image."""

Moments = tuple[Floats, Floats]


@dataclass(eq=False)
class Tick:
    prediction: Prediction
    agility: Floats
    alone: Bools
    """The robots that are placed, and in no dense filter."""
    members: list[tuple[int, int, Ints, tuple[slice, Floats] | None]]
    """For each other: its row in the prediction, its filter, its cells there, and where among those its
    heading lies, with its filtered value."""


class Hindsight:
    def __init__(self) -> None:
        self._spool = Spool()
        self._filters: dict[DenseFilter, int] = {}
        self._waiting: list[Tick | tuple[DenseFilter, Step]] = []
        self._bytes, self._keys = 0, itertools.count()

    def add(self, graph: Graph, filters: list[DenseFilter], prediction: Prediction) -> None:
        """After a tick, to whose time all filters have been predicted."""
        for each in filters:
            self._filters.setdefault(each, next(self._keys))
        self._collect()
        _, rows = graph.robots()
        place, members = dict(zip(rows.tolist(), range(len(rows)))), []
        for each in filters:
            for _, robots, cells, _ in each.team.members:
                for row, own in zip(robots.tolist(), cells):
                    block = each.team.layout.blocks.get(("heading", graph.nodes.serial[row]))
                    heading = None
                    if block:
                        belief, part = each.belief, slice(block.start, block.stop)
                        filtered = moments(
                            belief.weights, belief.mean[:, part], belief.covariance[:, part, part]
                        )
                        heading = slice(block.start - own[0], block.stop - own[0]), filtered[0].copy()
                    members.append((place[row], self._filters[each], own, heading))
        alone = graph.nodes.placed[rows]
        alone[[member[0] for member in members]] = False
        self._waiting.append(Tick(prediction, graph.nodes.agility[rows], alone, members))
        times = [entry.prediction.time for entry in self._waiting if isinstance(entry, Tick)]
        if abs(times[-1] - times[0]) > 2 * LAG_S or self._bytes > MAX_WAITING_BYTES:
            self._write(len(self._waiting) // 2, set(filters))

    def _collect(self) -> None:
        for each in self._filters:
            assert each.journal is not None
            self._waiting += [(each, step) for step in each.journal.steps]
            self._bytes += sum(3 * step.after.covariance.nbytes for step in each.journal.steps)
            each.journal.steps.clear()

    def _write(self, count: int, running: set[DenseFilter]) -> None:
        """Decide the first `count` entries. A filter that has ended leaves its last state after its last
        step."""
        rows = {each: int(each.belief.traits[0, ANCESTOR]) for each in self._filters}
        decided: list[Tick | tuple[int, Backward | Moments]] = []
        for number, entry in reversed(list(enumerate(self._waiting))):
            if isinstance(entry, Tick):
                decided += [entry] * (number < count)
                continue
            each, step = entry
            if number < count:
                decided.append((self._filters[each], step.along(rows[each])))
            rows[each] = step.ancestor(rows[each])
        for item in reversed(decided):
            self._spool.push(item)
        self._waiting, self._bytes = self._waiting[count:], self._bytes // 2
        needed = running | {entry[0] for entry in self._waiting if not isinstance(entry, Tick)}
        keys = {member[1] for entry in self._waiting if isinstance(entry, Tick) for member in entry.members}
        for each in [each for each, key in self._filters.items() if each not in needed and key not in keys]:
            self._spool.push((self._filters.pop(each), (each.belief.mean[0], each.belief.covariance[0])))

    def smoothed(self) -> Iterator[Prediction]:
        """Each tick again, in order."""
        self._collect()
        self._write(len(self._waiting), set())
        states: dict[int, Moments] = {}
        later, result = None, Spool()
        for entry in self._spool.backwards():
            if not isinstance(entry, Tick):
                key, step = entry
                states[key] = step(*states[key]) if isinstance(step, Backward) else step
                continue
            _smooth_members(entry, states)
            if later is not None and entry.alone.any():
                _smooth_alone(entry, later)
            result.push(entry.prediction)
            later = entry
        return result.backwards()


def _smooth_members(tick: Tick, states: dict[int, Moments]) -> None:
    prediction = tick.prediction
    size = prediction.mean.shape[1]
    for row, key, cells, heading in tick.members:
        mean, covariance = states[key][0][cells], states[key][1][cells[:, None], cells]
        prediction.mean[row], prediction.covariance[row] = mean[:size], covariance[:size, :size]
        if heading is not None and prediction.poses is not None:
            part, filtered = heading
            _revise_heading(prediction, row, filtered, mean[part], covariance[part, part])


def _revise_heading(
    prediction: Prediction, row: int, filtered: Floats, heading: Floats, covariance: Floats
) -> None:
    """Turn a body about the vertical, from the `filtered` to the smoothed `heading` (cos, sin)."""
    poses, across = prediction.poses, np.array([-heading[1], heading[0]])
    assert poses is not None
    variance = across @ covariance @ across / (heading @ heading + 1e-18) ** 2
    if math.hypot(*heading) < SHORTEST_HEADING or variance > min(
        poses.covariances[row, 2, 2], MAX_HEADING_SIGMA**2
    ):
        return
    turn = Rotation.from_rotvec(
        [0, 0, math.atan2(heading[1], heading[0]) - math.atan2(filtered[1], filtered[0])]
    )
    poses.orientations[row] = (turn * Rotation.from_quat(poses.orientations[row])).as_quat()
    poses.covariances[row, 2, 2] = variance
    poses.heading_ok[row] |= prediction.cause[row] == status.OK


def _smooth_alone(tick: Tick, later: Tick) -> None:
    now, then = tick.prediction, later.prediction
    place = dict(zip(then.ids, range(len(then.ids))))
    theirs = np.array([place.get(name, -1) for name in now.ids], np.intp)
    mine = np.flatnonzero(tick.alone & (theirs >= 0) & np.append(later.alone, False)[theirs])
    if not len(mine) or (dt := then.time - now.time) <= 0:
        return
    mean, covariance, theirs = now.mean[mine], now.covariance[mine], theirs[mine]
    predicted, spread = constant_velocity.predict(mean, covariance, tick.agility[mine], dt)
    gap = then.mean[theirs] - predicted
    same = (
        dot(gap, np.linalg.solve(spread + then.covariance[theirs], gap[..., None])[..., 0]) < JUMP_SIGMAS**2
    )
    jacobian = constant_velocity.transition_matrix(dt, mean.shape[1] // 2)
    step = Backward.of(mean[same], covariance[same], jacobian, predicted[same], spread[same])
    now.mean[mine[same]], now.covariance[mine[same]] = step(
        then.mean[theirs[same]], then.covariance[theirs[same]]
    )
