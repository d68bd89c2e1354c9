"""Seeded scenes that try the promise of `ok`, made without the package's own simulator.

Unless a scene says otherwise, each link ranges at 10 Hz with 5 cm of noise, a lasting error of 2 cm and 3%
loss, and robots rest for 2 s and then move at a mean 1 m/s.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from snl_ros.model import Bools, Floats, Positions, Ranges

DT = 0.01
BOX = np.array([[x, y, z] for x in (0, 10) for y in (0, 8) for z in (0.2, 3.0)], float)
ROOM = np.array([[0, 0, 0.3], [10, 0, 2.9], [10, 8, 0.3], [0, 8, 2.9], [5, 0, 0.4], [5.5, 8, 2.7]])
FLOOR = np.array([[0, 0], [12, 0.3], [11.5, 9], [0.4, 8.5], [6, -0.5], [5.5, 9.4]])
INSIDE = ((1, 1, 0.5), (9, 7, 2.5))


@dataclass(frozen=True, eq=False)
class Scene:
    """The ids are `A0`… for the sites, and then `r0`… for the paths, which have a row every `DT`."""

    ranges: Ranges
    sites: Floats
    paths: list[Floats]
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def anchors(self) -> Positions:
        return Positions.of(dict(zip(self.ranges.ids, self.sites)))

    def lengthened(self, rows: Bools | slice, excess: Floats | float) -> Scene:
        distance = self.ranges.distance.copy()
        distance[rows] += excess
        return replace(self, ranges=replace(self.ranges, distance=distance))


def wander(
    random: Generator,
    seconds: float,
    box: Any,
    speed: float = 1.0,
    rest: float = 2.0,
    start: Any = None,
    pause: float = 0.0,
) -> Floats:
    """Legs of least jerk between random points of `box`. A negative `rest` starts in motion."""
    times, now = np.arange(0, seconds + 1, DT), rest
    here = random.uniform(*box) if start is None else np.array(start, float)
    path = np.tile(here, (len(times), 1))
    while now < times[-1]:
        goal = random.uniform(*box)
        span = max(np.linalg.norm(goal - here) / speed, 1.0)
        s = np.clip((times - now) / span, 0, 1)[:, None]
        path += (goal - here) * s**3 * (10 - 15 * s + 6 * s * s)
        here, now = goal, now + span + pause
    return path


def _scene(sites: Floats, paths: list[Floats], ends: Any, distance: Floats, time: Floats) -> Scene:
    ids = (*(f"A{k}" for k in range(len(sites))), *(f"r{k}" for k in range(len(paths))))
    return Scene(Ranges(ids, ends, distance, np.full(len(time), np.nan), time)[time.argsort()], sites, paths)


def measure(
    random: Generator, sites: Floats, paths: list[Floats], hz: float = 10, reach: float = np.inf
) -> Scene:
    """Each robot ranges to every anchor and robot in reach."""
    grid, nodes, parts = np.arange(len(paths[0])) * DT, [*sites, *paths], []
    for i in range(len(sites), len(nodes)):
        for j in range(i):
            time = np.arange(random.uniform(0, 1 / hz), grid[-1] - 1, 1 / hz)
            length = np.interp(time, grid, np.linalg.norm(nodes[i] - nodes[j], axis=1))
            distance = length + random.normal(0, 0.02) + random.normal(0, 0.05, len(time))
            kept = (length < reach) & (random.random(len(time)) > 0.03)
            parts.append((np.tile([i, j], (kept.sum(), 1)), distance[kept], time[kept]))
    return _scene(sites, paths, *map(np.concatenate, zip(*parts)))


def one_robot(
    random: Generator, seconds: float, sites: Floats, hz: float = 10, box: Any = INSIDE, **motion: Any
) -> Scene:
    return measure(random, sites, [wander(random, seconds, np.array(box)[:, : sites.shape[1]], **motion)], hz)


def blocked(
    random: Generator, sites: Floats = ROOM, count: int = 1, start: float = 8.0, **motion: Any
) -> Scene:
    """`count` anchors read 0.3 to 2 m long for 5 to 20 s, setting in over 0.5 s."""
    scene = one_robot(random, 36, sites, **motion)
    time, anchor = scene.ranges.time, scene.ranges.ends[:, 1]
    for k in random.choice(len(sites), count, replace=False):
        hit = (anchor == k) & (time >= start) & (time <= start + random.uniform(5, 20))
        excess = random.uniform(0.3, 2) * np.clip((time[hit] - start) / 0.5, 0, 1)
        scene = scene.lengthened(hit, excess + random.normal(0, 0.1, hit.sum()))
    return scene


def knocked(random: Generator) -> Scene:
    """An anchor is moved 1 m sideways at 8 s."""
    scene, moved, angle = one_robot(random, 28, ROOM), ROOM.copy(), random.uniform(0, 2 * np.pi)
    moved[random.integers(len(ROOM)), :2] += np.cos(angle), np.sin(angle)
    before, after = scene.ranges, measure(random, moved, scene.paths).ranges
    return replace(scene, ranges=Ranges.join([before[before.time < 8], after[after.time >= 8]]))


def delays(random: Generator) -> Scene:
    """Each anchor has its own delay, within 0.3 m."""
    scene = one_robot(random, 25, ROOM)
    return scene.lengthened(slice(None), random.uniform(-0.3, 0.3, len(ROOM))[scene.ranges.ends[:, 1]])


def sparse(random: Generator, gaps: Sequence[float] = (), scale: float = 0.0) -> Scene:
    """A 50 m field, four anchors in turn, a range every 0.25 to 1 s; perhaps gaps of 5 to 20 s and a scale
    error."""
    sites, path = FLOOR[:4] * 4, wander(random, 100, [[4, 4], [44, 32]], rest=3)
    time = np.arange(0.01, 100, random.uniform(0.25, 1))
    anchor = np.arange(len(time)) % 4
    length = np.linalg.norm(path[np.round(time / DT).astype(int)] - sites[anchor], axis=1)
    distance = length * (1 + scale * random.uniform(0.3, 1)) + random.normal(0, 0.1, len(time))
    kept = np.ones(len(time), bool)
    for start in gaps:
        kept &= ~((time >= start) & (time <= start + random.uniform(5, 20)))
    return _scene(sites, [path], np.column_stack([0 * anchor + 4, anchor])[kept], distance[kept], time[kept])


def swarm(random: Generator, offset: float = 0.0, spikes: float = 0.0) -> Scene:
    """15 to 30 drones at 5 Hz with 12 m of reach; a common offset, or spikes of 0.5 to 3 m."""
    paths = [wander(random, 15, [[1, 1, 0.5], [19, 15, 5.5]]) for _ in range(random.integers(15, 31))]
    scene = measure(random, 2 * BOX, paths, hz=5, reach=12)
    common, count = offset * random.uniform(0.5, 1), len(scene.ranges)
    return scene.lengthened(
        slice(None), common + (random.random(count) < spikes) * random.uniform(0.5, 3, count)
    )


def hillside(random: Generator) -> Scene:
    """Anchors on the ground 488 m above the sea, within 1 m of level, and a drone 2 to 15 m above them."""
    sites = np.column_stack([FLOOR[:5] * 4, 488 + random.uniform(0, 1, 5)])
    return one_robot(random, 25, sites, box=[[5, 5, 491], [40, 30, 503]], speed=2)


def ceiling(random: Generator) -> Scene:
    """A floor robot in 2-D under anchors 3 to 6 m up, and no `height` is given."""
    sites = np.column_stack([FLOOR[:5], np.full(5, random.uniform(3, 6))])
    scene = one_robot(random, 25, sites, box=[[1, 1, 0.3], [11, 8, 0.3]])
    return replace(scene, paths=[scene.paths[0][:, :2]], settings={"dimension": 2})


def hinge(random: Generator) -> Scene:
    """2-D. Five robots hang on the rest by r0 and r1 alone, so they fit mirrored."""
    homes = np.array([[3, 10], [9, 10], [6, 5], [2, 14], [6, 13.5], [10, 14], [4, 17.5], [8, 17.5]])
    homes += random.uniform(-0.5, 0.5, homes.shape)
    if random.random() < 0.5:
        homes[3:, 1] = 20 - homes[3:, 1]
    scene = measure(random, FLOOR[:4], [wander(random, 8, [home - 0.5, home + 0.5], 0.4) for home in homes])
    first, second = (scene.ranges.ends - 4).T
    across = ((second == 0) & np.isin(first, (3, 4, 6))) | ((second == 1) & np.isin(first, (5, 7)))
    return replace(
        scene, ranges=scene.ranges[(first < 3) | ((second >= 3) & (scene.ranges.distance < 6.5)) | across]
    )


_ON_THE_GROUND = {"start": [5, 4, 0.05]}

SCENES: dict[str, Callable[[Generator], Scene]] = {
    "clean": partial(one_robot, seconds=25, sites=ROOM),
    "blocked_1_of_4": partial(blocked, sites=ROOM[:4]),
    "blocked_1_of_5": partial(blocked, sites=ROOM[:5]),
    "blocked_1_of_6": blocked,
    "blocked_2_of_6": partial(blocked, count=2),
    "blocked_2d": partial(blocked, sites=FLOOR, count=2),
    "blocked_from_start": partial(blocked, start=-1.0),
    "blocked_hover": partial(blocked, start=5.0, rest=99),
    "knocked": knocked,
    "delays": delays,
    "take_off": partial(
        one_robot, seconds=28, sites=ROOM, hz=2, speed=2.5, rest=15, pause=2, **_ON_THE_GROUND
    ),
    "dashes": partial(one_robot, seconds=25, sites=BOX, speed=4, rest=10, pause=1, **_ON_THE_GROUND),
    "moving_start": partial(
        one_robot, seconds=12, sites=ROOM * [4, 4, 3], hz=5, box=[[4, 4, 1], [36, 28, 8]], speed=4, rest=-2
    ),
    "sparse": sparse,
    "sparse_gaps": partial(sparse, gaps=(25, 60), scale=0.07),
    "swarm_offset": partial(swarm, offset=0.6),
    "swarm_spikes": partial(swarm, spikes=0.05),
    "swarm_both": partial(swarm, offset=0.6, spikes=0.05),
    "hillside": hillside,
    "ceiling": ceiling,
    "hinge": hinge,
}
