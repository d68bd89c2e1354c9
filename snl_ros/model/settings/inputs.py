"""How a driver's message is read. The presets are written in these same settings."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group, setting


@dataclass(frozen=True)
class Input(Group):
    """Whatever is unset comes from the preset. The word `none` switches one of the preset's fields off."""

    topic: str = setting(
        "", "A topic or a pattern: `*` is any part of a name, `**` any namespaces, `{name}` a part to keep."
    )
    message: str = setting(
        "", "The message's name or a pattern of names, with or without its package. Unset: any."
    )
    preset: str = setting(
        "", "A driver's preset, or `none` to leave the topic unread. Unset: chosen by the message."
    )
    latency_s: float = setting(
        0.0, "How long before its stamp, or its receipt, a message was measured.", unit="s", low=-60, high=60
    )
    stamp: str = setting("", "The field with the time. Unset: `header.stamp`, or else the time of receipt.")
    range: str = setting("", "The field with the range; `[]` stands for each entry, as in `nodes[].dis`.")
    from_id: str = setting("", "The radio that measured: a field, a fixed id, or a template like `tag{id}`.")
    to_id: str = setting("", "The other radio, likewise. `{index}` is the place in the array.")
    link: str = setting("", "In place of those two, a field that holds `FROM->TO`.")
    position: str = setting("", "The field with an anchor's position: that of `id`, or else of `to_id`.")
    altitude: str = setting("", "The field with the altitude of the robot `id`.")
    id: str = setting("", "Whose position or altitude it is: a field, a fixed id, or a template.")
    unit: str | None = setting(
        None,
        "The unit of the range, altitude or position, and of a sigma in a field. Unset: m.",
        choices=("m", "cm", "mm", "Pa", "hPa"),
    )
    sigma: str = setting("", "The field with the standard deviation, or a number in metres. 0 is unknown.")
    variance: str = setting("", "The field with the variance, or with a pose's covariance. 0 is unknown.")
    valid: str = setting("", "A flag or a test that a good value passes, as `valid[]` or `status==0`.")
    min_range: str = setting("", "The field or number below which a value is dropped.")
    max_range: str = setting("", "The field or number above which a value is dropped. 0 is unknown.")
    drop_repeats: bool | None = setting(
        None, "Drop a range equal to its link's last, for a driver that repeats it after a failure."
    )
    unknown_position: str = setting("", "The number that x, y and z all hold when the position is not known.")
    altitude_offset: float = setting(
        0.0, "The z at an altitude of 0. A barometer's altitude is 0 where it starts.", unit="m"
    )
