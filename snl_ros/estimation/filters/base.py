"""What a tracker needs of a filter, and what a filter needs of a batch of measurements."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from ...model import Floats, Ints
from ..measurements.paths import Local, Model
from ..network import Network
from ..radio import RadioModel
from ..team import Team


class Batch(Protocol):
    """Measurements of one kind, oldest first."""

    time: Floats

    def take(self, rows: Ints, /) -> Batch: ...

    def ends(self, network: Network) -> Ints:
        """(m, e): the robots and anchors that each one involves."""

    def model(self, team: Team, radio: RadioModel, now: float) -> Model:
        """As a function of a dense filter's state."""

    def local(self, network: Network, radio: RadioModel, now: float) -> Local:
        """Linearised about the positions that the network holds."""


class Outcome(NamedTuple):
    weights: Floats
    """(m,): the chance that each measurement was no outlier."""
    residual: Floats
    """(m,): measured less predicted, with any fault of its links left in."""


class Filter(Protocol):
    """Follows the robots whose `filter` is its number, and keeps their rows of the network current."""

    number: int
    time: float

    def admit(self, robots: Ints) -> None:
        """Start these robots afresh from their rows of the network. They may be its own already."""

    def predict(self, time: float) -> None: ...

    def update(self, batch: Batch) -> Outcome: ...

    def publish(self) -> None:
        """Bring its robots' rows of the network up to a prediction. An update does so itself."""

    def transform(self, robots: Ints, shifts: Floats, matrices: Floats) -> None:
        """Add `shifts` (k, 2d) to these robots' (position, velocity), and multiply their errors by
        `matrices`."""
