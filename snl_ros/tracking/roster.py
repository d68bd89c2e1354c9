"""Who is there: the ids of anchors, robots and mounted radios, and their rows."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..estimation.motion.body import Body
from ..estimation.motion.constant_velocity import FIRST_AGILITY
from ..estimation.motion.turning import Turning
from ..estimation.network import NO_FILTER, Network
from ..model import Bools, Floats, Ints, Positions, Settings, natural_key
from ..model.ids import is_valid_id
from ..model.limits import MAX_ROBOTS
from ..model.settings.tracking import Mount
from ..quality.verdict import sigma_limit
from .tables import LinkTable, NodeTable

MAX_IGNORED_IDS = 5
"""How many are remembered, to be named in a warning."""

MAX_REMEMBERED = 12
"""Lost robots whose last position is kept."""

MOVED_SIGMAS = 4.0
"""An anchor with no twist gets a velocity from two poses that lie this many of its sigmas apart."""

MAX_POSE_GAP_S = 3.0


class Roster(Network):
    nodes: NodeTable
    links: LinkTable

    def __init__(self, settings: Settings, dimension: int, counts: Counter[str]) -> None:
        super().__init__(dimension, settings.bounds.box(dimension))
        self.settings, self.counts = settings, counts
        self.ids: list[str] = []
        self.index: dict[str, int] = {}
        self.nodes, self.links = NodeTable.blank(0, dimension), LinkTable.blank(0, dimension)
        self.height = settings.height or 0.0
        """In 2-D, the z from which `lift` counts."""
        self.max_sigma = sigma_limit(settings, np.empty((0, dimension)))
        self.mounts: dict[str, Mount] = dict(settings.radios)
        self.ignored: dict[str, float] = {}
        """Ids that `robots` does not list, with when each was last seen."""
        self.remembered: dict[str, Floats] = {}
        """By id, where a robot without a track was last, or is said to be."""
        self._serials = 0
        self._order: tuple[tuple[str, ...], Ints] | None = None
        self.add_nodes(list(settings.robots))

    def new_serials(self, count: int) -> Ints:
        self._serials += count
        return np.arange(self._serials - count, self._serials)

    @property
    def is_robot(self) -> Bools:
        return ~self.nodes.anchor & (self.nodes.owner == np.arange(len(self.ids)))

    def robots(self) -> tuple[tuple[str, ...], Ints]:
        """Their ids and rows, in the order in which they are published."""
        if self._order is None:
            ids = self.settings.robots or tuple(
                sorted(itertools.compress(self.ids, self.is_robot.tolist()), key=natural_key)
            )
            self._order = ids, np.array([self.index[name] for name in ids], np.intp)
        return self._order

    def robot_of(self, name: str) -> str:
        return (self.mounts[name].robot or name) if name in self.mounts else name

    def rows_of(self, ids: tuple[str, ...], ends: Ints, time: float) -> Ints:
        """`ends`, which index `ids`, as rows. A new id is added if it may be; if not, it is −1 and
        counted."""
        rows: Ints = np.array([self.index.get(name, -1) for name in ids], np.intp)
        if (found := rows[ends]).min(initial=0) >= 0:
            return found
        new = list(dict.fromkeys(ids[number] for number in np.unique(ends).tolist() if rows[number] < 0))
        if self.settings.robots:
            reason, taken = (
                "dropped_unknown_id",
                [name for name in new if self.robot_of(name) in self.settings.robots],
            )
            self.ignored = dict.fromkeys([name for name in new if name not in taken][:MAX_IGNORED_IDS], time)
        else:
            valid = [name for name in new if is_valid_id(name)]
            room = max(MAX_ROBOTS - int(np.count_nonzero(self.is_robot)), 0)
            reason, taken = "dropped_past_limit" if len(valid) > room else "dropped_invalid", valid[:room]
        self.add_nodes(taken)
        found = np.array([self.index.get(name, -1) for name in ids], np.intp)[ends]
        self.counts[reason] += int(np.count_nonzero(found.min(axis=1) < 0))
        return found

    def add_nodes(self, names: list[str], mounted: bool = True) -> None:
        """With the robots that carry them, if `mounted`."""
        robots = [self.robot_of(name) for name in names] if mounted and self.mounts else []
        names = [name for name in dict.fromkeys([*robots, *names]) if name not in self.index]
        if not names:
            return
        motion, radio = self.settings.motion, self.settings.radio
        added, rows = (
            NodeTable.blank(len(names), self.dimension),
            range(len(self.ids), len(self.ids) + len(names)),
        )
        fixed = np.array([motion.robots.get(name, motion.agility or np.nan) for name in names])
        added.serial, added.owner, added.learns_agility = (
            self.new_serials(len(names)),
            np.array(rows),
            np.isnan(fixed),
        )
        added.agility = np.where(np.isnan(fixed)[:, None], FIRST_AGILITY[: self.dimension], fixed[:, None])
        self.index.update(zip(names, rows))
        self.ids += names
        self.nodes, self._order = self.nodes.followed_by(added), None
        self.version += 1
        if radio.offsets:
            self.forget_delays(rows)
        if mounted:
            self._mount([name for name in names if name in self.mounts])

    def forget_delays(self, rows: range | None = None) -> None:
        """Go back to what the settings say of each radio's delay."""
        radio, nodes, rows = self.settings.radio, self.nodes, rows or range(len(self.ids))
        for row in rows:
            if (name := self.ids[row]) in radio.offsets:
                nodes.given_delay[row] = radio.offsets[name], radio.offset_sigmas.get(name, 0.0) ** 2
        nodes.delay[rows], nodes.delay_variance[rows] = (
            np.nan_to_num(nodes.given_delay[rows, 0]),
            nodes.given_delay[rows, 1],
        )

    def set_mounts(self, mounts: Mapping[str, Mount]) -> None:
        """The settings' own win."""
        changed = [
            name
            for name, mount in mounts.items()
            if name not in self.settings.radios and self.mounts.get(name) != mount
        ]
        self.mounts |= {name: mounts[name] for name in changed}
        known = [name for name in changed if name in self.index and not self.nodes.anchor[self.index[name]]]
        self.add_nodes([self.robot_of(name) for name in known], mounted=False)
        self._mount(known)

    def _mount(self, names: list[str]) -> None:
        nodes = self.nodes
        for name in names:
            row, owner, mount = self.index[name], self.index[self.robot_of(name)], self.mounts[name]
            nodes.owner[row], nodes.arm[row] = owner, (mount.x, mount.y, mount.z)
            nodes.lever[row, 2:] = mount.z
            self.set_lifts(row, mount.z * (self.dimension == 2))
            if row != owner:
                nodes.filter[row] = NO_FILTER
            if nodes.serial[owner] not in self.bodies and not nodes.anchor[owner]:
                self.set_body(owner, Turning(self.dimension, bool(nodes.learns_agility[owner])))
            self._order, self.version = None, self.version + 1

    def set_body(self, row: int, body: Body) -> None:
        self.bodies[int(self.nodes.serial[row])] = body
        self.version += 1

    def place_anchors(self, anchors: Positions, time: float) -> None:
        """Make `anchors` anchors, or move them. A robot of the same id becomes one. They have a z."""
        self.add_nodes(list(anchors.ids), mounted=False)
        nodes, d = self.nodes, self.dimension
        rows = np.array([self.index[name] for name in anchors.ids], np.intp)
        stamp = np.full(len(rows), np.nan) if anchors.time is None else anchors.time
        places, variance = anchors.coordinates[:, :d], np.square(anchors.sigmas[:, :d])
        velocity = (
            self._velocities(rows, places, stamp, variance)
            if anchors.velocity is None
            else anchors.velocity[:, :d]
        )
        moved = nodes.anchor[rows] & (self.positions[rows] != places).any(axis=1)
        moving = (moved | velocity.any(axis=1) | (nodes.anchor[rows] & (nodes.time[rows] > -np.inf))) & (
            np.fmax(stamp, time) > -np.inf
        )
        standing = variance * ~moving[:, None]
        if (
            not nodes.anchor[rows].all()
            or (standing != nodes.anchor_variance[rows]).any()
            or (moving != (nodes.time[rows] > -np.inf)).any()
        ):
            self._order, self.version = None, self.version + 1
        nodes.mean[rows], nodes.anchor_variance[rows] = np.concatenate([places, velocity], axis=1), standing
        nodes.covariance[rows] = np.pad(variance - standing, [(0, 0), (0, d)])[:, :, None] * np.eye(2 * d)
        nodes.time[rows] = np.where(moving, np.where(np.isnan(stamp), time, stamp), -np.inf)
        nodes.agility[rows] = FIRST_AGILITY[:d] * (moving & ~np.isnan(stamp))[:, None]
        nodes.anchor[rows], nodes.filter[rows], nodes.owner[rows], nodes.arm[rows], nodes.lever[rows] = (
            True,
            NO_FILTER,
            rows,
            0.0,
            0.0,
        )
        nodes.rivals[rows] = nodes.shared[rows] = 0.0
        for serial in self.bodies.keys() & nodes.serial[rows].tolist():
            del self.bodies[serial]

    def _velocities(self, rows: Ints, places: Floats, stamp: Floats, variance: Floats) -> Floats:
        """From each anchor's last two poses."""
        gap, shift = stamp - self.nodes.time[rows], places - self.positions[rows]
        real = self.nodes.anchor[rows] & (gap > 0) & (gap < MAX_POSE_GAP_S)
        real &= (shift * shift).sum(axis=1) > MOVED_SIGMAS**2 * variance.sum(axis=1)
        return shift * (real / np.where(real, gap, 1))[:, None]

    def fit_site(self, anchors: Positions) -> None:
        """Work out what follows from all the anchors together."""
        self.max_sigma = sigma_limit(self.settings, anchors.coordinates[:, : self.dimension])
        if self.dimension == 2:
            z, unknown = anchors.coordinates[:, 2], self.settings.height is None and len(anchors) > 0
            self.version += unknown != self.unknown_height
            if unknown and not (self.unknown_height and self.nodes.placed.any()):
                self.height = float(z.mean())
            self.unknown_height = unknown
            self.set_lifts(np.array([self.index[name] for name in anchors.ids], np.intp), z - self.height)

    def remove(self, gone: Bools) -> None:
        """Drop nodes with their radios and links. One that `robots` names keeps its row and its last
        position."""
        nodes = self.nodes
        for row in np.flatnonzero(gone & nodes.has_history)[:MAX_REMEMBERED].tolist():
            self.remembered[self.ids[row]] = self.positions[row].copy()
        self.remembered = dict(list(self.remembered.items())[-MAX_REMEMBERED:])
        gone = gone | gone[nodes.owner]
        links = self.links.take(np.flatnonzero(~gone[self.links.ends].any(axis=1)))
        nodes.filter[gone], nodes.anchor[gone], nodes.fixed[gone], nodes.dead_reckons[gone] = (
            NO_FILTER,
            False,
            False,
            False,
        )
        kept = ~gone
        kept[[self.index[name] for name in self.settings.robots]] = True
        number = np.cumsum(kept) - 1
        links.ends, nodes.owner = number[links.ends], number[nodes.owner]
        for serial in self.bodies.keys() & nodes.serial[~kept].tolist():
            del self.bodies[serial]
        self.links, self.nodes, self._order = links, nodes.take(np.flatnonzero(kept)), None
        self.ids = list(itertools.compress(self.ids, kept.tolist()))
        self.index = {name: row for row, name in enumerate(self.ids)}
        self.version += 1
