"""What to simulate. The flags of `snl simulate` come from these declarations."""

from __future__ import annotations

from dataclasses import dataclass

from ...model import SettingError
from ...model.limits import MAX_ANCHORS, MAX_NETWORK_NODES
from ...model.settings.declare import Group, setting

SPACING_M = 4.0
"""Between robots, when the width is not given: about what small drones keep."""

HALL_M = 10.0
"""The least width, when it is not given: a flight lab's."""


@dataclass(frozen=True)
class Scenario(Group):
    """Robots in a box that is centred on x = y = 0 and stands on z = 0."""

    robots: int = setting(5, "Robots present at any time.", low=1, high=MAX_NETWORK_NODES)
    anchors: int = setting(8, "Anchors.", low=0, high=MAX_ANCHORS)
    dimension: int = setting(3, "2-D or 3-D.", choices=(2, 3))
    width: float | None = setting(
        None, "Side of the floor. Unset: 10, or more for a large swarm.", unit="m", low=0.01, high=1e6
    )
    ceiling: float | None = setting(
        None, "Height of the box in 3-D. Unset: half the width.", unit="m", low=0.01, high=1e6
    )
    layout: str = setting(
        "corners",
        "Where anchors stand: in the box's corners and then at random, all on the ceiling, or all at random.",
        choices=("corners", "coplanar", "random"),
    )
    speed: float = setting(1.0, "Each robot's root-mean-square speed; 0 stands still.", unit="m/s", low=0)
    radius: float | None = setting(None, "Radios further apart have no link.", unit="m", low=0)
    neighbours: int | None = setting(
        None, "Link each radio to its nearest, so that a robot has about this many links.", low=1
    )
    deaf: int = setting(0, "This many robots, the last ones, hear no anchor.", low=0)
    peers: bool = setting(True, "Robots range to each other.")
    rate: float = setting(10.0, "Ranges a second on each link.", unit="Hz", low=0.01, high=1000)
    staggered: bool = setting(False, "Links take turns, instead of all ranging at one instant.")
    noise: float = setting(0.05, "Standard deviation of a range.", unit="m", low=0)
    offset: float = setting(0.0, "What every range reads too long.", unit="m")
    spikes: float = setting(0.0, "Share of ranges that read 0.5 to 20 m too long.", low=0, high=1)
    blocked: float = setting(
        0.0, "Share of links that read 0.5 to 3 m too long, for 2 s at a time.", low=0, high=1
    )
    dropouts: float = setting(0.0, "Share of ranges that never arrive.", low=0, high=1)
    churn: float = setting(
        0.0, "Share of the robots that leave each second, each replaced by a new id.", low=0, high=1
    )
    seed: int = setting(0, "The same seed gives the same data.", low=0, high=2**53)

    def check(self) -> None:
        if self.deaf > self.robots:
            raise SettingError(f"setting deaf: {self.deaf} is more than the {self.robots} robots")
        if self.layout == "coplanar" and self.dimension == 2:
            raise SettingError("setting layout: coplanar anchors need dimension 3")
        between_robots = self.peers and self.robots > 1
        if not between_robots and (self.anchors == 0 or self.deaf == self.robots):
            raise SettingError("no two radios range to each other; add anchors or robots")

    @property
    def size(self) -> tuple[float, ...]:
        """The box's length along each axis."""
        cells = self.robots**0.5 if self.dimension == 2 else (2 * self.robots) ** (1 / 3)
        width = self.width or max(HALL_M, SPACING_M * cells)
        return (width, width, self.ceiling or width / 2)[: self.dimension]
