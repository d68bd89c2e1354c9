"""The frame of a team of bodies that anchors do not hold."""

from __future__ import annotations

from ..estimation.filters.base import Batch
from ..estimation.radio import RadioModel
from .graph import Graph
from .partition import Partition
from .reinitialisation import Reinitialiser


class TeamFrames:
    def __init__(self, graph: Graph, radio: RadioModel, partition: Partition, starter: Reinitialiser) -> None:
        self._graph, self._radio, self._partition, self._starter = graph, radio, partition, starter

    def advance(self, batches: list[Batch], now: float) -> bool:
        """Called before the filters take `batches`. Returns whether any track was started afresh."""
        return False
