"""A better trajectory after the flight, from a pass forward and a pass backward through the recording.

The two passes use different ranges for each instant, the earlier and the later ones, so their estimates are
combined like two measurements. The recording waits in a temporary file, so memory does not grow with it.
"""

from __future__ import annotations

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import Altitude, Bools, Estimates, Floats, Ints, Positions, Ranges, Settings
from ..solvers.geometry import rigid_fit
from .motion import FIRST_AGILITY
from .outlook import Outlook
from .tables import AMBIGUOUS, OK, RELATIVE
from .tracker import Tracker

SHARED_ERRORS = 2.0
"""Both passes see the same offsets and much the same wander, so their covariance is widened by this much."""

CONFLICT_SIGMAS = 6.0
"""Passes this far apart have found different solutions, and are not averaged."""


class _Stack:
    """Last in, first out, in a temporary file that only this process can open."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
        weakref.finalize(self, self._file.close)

    def push(self, item: Any) -> None:
        data = pickle.dumps(item)
        self._file.write(data + len(data).to_bytes(8, "little"))

    def drain(self) -> Iterator[Any]:
        with self._file as file:
            end = file.seek(0, os.SEEK_END)
            while end:
                file.seek(end - 8)
                size = int.from_bytes(file.read(8), "little")
                end = file.seek(end - 8 - size)
                yield pickle.loads(file.read(size))


class Smoother(Tracker):
    """A `Tracker` that keeps what it is given. `step` answers causally, and `finish` with hindsight."""

    def __init__(self, settings: Settings | None = None, anchors: Positions | None = None) -> None:
        super().__init__(settings, anchors)
        self._ticks, self._last_anchors = _Stack(), self.anchors
        self._taken: tuple[Ranges, list[Altitude]] | None = None

    def _due(self, time: float) -> tuple[Ranges, list[Altitude]]:
        self._taken = super()._due(time)
        return self._taken

    def step(self, time: float) -> Estimates:
        forward = self._step(time)
        earlier_anchors = None if self.anchors is self._last_anchors else self._last_anchors
        self._ticks.push((forward, self._taken, earlier_anchors))
        self._last_anchors = self.anchors
        return forward.estimates()

    def finish(self) -> Iterator[Estimates]:
        """One estimate for each `step` so far, in the same order."""
        ticks, self._ticks = self._ticks, _Stack()
        backward, smoothed = self._backward_tracker(), _Stack()
        for forward, (ranges, altitudes), earlier_anchors in ticks.drain():
            smoothed.push(_combined(forward, backward._step(-forward.time)))
            backward.add_ranges(replace(ranges, time=-ranges.time))
            backward.add_altitudes(item._replace(time=-item.time) for item in reversed(altitudes))
            if earlier_anchors:
                backward.set_anchors(earlier_anchors)
        return (outlook.estimates() for outlook in smoothed.drain())

    def _backward_tracker(self) -> Tracker:
        backward = Tracker(self.settings.updated({"dimension": self.dimension}), self.anchors)
        backward._radio.start_from(self._radio)
        # A flight ends with a stop, which says little of the pace before it; but a level one stays level.
        agility = self._graph.nodes.agility.copy()
        agility[:, :2] = FIRST_AGILITY[:2]
        backward._graph.first_agility = dict(zip(self._graph.ids, agility))
        backward._engine = backward._new_engine()
        return backward


def _combined(forward: Outlook, backward: Outlook) -> Outlook:
    d = forward.mean.shape[1] // 2
    row_of = {name: row for row, name in enumerate(backward.ids)}
    mine = np.array([row for row, name in enumerate(forward.ids) if name in row_of], np.intp)
    if not len(mine):
        return forward
    theirs = np.array([row_of[forward.ids[row]] for row in mine], np.intp)
    first, first_covariance, first_status = forward.mean[mine], forward.covariance[mine], forward.status[mine]
    second_status = backward.status[theirs]
    reverse = np.repeat([1.0, -1.0], d)
    second, second_covariance = (
        backward.mean[theirs] * reverse,
        backward.covariance[theirs] * np.outer(reverse, reverse),
    )
    shaped = _align(first, second, second_covariance, first_status, second_status)

    inverse = np.linalg.inv(first_covariance + second_covariance)
    gap, gain = second - first, first_covariance @ inverse
    agree = np.einsum("ni,nij,nj->n", gap, inverse, gap) < CONFLICT_SIGMAS**2
    fused = agree & (shaped | ((first_status <= AMBIGUOUS) & (first_status == second_status)))
    later = ~fused & (second_status <= AMBIGUOUS) & (second_status < first_status)
    mean, covariance = forward.mean.copy(), forward.covariance.copy()
    status, horizontal_ok = forward.status.copy(), forward.horizontal_ok.copy()
    mean[mine[fused]] += np.einsum("nij,nj->ni", gain, gap)[fused]
    product = (gain @ second_covariance)[fused]
    covariance[mine[fused]] = SHARED_ERRORS * (product + product.transpose(0, 2, 1)) / 2
    rows = mine[later]
    mean[rows], covariance[rows], status[rows] = second[later], second_covariance[later], second_status[later]
    horizontal_ok[rows] = backward.horizontal_ok[theirs[later]]

    torn = ~agree & (first_status == OK) & (second_status == OK)
    covariance[mine[torn]] += gap[torn, :, None] * gap[torn, None, :]
    status[mine[torn]], horizontal_ok[mine[torn]] = AMBIGUOUS, False
    return replace(forward, mean=mean, covariance=covariance, status=status, horizontal_ok=horizontal_ok)


def _align(
    first: Floats, second: Floats, covariance: Floats, first_status: Ints, second_status: Ints
) -> Bools:
    """Move the `relative` robots of the second pass into the first one's frame, in place. Returns which."""
    d = first.shape[1] // 2
    shaped = (first_status == RELATIVE) & (second_status == RELATIVE)
    if np.count_nonzero(shaped) <= d:
        return np.zeros(len(first), bool)
    rotation, shift = rigid_fit(second[shaped, :d], first[shaped, :d])
    turn = np.kron(np.eye(2), rotation)
    second[shaped] = second[shaped] @ turn + np.concatenate([shift, np.zeros(d)])
    covariance[shaped] = turn.T @ covariance[shaped] @ turn
    # Each pass's frame also drifts and spins in its own way, so the second one's velocities are set aside.
    covariance[shaped, d:, d:] += 1e4 * np.eye(d)
    return shaped
