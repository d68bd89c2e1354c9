"""The range graph as it stands: who is there, which links are live, and the newest range of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..model import Altitude, Bools, Floats, Ints, Positions, Ranges, Settings, natural_key
from ..model.ids import is_valid_id
from ..model.limits import MAX_LINKS, MAX_ROBOTS
from ..solvers.geometry import groups
from .motion import FIRST_AGILITY
from .tables import LinkTable, NodeTable, Readings

MAX_LATE_S = 1.0
"""A range this much older than the newest still counts. Past it the motion since would swamp it."""

LINK_INTERVALS = 3.0
"""A link expires after this many of its usual intervals."""

MIN_LINK_TIMEOUT_S = 0.5

FIRST_INTERVAL_S = 0.7
"""Assumed until a link's second range. Slow radios take about this long to go round their peers."""

ALTITUDE_TIMEOUT_S = 1.0

MAX_IGNORED_IDS = 5
"""How many are remembered, to be named in a warning."""


class Graph:
    def __init__(self, settings: Settings, dimension: int, counts: Counter[str]) -> None:
        self.settings, self.dimension, self.counts = settings, dimension, counts
        self.ids: list[str] = []
        self.index: dict[str, int] = {}
        self.nodes = NodeTable.blank(0, dimension)
        self.links = LinkTable.blank(0, dimension)
        self.height = settings.height or 0.0
        self.bounds = settings.bounds.box(dimension)
        self.ignored: dict[str, float] = {}
        """Ids that `robots` does not list, with when each was last seen."""
        self.first_agility: dict[str, Floats] = {}
        """By id, in place of the usual first guess."""
        self._keys = _keys(self.links.ends)
        self._order: tuple[tuple[str, ...], Ints] | None = None
        self._add_nodes(list(settings.robots))

    @property
    def positions(self) -> Floats:
        return self.nodes.mean[:, : self.dimension]

    def robots(self) -> tuple[tuple[str, ...], Ints]:
        """Their ids and rows, in the order in which they are published."""
        if self._order is None:
            found = [name for name, anchor in zip(self.ids, self.nodes.anchor.tolist()) if not anchor]
            ids = self.settings.robots or tuple(sorted(found, key=natural_key))
            self._order = ids, np.array([self.index[name] for name in ids], np.intp)
        return self._order

    def live(self, time: float) -> Bools:
        return self.links.expires >= time

    def located(self) -> Bools:
        """The links whose ends both have a position, one of them a robot's."""
        first, second = self.links.ends.T
        placed, known = self.nodes.placed, self.nodes.placed | (self.nodes.anchor & ~self.nodes.suspect)
        return known[first] & known[second] & (placed[first] | placed[second])

    def groups(self, members: Bools, links: Bools | Ints) -> Ints:
        """A label for each node, shared by the `members` that `links` among them connect."""
        ends = self.links.ends[links]
        return groups(len(self.ids), ends[members[ends[:, 0]] & members[ends[:, 1]]])

    def degrees(self, links: Bools | Ints) -> Ints:
        return np.bincount(self.links.ends[links].ravel(), minlength=len(self.ids))

    def has_altitude(self, time: float) -> Bools:
        return self.nodes.altitude[:, 2] >= time - ALTITUDE_TIMEOUT_S

    def place_anchors(self, anchors: Positions) -> None:
        """Make `anchors` the graph's anchors, or move them. A robot of the same id becomes one."""
        self._add_nodes([name for name in anchors.ids if name not in self.index])
        nodes, d = self.nodes, self.dimension
        rows = np.array([self.index[name] for name in anchors.ids], np.intp)
        state = np.zeros((len(rows), 2 * d))
        state[:, : min(d, anchors.dimension)] = anchors.coordinates[:, :d]
        if anchors.dimension > d and len(rows):
            z = anchors.coordinates[:, 2]
            self.height = float(z.mean()) if self.settings.height is None else self.settings.height
            nodes.lift[rows] = z - self.height
        if not nodes.anchor[rows].all():
            self._order = None
        nodes.moving[rows] |= nodes.anchor[rows] & (nodes.mean[rows] != state).any(axis=1)
        nodes.mean[rows], nodes.covariance[rows], nodes.anchor_sigma[rows] = state, 0.0, anchors.sigma
        nodes.anchor[rows], nodes.placed[rows] = True, False

    def admit(self, ranges: Ranges) -> Ranges:
        """`ranges` with `ends` as rows of the node table, without those that cannot be taken."""
        rows: Ints = np.array([self.index.get(name, -1) for name in ranges.ids], np.intp)
        ends = rows[ranges.ends]
        if ends.min(initial=0) < 0:
            rows = self._admit_ids(ranges, rows)
            ends = rows[ranges.ends]
        known = ends.min(axis=1) >= 0
        wanted = known & ~self.nodes.anchor[ends].all(axis=1) if self.ids else known
        admitted = Ranges((), ends, ranges.distance, ranges.sigma, ranges.time)
        if wanted.all():
            return admitted
        self.counts["ignored_between_anchors"] += int(np.count_nonzero(known & ~wanted))
        return admitted[wanted]

    def _admit_ids(self, ranges: Ranges, rows: Ints) -> Ints:
        new = [ranges.ids[number] for number in np.unique(ranges.ends).tolist() if rows[number] < 0]
        if self.settings.robots:
            reason = "dropped_unknown_id"
            self.ignored = dict.fromkeys(new[:MAX_IGNORED_IDS], float(ranges.time[-1]))
        else:
            valid = [name for name in dict.fromkeys(new) if is_valid_id(name)]
            room = max(MAX_ROBOTS - int(np.count_nonzero(~self.nodes.anchor)), 0)
            reason = "dropped_past_limit" if len(valid) > room else "dropped_invalid"
            self._add_nodes(valid[:room])
            rows = np.array([self.index.get(name, -1) for name in ranges.ids], np.intp)
        self.counts[reason] += int(np.count_nonzero(rows[ranges.ends].min(axis=1) < 0))
        return rows

    def _add_nodes(self, names: list[str]) -> None:
        if not names:
            return
        motion, offsets = self.settings.motion, self.settings.radio.offsets
        added = NodeTable.blank(len(names), self.dimension)
        fixed = np.array([motion.robots.get(name, motion.agility or np.nan) for name in names])
        added.learns_agility = np.isnan(fixed)
        first = [self.first_agility.get(name, FIRST_AGILITY[: self.dimension]) for name in names]
        added.agility = np.where(np.isnan(fixed)[:, None], first, fixed[:, None])
        added.own_offset = np.array([offsets.get(name, 0.0) for name in names])
        self.index.update(zip(names, range(len(self.ids), len(self.ids) + len(names))))
        self.ids += names
        self.nodes, self._order = self.nodes.followed_by(added), None

    def record(self, ranges: Ranges, arrived_after: float) -> Readings:
        """Take admitted `ranges`, oldest first. Ranges that are always a little late keep their link live."""
        if not len(ranges):
            return Readings(ranges.ends[:, 0], ranges.distance, ranges.sigma, ranges.time)
        rows = self._link_rows(_keys(np.sort(ranges.ends, axis=1)))
        if rows.min(initial=0) < 0:
            self.counts["dropped_past_limit"] += int(np.count_nonzero(rows < 0))
            ranges, rows = ranges[rows >= 0], rows[rows >= 0]
        links = self.links
        heard = np.minimum(np.maximum(ranges.time, arrived_after), ranges.time + MAX_LATE_S)
        self.nodes.measures[ranges.ends[:, 0]] = True
        np.maximum.at(self.nodes.heard, ranges.ends, heard[:, None])

        newest = np.full(len(self._keys), -1)
        newest[rows] = np.arange(len(rows))
        newest = newest[newest >= 0]
        newest = newest[ranges.time[newest] >= links.time[rows[newest]]]
        link, time, distance = rows[newest], ranges.time[newest], ranges.distance[newest]
        links.expires[link] = heard[newest] + self._timeouts(link, time - links.time[link])
        links.repeats[link] = (links.repeats[link] + 1) * (distance == links.distance[link])
        links.held_length[link[links.repeats[link] == 0]] = np.nan
        links.distance[link], links.sigma[link], links.time[link] = distance, ranges.sigma[newest], time
        links.waiting[link] = True
        return Readings(rows, ranges.distance, ranges.sigma, ranges.time)

    def _timeouts(self, link: Ints, gap: Floats) -> Floats | float:
        if self.settings.link_timeout_s is not None:
            return self.settings.link_timeout_s
        usual = self.links.interval[link]
        # Long gaps count more than short ones, so that a link that comes in bursts stays live between them.
        change = np.minimum(gap, 2 * LINK_INTERVALS * usual + MIN_LINK_TIMEOUT_S) - usual
        usual = np.where(np.isnan(usual), gap, usual + change * np.where(change > 0, 0.5, 0.1))
        known = usual < np.inf
        self.links.interval[link] = np.where(known, usual, np.nan)
        return np.maximum(LINK_INTERVALS * np.where(known, usual, FIRST_INTERVAL_S), MIN_LINK_TIMEOUT_S)

    def _link_rows(self, keys: Ints) -> Ints:
        """Each key's row, adding links while there is room; -1 where there is none."""
        rows = self._find(keys)
        if rows.min(initial=0) >= 0:
            return rows
        new = np.unique(keys[rows < 0])[: max(MAX_LINKS - len(self._keys), 0)]
        added = LinkTable.blank(len(new), self.dimension)
        added.ends = np.stack(np.divmod(new, _KEY_BASE), axis=1)
        order = np.argsort(np.concatenate([self._keys, new]), kind="stable")
        self._set_links(self.links.followed_by(added).take(order))
        return self._find(keys)

    def _find(self, keys: Ints) -> Ints:
        if not len(self._keys):
            return np.full(len(keys), -1)
        rows = self._keys.searchsorted(keys)
        return np.where(self._keys.take(rows, mode="clip") == keys, rows, -1)

    def _set_links(self, links: LinkTable) -> None:
        self.links, self._keys = links, _keys(links.ends)

    def record_altitudes(self, altitudes: Iterable[Altitude]) -> Ints:
        """Keep each robot's newest altitude. Returns the rows of those that got one."""
        rows = {self.index[item.id]: item[1:] for item in altitudes if item.id in self.index}
        if self.dimension < 3:
            rows = {}
        for row, values in rows.items():
            self.nodes.altitude[row] = values
        return np.array(list(rows), np.intp)

    def forget(self, time: float) -> None:
        """Drop lost robots, and links long expired. Until then a link keeps its pace, in case it returns."""
        lost = ~self.nodes.anchor & (time - self.nodes.heard > self.settings.timeout_s)
        if (lost & self.nodes.placed if self.settings.robots else lost).any():
            self.remove(lost)
        links = self.links
        memory = np.fmin(2 * LINK_INTERVALS * links.interval + MAX_LATE_S, self.settings.timeout_s)
        kept = links.expires + memory >= time
        if not kept.all():
            self._set_links(links.take(np.flatnonzero(kept)))

    def remove(self, gone: Bools) -> None:
        """Drop nodes with their links. One that `robots` names keeps its row and its last position."""
        links = self.links.take(np.flatnonzero(~gone[self.links.ends].any(axis=1)))
        self.nodes.placed[gone] = self.nodes.anchor[gone] = False
        kept = ~gone
        kept[[self.index[name] for name in self.settings.robots]] = True
        links.ends = (np.cumsum(kept) - 1)[links.ends]
        self._set_links(links)
        self.nodes, self._order = self.nodes.take(np.flatnonzero(kept)), None
        self.ids = [name for name, stays in zip(self.ids, kept.tolist()) if stays]
        self.index = {name: row for row, name in enumerate(self.ids)}


_KEY_BASE = 1 << 24


def _keys(ends: Ints) -> Ints:
    return ends[:, 0].astype(np.int64) * _KEY_BASE + ends[:, 1]
