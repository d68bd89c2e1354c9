"""The range graph as it stands: which links are live, and the newest measurement of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..estimation.measurements.altitude import AltitudeBatch
from ..estimation.measurements.range import RangeBatch
from ..estimation.measurements.time_difference import DifferenceBatch
from ..model import Altitude, Bools, Floats, Ints, Ranges, Settings, TimeDifferences
from ..model.limits import MAX_LINKS
from ..solvers.geometry import groups
from . import frozen
from .roster import Roster
from .tables import LinkTable

MAX_LATE_S = 1.0
"""A range this much older than the newest still counts. Past it the motion since would swamp it."""

LINK_INTERVALS = 3.0
"""A link expires after this many of its usual intervals."""

MIN_LINK_TIMEOUT_S = 0.5

FIRST_INTERVAL_S = 0.7
"""Assumed until a link's second range. Slow radios take about this long to go round their peers."""

FIRST_TURNS = 2.0
"""Or this many times the wait since its robot's last range on any link, if that is more."""

SLOWER_RATE, FASTER_RATE = 0.5, 0.1
"""Weight of a longer and of a shorter gap in the usual one, so that a link that comes in bursts stays
live."""

ALTITUDE_TIMEOUT_S = 1.0

_KEY_BASE = 1 << 24


class Graph(Roster):
    def __init__(self, settings: Settings, dimension: int, counts: Counter[str]) -> None:
        super().__init__(settings, dimension, counts)
        self._keys = _keys(self.links.ends)

    def live(self, time: float) -> Bools:
        return self.links.expires >= time

    def refresh_usable(self) -> None:
        nodes, (first, second) = (
            self.nodes,
            (self.nodes.owner[self.links.ends] if self.bodies else self.links.ends).T,
        )
        placed = nodes.placed
        known = placed | (nodes.anchor & ~nodes.excluded)
        usable = known[first] & known[second] & (placed[first] | placed[second])
        if np.count_nonzero(usable != self.links.usable):
            self.links.usable, self.version = usable, self.version + 1

    def groups(self, members: Bools, links: Bools | Ints) -> Ints:
        """A label for each node, shared by the `members` that `links` among them connect."""
        ends = self.owners(links)
        return groups(len(self.ids), ends[members[ends[:, 0]] & members[ends[:, 1]]])

    def neighbours(self, links: Bools | Ints) -> Ints:
        """For each node, how many other robots and anchors these links join it to."""
        if not self.bodies:
            return self.degrees(links)
        ends = self.owners(links)
        keys = np.unique(_keys(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1)))
        return np.bincount(np.concatenate(np.divmod(keys, _KEY_BASE)), minlength=len(self.ids))

    def in_first_round(self, links: Bools | Ints) -> Bools:
        """The nodes at which none of these links has had a second measurement."""
        link = np.arange(len(self._keys))[links]
        return self.degrees(link[~np.isnan(self.links.interval[link])]) == 0

    def has_altitude(self, time: float) -> Bools:
        return self.nodes.altitude[:, 2] >= time - ALTITUDE_TIMEOUT_S

    def newest(self, link: Ints) -> RangeBatch:
        links = self.links
        return RangeBatch(link, links.distance[link], links.sigma[link], links.time[link])

    def record_ranges(self, ranges: Ranges, arrived_after: float) -> RangeBatch:
        """Take `ranges`, oldest first, and return those that count."""
        ends = self.rows_of(ranges.ids, ranges.ends, float(ranges.time[-1]))
        wanted = known = ends.min(axis=1) >= 0
        if self.ids and not (wanted := known & ~self.nodes.anchor[ends].all(axis=1)).all():
            self.counts["ignored_between_anchors"] += int(np.count_nonzero(known & ~wanted))
        if not wanted.all():
            ranges, ends = ranges[wanted], ends[wanted]
        self.nodes.measures[ends[:, 0]] = True
        batch = RangeBatch(self._link_rows(ends), ranges.distance, ranges.sigma, ranges.time)
        links = self.links
        if batch.link.min(initial=0) < 0:
            self.counts["dropped_past_limit"] += int(np.count_nonzero(batch.link < 0))
            batch = batch.take(np.flatnonzero(batch.link >= 0))
        newest = self._newest_rows(batch.link, batch.time)
        if len(newest) < len(batch.link):
            self._remember_earlier(batch, newest)
        if (stuck := frozen.note(links, batch.link[newest], batch.distance[newest])) is not None:
            repeats = np.isin(batch.link, batch.link[newest[stuck]])
            self.counts["dropped_frozen"] += int(np.count_nonzero(repeats))
            links.expires[batch.link[repeats]] = np.minimum(
                links.expires[batch.link[repeats]], batch.time[repeats] - 1e-6
            )
            links.seen[batch.link[repeats]] = batch.time[repeats]
            batch = batch.take(np.flatnonzero(~repeats))
            newest = self._newest_rows(batch.link, batch.time)
        link = batch.link[newest]
        self._hear(link, batch.time[newest], arrived_after)
        links.distance[link], links.sigma[link] = batch.distance[newest], batch.sigma[newest]
        links.waiting[link] = links.ranged[link] = True
        return batch

    def _remember_earlier(self, batch: RangeBatch, newest: Ints) -> None:
        """Two tags with one id may take turns within a tick, so a link also remembers its range before the
        newest."""
        earlier = batch.take(np.delete(np.arange(len(batch.link)), newest))
        earlier = earlier.take(self._newest_rows(earlier.link, earlier.time))
        latest = batch.distance[newest][batch.link[newest].searchsorted(earlier.link)]
        other = (earlier.distance != latest) & (earlier.distance != self.links.distance[earlier.link])
        self.links.remember(earlier.link[other], earlier.distance[other])

    def record_differences(self, differences: TimeDifferences, arrived_after: float) -> DifferenceBatch:
        """The same for time differences, which count if they join a robot's radio to two anchors."""
        anchors = np.array(
            [name in self.index and self.nodes.anchor[self.index[name]] for name in differences.ids]
        )
        wanted = (anchors[differences.ends] == [False, True, True]).all(axis=1)
        self.counts["dropped_unknown_anchor"] += int(np.count_nonzero(~wanted))
        time, differences = float(differences.time[-1]), differences[wanted]
        ends = self.rows_of(differences.ids, differences.ends, time)
        differences, ends = differences[ends[:, 0] >= 0], ends[ends[:, 0] >= 0]
        link = self._link_rows(ends[:, [0, 1, 0, 2]].reshape(-1, 2)).reshape(-1, 2)
        batch = DifferenceBatch(link, differences.difference, differences.sigma, differences.time)
        if link.min(initial=0) < 0:
            self.counts["dropped_past_limit"] += int(np.count_nonzero(link.min(axis=1) < 0))
            batch = batch.take(np.flatnonzero(link.min(axis=1) >= 0))
        used, times = batch.link.ravel(), batch.time.repeat(2)
        newest = self._newest_rows(used, times)
        self._hear(used[newest], times[newest], arrived_after)
        return batch

    def record_altitudes(self, altitudes: Sequence[Altitude]) -> AltitudeBatch:
        """Keep each robot's newest altitude, and return those."""
        known = [item for item in altitudes if item.id in self.index and self.dimension == 3]
        rows = {int(self.nodes.owner[self.index[item.id]]): item[1:] for item in known}
        robots, values = np.array(list(rows), np.intp), np.array(list(rows.values()), float).reshape(-1, 3)
        self.nodes.altitude[robots] = values
        return AltitudeBatch(robots, *values.T).take(values[:, 2].argsort())

    def _newest_rows(self, link: Ints, time: Floats) -> Ints:
        """For each link, its last row, unless it has had a later measurement."""
        newest = np.full(len(self._keys), -1)
        newest[link] = np.arange(len(link))
        newest = newest[newest >= 0]
        return newest[time[newest] >= self.links.time[link[newest]]]

    def _hear(self, link: Ints, time: Floats, arrived_after: float) -> None:
        """Measurements that are always a little late keep their link live."""
        heard, links = np.minimum(np.maximum(time, arrived_after), time + MAX_LATE_S), self.links
        links.expires[link] = heard + self._timeouts(link, time)
        links.time[link] = links.seen[link] = time
        np.maximum.at(self.nodes.heard, self.owners(link), heard[:, None])

    def _timeouts(self, link: Ints, time: Floats) -> Floats | float:
        if self.settings.link_timeout_s is not None:
            return self.settings.link_timeout_s
        usual, gap = self.links.interval[link], time - self.links.time[link]
        change = np.minimum(gap, 2 * LINK_INTERVALS * usual + MIN_LINK_TIMEOUT_S) - usual
        usual = np.where(
            np.isnan(usual), gap, usual + change * np.where(change > 0, SLOWER_RATE, FASTER_RATE)
        )
        self.links.interval[link] = np.where(known := usual < np.inf, usual, np.nan)
        if not known.all():
            ends = self.owners(link)
            wait = time - np.where(self.nodes.anchor[ends], -np.inf, self.nodes.heard[ends]).max(axis=1)
            first = np.where(wait < LINK_INTERVALS * FIRST_INTERVAL_S, FIRST_TURNS * wait, 0.0)
            usual = np.where(known, usual, np.maximum(first, FIRST_INTERVAL_S))
        return np.maximum(LINK_INTERVALS * usual, MIN_LINK_TIMEOUT_S)

    def _link_rows(self, ends: Ints) -> Ints:
        """The row of each pair, adding links while there is room; −1 where there is none."""
        keys = _keys(np.sort(ends, axis=1))
        rows = self._find(keys)
        if rows.min(initial=0) >= 0:
            return rows
        new = np.unique(keys[rows < 0])[: max(MAX_LINKS - len(self._keys), 0)]
        added = LinkTable.blank(len(new), self.dimension)
        added.serial, added.ends = self.new_serials(len(new)), np.stack(np.divmod(new, _KEY_BASE), axis=1)
        order = np.argsort(np.concatenate([self._keys, new]), kind="stable")
        self._set_links(self.links.followed_by(added).take(order))
        return self._find(keys)

    def _find(self, keys: Ints) -> Ints:
        if not len(self._keys):
            return np.full(len(keys), -1)
        rows = self._keys.searchsorted(keys)
        return np.where(self._keys.take(rows, mode="clip") == keys, rows, -1)

    def _set_links(self, links: LinkTable) -> None:
        self.links, self._keys, self.version = links, _keys(links.ends), self.version + 1

    def lost(self, time: float) -> Bools:
        return self.is_robot & (time - self.nodes.heard > self.settings.timeout_s) & ~self.nodes.dead_reckons

    def forget(self, time: float) -> None:
        """Drop lost robots, and links long expired. Until then a link keeps its pace, in case it returns."""
        lost = self.lost(time)
        if np.count_nonzero(lost & self.nodes.placed if self.settings.robots else lost):
            self.remove(lost)
        links = self.links
        memory = np.fmin(2 * LINK_INTERVALS * links.interval + MAX_LATE_S, self.settings.timeout_s)
        kept = np.maximum(links.expires, links.seen) + memory >= time
        if np.count_nonzero(kept) < len(kept):
            self._set_links(links.take(np.flatnonzero(kept)))

    def remove(self, gone: Bools) -> None:
        super().remove(gone)
        self._set_links(self.links)


def _keys(ends: Ints) -> Ints:
    return ends[:, 0].astype(np.int64) * _KEY_BASE + ends[:, 1]
