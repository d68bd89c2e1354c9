"""Positions over time from a bag: motion capture, odometry, or a radio vendor's own estimate."""

from __future__ import annotations

import contextlib
import itertools
import math
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...model import InputError, Settings
from ..files import PathLike
from ..inputs import Inputs
from ..inputs.clock import Clock, bag_offset, header_stamp
from ..inputs.fields import FieldPath, has_field, point
from ..tables import Trajectories
from .bag import Bag
from .ranging import PROBE_MESSAGES, clock_offset, wanted_topics

# Where a message may have its position, and then its orientation.
_FORMS = {
    "pose.pose.position": "pose.pose.orientation",
    "pose.position": "pose.orientation",
    "transform.translation": "transform.rotation",
    "position": "orientation",
    "point": "",
    "pos_3d": "",
    "location": "",
}


def pose_topics(bag: Bag) -> list[str]:
    """The topics whose messages hold one position."""
    topics = [topic.name for topic in bag.topics if not topic.type.startswith("visualization_msgs")]
    samples = bag.samples(topics)
    return [topic for topic in topics if topic in samples and _pose_reader(samples[topic])]


def read_poses(
    path: PathLike, topics: Iterable[str] | None = None, settings: Settings | None = None
) -> Trajectories:
    """Each topic as one trajectory under its name, on the clock that a replay with `settings` keeps."""
    with Bag(path) as bag:
        known = pose_topics(bag)
        names = known if topics is None else list(dict.fromkeys("/" + topic.lstrip("/") for topic in topics))
        for name in set(names) - set(known):
            raise InputError(
                f"{path} has no poses on {name}; it has them on: {', '.join(known) or 'no topic'}"
            )
        if not names:
            raise InputError(f"{path} has no topic of poses or odometry")
        readers = {topic: _pose_reader(sample) for topic, sample in bag.samples(names).items()}
        offset, clock, rows = _offset(bag, names, settings or Settings()), Clock(live=False), array("d")
        for topic, received, message in bag.messages(names):
            time, _ = clock.time(topic, header_stamp(message), received - offset)
            rows.extend((names.index(topic), time, *readers[topic](message)))  # type: ignore[misc]
    table = np.array(rows).reshape(-1, 12)
    sigmas = table[:, 9:] if np.isfinite(table[:, 9:]).any() else None
    robot = table[:, 0].astype(np.intp)
    return Trajectories(tuple(names), robot, table[:, 1], table[:, 2:5], sigmas, orientations=table[:, 5:9])


def _offset(bag: Bag, topics: list[str], settings: Settings) -> float:
    inputs = Inputs(settings)
    if wanted_topics(bag, inputs):
        return clock_offset(bag, inputs)
    first = itertools.islice(bag.messages(topics), PROBE_MESSAGES)
    return bag_offset([(received, header_stamp(message)) for _, received, message in first])


def _pose_reader(sample: Any) -> Callable[[Any], tuple[float, ...]] | None:
    """For messages like `sample`: x, y, z, the quaternion and three sigmas, NaN where it has none."""
    forms = _FORMS | ({".": ""} if hasattr(sample, "x_m") else {})
    for where, turned in forms.items():
        with contextlib.suppress(InputError, AttributeError, TypeError, ValueError):
            position = FieldPath(where)
            point(position(sample))
            orientation = FieldPath(turned) if has_field(sample, f"{turned}.w") else None
            break
    else:
        return None
    has_covariance = has_field(sample, "pose.covariance") and len(sample.pose.covariance) == 36

    def read(message: Any) -> tuple[float, ...]:
        turn = orientation(message) if orientation else None
        quaternion = (turn.x, turn.y, turn.z, turn.w) if turn else (math.nan,) * 4
        variances = message.pose.covariance[:15:7] if has_covariance else (0, 0, 0)
        return (
            *point(position(message)),
            *quaternion,
            *(math.sqrt(v) if v > 0 else math.nan for v in variances),
        )

    return read
