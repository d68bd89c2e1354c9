"""What is published, and in which frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .declare import Group, setting


@dataclass(frozen=True)
class Outputs(Group):
    yaw_deg: float = setting(
        0.0,
        "Turns the outputs to east-north-up: the angle from east to the anchors' x axis, counter-clockwise.",
        unit="°",
        low=-360,
        high=360,
    )
    origin: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Shifts the outputs: the point of the anchors' frame that becomes 0, 0, 0.", unit="m"
    )
    tf: bool = setting(True, "Publish the frame `ID/position` on `/tf` while a robot is `ok`.")
    px4: Mapping[str, str] = setting(
        {}, "By id, the topic on which that robot's PX4 gets its `VehicleOdometry`. Needs `px4_msgs`."
    )
    learnt_file: str = setting(
        "snl_learnt.yaml", "The config file that a node's `save_config` service writes."
    )
