"""What a player needs of a recording."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

from ...model import Health, Positions
from ..inputs import Readings


class Recording(ABC):
    """Gives out its readings in the order in which a live node would have received them."""

    name = "the recording"

    anchors: Positions | None = None
    """Those in a table's rows. A bag's come with its readings."""

    radios: set[str] | None = None
    """The ids in its ranges or time differences, where they are known beforehand."""

    frames: Mapping[str, tuple[str, str]] = MappingProxyType({})
    """By robot, the names of its odometry's frames, as far as they have been read."""

    next_time = math.inf
    """When the next reading arrives; infinite at the end. It is before `time` if the clock jumps back."""

    time = -math.inf
    """When the last one taken arrived."""

    duration = 0.0
    """Seconds from the first reading to the last."""

    @abstractmethod
    def take(self, until: float) -> Readings:
        """What arrives up to `until`, but not past a jump back of the clock."""

    @abstractmethod
    def health(self) -> Health: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def check_read(self) -> None:
        """At the end, raise `InputError` if there was no usable range."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share that has been taken."""

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
