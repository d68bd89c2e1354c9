"""A better trajectory after the flight.

The recording is tracked a second time, with the anchors and the radios' errors known from the start. That
pass stores its steps, and `hindsight` goes back through them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..model import Estimates, Positions, Settings
from .filtering import Filtering
from .hindsight import Hindsight
from .intake import Due
from .prediction import Prediction
from .spool import Spool
from .tracker import Tracker


class Smoother(Tracker):
    """A `Tracker` that keeps what it is given. `step` answers causally, and `finish` with hindsight."""

    def __init__(self, settings: Settings | None = None, anchors: Positions | None = None) -> None:
        self._given = Spool()
        self._first_anchors: list[Positions] = []
        self._named: set[str] = set()
        super().__init__(settings, anchors)

    def set_anchors(self, anchors: Positions) -> None:
        super().set_anchors(anchors)
        if not self._named.issuperset(anchors.ids):
            self._named.update(anchors.ids)
            self._first_anchors.append(anchors)
        self._given.push(("set_anchors", anchors))

    def remove_anchors(self, ids: Iterable[str]) -> None:
        super().remove_anchors(ids := list(ids))
        self._given.push(("remove_anchors", ids))

    def _due(self, time: float) -> Due:
        due = super()._due(time)
        self._given.push(("replay", (time, due)))
        return due

    def finish(self) -> Iterator[Estimates]:
        """One estimate for each `step` so far, in the same order."""
        given, self._given = self._given, Spool()
        second = _SecondPass(self._informed_settings())
        second.set_radios(self._mounts)
        for anchors in reversed(self._first_anchors):
            second.set_anchors(anchors)
        for method, argument in given.forwards():
            getattr(second, method)(argument)
        self._first_anchors = [self.anchors]
        return (prediction.estimates() for prediction in second.hindsight.smoothed())

    def _informed_settings(self) -> Settings:
        settings, learnt = self.settings.updated({"dimension": self.dimension}), self.health().calibration
        if learnt is None:
            return settings
        radio, given = learnt.as_settings()["radio"], settings.radio
        radio["keep_learning"] = given.keep_learning or (given.sigma is None and given.wander is None)
        if not radio["keep_learning"]:
            radio |= {"sigma": given.sigma, "wander": given.wander}
        return settings.updated({"radio": radio})


class _SecondPass(Tracker):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.hindsight = Hindsight()
        self._next: Due

    def _start(self) -> None:
        super()._start()
        self._graph.keeps_journals = True

    def replay(self, tick: tuple[float, Due]) -> None:
        time, self._next = tick
        self._step(time)

    def _due(self, time: float) -> Due:
        return self._next

    def _predict(self, time: float) -> Prediction:
        filters = []
        if isinstance(self._engine, Filtering):
            self._engine.partition.predict(time)
            filters = self._engine.partition.dense
        prediction = super()._predict(time)
        self.hindsight.add(self._graph, filters, prediction)
        return prediction
