"""The transform from the map to each robot's odometry frame, by REP-105 and as Nav2's AMCL sends it.

The robot's own driver publishes `odom` → `base_link`. Ours is the correction that puts `base_link` on the
estimate. It changes slowly, so the last good one stays of use while the robot goes on by its odometry alone.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...model import Estimates, Floats, PoseHint, Settings, Status
from .names import body_frame, child_frame, topic_id
from .state import rotation

DEFAULT_FRAME = "odom"
"""For odometry that names no frame, as in a table. Among several robots it is `ID/odom`."""

PATIENCE_S = 2.0
"""A correction that is missing or held for this long is worth a warning."""

RIVAL_S = 5.0
"""How long a frame is left to another node after that was last heard to publish it."""

HINT_S = 10.0
"""How long a hint waits for its robot to be `ok`. Later the robot may have turned."""

HINT_YAW = math.radians(15)
"""How far from a hint the heading may lie: the sigma that RViz gives a click."""

OWN_STAMPS = 5000
"""Stamps remembered, to tell our own transforms from another node's: 5 s at the highest `rate`."""


class _Correction(NamedTuple):
    time: float
    offset: Floats | None = None
    """x, y, z and yaw. None until the first good one."""


class MapToOdom:
    def __init__(self, settings: Settings) -> None:
        self.warnings: dict[str, str] = {}
        self._map, self._lead_s = _plain(settings.frame_id), settings.output.transform_tolerance_s
        self._named: dict[str, tuple[str, str]] = {}
        self._held: dict[str, _Correction] = {}
        self._hints: dict[str, PoseHint] = {}
        self._rivals: dict[str, tuple[float, str]] = {}
        """By frame, until when another node has it, and the parent that that node gives it."""
        self._static: dict[str, str] = {}
        """By frame, its parent on `/tf_static`."""
        self._claimed: Counter[str] = Counter()
        """How many robots name each frame."""
        self._stamps: deque[float] = deque(maxlen=OWN_STAMPS)
        self._time = -math.inf

    @property
    def stamp(self) -> float:
        """Ahead of the last tick, so that a consumer who asks for the present never has to wait."""
        return self._time + self._lead_s

    def name_frames(self, frames: Mapping[str, tuple[str, str]]) -> None:
        """By robot, its odometry's `frame_id` and `child_frame_id`."""
        for robot, (frame, child) in frames.items():
            before, self._named[robot] = self._named.get(robot), (_plain(frame), _plain(child))
            if before and before[0] != _plain(frame):
                self._held.pop(robot, None)

    def add_hints(self, hints: Iterable[PoseHint]) -> None:
        """In the outputs' frame. As with AMCL, a user's word for the heading lets Nav2 start from rest."""
        self._hints |= {hint.id: hint for hint in hints}

    def hear(self, parent: str, child: str, stamp: float, static: bool = False) -> None:
        """A transform that is on TF, from whichever node."""
        parent, child = _plain(parent), _plain(child)
        if static:  # It is sent once, perhaps before the odometry has named its frame.
            self._static[child] = parent
        elif child in self._claimed and (parent != self._map or not self._is_own(stamp)):
            self._rivals[child] = self._time + RIVAL_S, parent

    def corrections(self, estimates: Estimates) -> dict[str, Floats]:
        """By odometry frame, its x, y, z and yaw in the map. Call it at every tick."""
        self._update(estimates)
        frames, found, warnings = self._frames(), {}, {}
        self._claimed = Counter(frames.values())
        refusals = self._refusals(frames, estimates)
        for robot, frame in frames.items():
            since, offset = self._held[robot]
            what = f"{self._map} -> {frame}"
            if robot in refusals:
                warnings[f"map_to_odom {robot}"] = f"no {what} for {robot}: {refusals[robot]}"
                continue
            if offset is not None:
                found[frame] = offset
            if (age := self._time - since) > PATIENCE_S:
                state = f"no {what} yet" if offset is None else f"{what} has been held for {age:.0f} s"
                warnings[f"map_to_odom {robot}"] = f"{state}: {_why_not(robot, estimates)}"
        if not frames:
            warnings["map_to_odom"] = f"no {self._map} -> odom yet: no input with `preset: odometry` has come"
        self.warnings = warnings
        self._stamps.append(self.stamp)
        return found

    def _update(self, estimates: Estimates) -> None:
        before, self._time = self._time, estimates.time or 0.0
        if self._time < before:  # A bag has looped, and the odometry with it.
            self._held.clear()
            self._rivals.clear()
        self._hints = {
            robot: hint for robot, hint in self._hints.items() if abs(self._time - hint.time) < HINT_S
        }
        for robot in self._named.keys() - self._held.keys():
            self._held[robot] = _Correction(self._time)
        if (poses := estimates.poses) is None:
            return
        for row in np.flatnonzero(np.isfinite(poses.odometry_frames).all(axis=1)):
            robot, offset = estimates.ids[row], poses.odometry_frames[row].copy()
            if estimates.positions.shape[1] == 2:
                # As AMCL does. A costmap would ignore a scan that was lifted above its highest obstacle.
                offset[2] = 0.0
            headed = poses.heading_ok[row] or self._follows_hint(robot, poses.orientations[row])
            if estimates.status[row] is Status.OK and headed:
                self._held[robot] = _Correction(self._time, offset)
                self._hints.pop(robot, None)
            self._held.setdefault(robot, _Correction(self._time))

    def _follows_hint(self, robot: str, orientation: Floats) -> bool:
        """Whether the tracker's likeliest heading is the one that the user has just given."""
        if (hint := self._hints.get(robot)) is None:
            return False
        x, y, _ = rotation(orientation).apply([1.0, 0.0, 0.0])
        return abs(math.remainder(math.atan2(y, x) - hint.yaw, math.tau)) < HINT_YAW

    def _frames(self) -> dict[str, str]:
        """By robot, the name of its odometry frame."""
        alone = len(self._held) == 1
        return {
            robot: self._named.get(robot, ("", ""))[0]
            or (DEFAULT_FRAME if alone else f"{topic_id(robot)}/{DEFAULT_FRAME}")
            for robot in self._held
        }

    def _refusals(self, frames: Mapping[str, str], estimates: Estimates) -> dict[str, str]:
        """By robot, why its frame would get two parents, or be its own."""
        claims, refusals = self._claimed, {}
        parented = {child for _, child in self._named.values()}
        if any(frame.endswith(("/position", "/body")) for frame in claims):
            parented |= {name(robot) for robot in estimates.ids for name in (child_frame, body_frame)}
        for robot, frame in frames.items():
            until, parent = self._rivals.get(frame, (-math.inf, ""))
            if frame == self._map:
                refusals[robot] = f"its odometry must have a frame of its own, such as {DEFAULT_FRAME}"
            elif claims[frame] > 1:
                refusals[robot] = f"{claims[frame]} robots name that frame; give each its own, as in ID/odom"
            elif frame in self._static:
                refusals[robot] = f"/tf_static holds {self._static[frame]} -> {frame}; remove that"
            elif frame in parented:
                refusals[robot] = "that frame has a parent already"
            elif self._time < until:
                refusals[robot] = f"another node, such as AMCL, publishes {parent} -> {frame}; stop it"
        return refusals

    def _is_own(self, stamp: float) -> bool:
        # A stamp comes back rounded to nanoseconds, and a date in a float to a quarter of a microsecond.
        return any(abs(stamp - own) < 1e-6 for own in reversed(self._stamps))


def _why_not(robot: str, estimates: Estimates) -> str:
    if robot not in estimates.ids:
        return f"{robot} has odometry but no ranges; is that the id which its ranges have?"
    row = estimates.ids.index(robot)
    if estimates.status[row] is not Status.OK:
        return f"{robot} is {estimates.status[row]}"
    if estimates.poses is not None and estimates.poses.heading_ok[row]:
        return f"the odometry of {robot} has stopped"
    return (
        f"the ranges do not show the heading of {robot}; drive it a little. An initialpose serves until then"
    )


def _plain(frame: str) -> str:
    """tf2 ignores a leading slash."""
    return frame.removeprefix("/")
