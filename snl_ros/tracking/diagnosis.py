"""Puts into words what looks wrong with the ranges, the anchors and the ids."""

from __future__ import annotations

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..estimation.network import REJECTED_DOUBT
from ..model import Bools
from ..model.ids import some
from ..model.limits import MAX_LINKS, MAX_ROBOTS
from .graph import MAX_LATE_S, Graph

MAX_NAMED = 5

WRONG_ERROR_M = 0.3
"""A link whose error has wandered this far is named, like one that is rejected."""

SILENT_ANCHOR_S = 2.0

UNIT_SPANS = 20.0
"""Ranges this many times the anchors' extent are unlikely to be in metres."""

MAX_PLAUSIBLE_RANGE_M = 1000.0

NAMING_CHANCE = 0.9
"""Of a link's fault, from which it is named."""

LOSS_WARNINGS = {
    "ranges_shed": "more ranges arrive than can be taken; the oldest were shed",
    "samples_shed": "more odometry and IMU samples arrive than can be taken; the oldest were shed",
    "dropped_past_limit": f"ranges were dropped: past the limit of {MAX_ROBOTS} robots or {MAX_LINKS} links",
    "dropped_late": f"inputs over {MAX_LATE_S:g} s late or out of order were dropped; check the clocks",
    "dropped_frozen": "a link that had noise now repeats its last value; those ranges were dropped",
    "dropped_unknown_anchor": "time differences were dropped: each needs a tag and two known anchors",
    "numerical_restarts": "ranges or sigmas of wildly different sizes broke the filter, so it started afresh",
    "clock_resets": "the clock jumped back, so tracking started afresh",
}
LOSS_WARNING_S = 5.0

CHANCE_LOSSES = {"dropped_frozen": 7}
"""Up to so many are no news: among thousands of ranges, a sound link too repeats itself now and then."""


class Losses:
    """Warns for a while of each count that has grown."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._seen: dict[str, tuple[int, float]] = {}

    def recent(self, time: float) -> dict[str, str]:
        warnings = {}
        for key, text in LOSS_WARNINGS.items():
            count, since = self._seen.get(key, (0, -math.inf))
            if self._counts[key] > count + CHANCE_LOSSES.get(key, 0):
                self._seen[key] = (self._counts[key], since := time)
            if key in self._seen and (since == time or 0 <= time - since < LOSS_WARNING_S):
                warnings[key] = text
        return warnings


def diagnose(graph: Graph, time: float, running_s: float) -> dict[str, str]:
    live = graph.live(time)
    found = [*_units(graph, live), *_bad_links(graph, live)]
    if twins := _ids(graph, graph.nodes.twin_until > time):
        found.append(("twins", f"the ranges of {_listed(twins)} hop about: do two tags share its id?"))
    if running_s >= SILENT_ANCHOR_S:
        found += _missing_anchors(graph, live)
    unknown = [name for name, seen in graph.ignored.items() if time - seen < 5 and name not in graph.index]
    if unknown:
        text = f"ignoring ranges that name {_listed(unknown)}: neither an anchor nor listed in `robots`"
        found.append(("unknown_ids", text))
    return dict(found)


def _listed(names: Iterable[str]) -> str:
    return some(list(names), MAX_NAMED)


def _ids(graph: Graph, chosen: Bools) -> list[str]:
    return [graph.ids[row] for row in np.flatnonzero(chosen).tolist()]


def _units(graph: Graph, live: Bools) -> Iterator[tuple[str, str]]:
    if not (live := live & graph.links.ranged).any():
        return
    typical, anchors = float(np.median(graph.links.distance[live])), graph.positions[graph.nodes.anchor]
    extent = float(np.linalg.norm(np.ptp(anchors, axis=0))) if len(anchors) > 1 else 0.0
    if typical > (UNIT_SPANS * extent or MAX_PLAUSIBLE_RANGE_M):
        unit = "centimetres" if typical < 150 * extent else "millimetres"
        site = f", but the anchors span {extent:.3g} m" if extent else ""
        yield "units", f"ranges are about {typical:.4g} m{site}: are they in {unit}? Check the input's unit"
    elif extent > 10 * UNIT_SPANS * typical:
        text = f"the anchors span {extent:.4g} m, but ranges are about {typical:.3g} m"
        yield "units", f"{text}: are the anchors in millimetres?"


def _bad_links(graph: Graph, live: Bools) -> Iterator[tuple[str, str]]:
    """Only a robot that is fixed without a link can speak against it."""
    links, nodes = graph.links, graph.nodes
    sure = (nodes.anchor | nodes.fixed | nodes.adrift)[nodes.owner[links.ends]].all(axis=1)
    large = np.abs(links.error) > WRONG_ERROR_M
    bad = (
        live
        & links.usable
        & sure
        & ((links.doubt > REJECTED_DOUBT) | (large & ((links.fault > NAMING_CHANCE) | (links.fault == 0))))
    )
    if bad.any():
        worst = sorted(np.flatnonzero(bad).tolist(), key=lambda link: -abs(links.residual[link]))
        named = (
            f"{'-'.join(graph.ids[end] for end in links.ends[link])} ({links.residual[link]:+.2f} m)"
            for link in worst
        )
        yield "links", f"ranges disagree with the estimate on {_listed(named)}; a long one may be blocked"


def _missing_anchors(graph: Graph, live: Bools) -> Iterator[tuple[str, str]]:
    nodes = graph.nodes
    if not live.any():
        return
    if not nodes.anchor.any():
        yield "no_anchors", "no anchor is known, so positions are only relative to each other"
        return
    silent = nodes.anchor & np.isneginf(nodes.heard)
    if not silent.any():
        return
    # An anchor under another id never ranges to the other anchors.
    apart = ~nodes.anchor & (graph.degrees(live) > 0)
    apart &= graph.degrees(live & nodes.anchor[graph.links.ends].any(axis=1)) == 0
    names = _ids(graph, silent)
    guesses = [
        f"{graph.ids[row]} for {meant}"
        for row in np.flatnonzero(apart)[: 10 * MAX_NAMED].tolist()
        if (meant := _meant(graph, row, silent, names))
    ]
    if guesses:
        text = f"taken for a robot, but may be a mistyped id of an anchor never heard: {_listed(guesses)}"
        yield "mistyped_ids", text


def _meant(graph: Graph, row: int, silent: Bools, names: Sequence[str]) -> str:
    """The silent anchor that this robot most likely is, by its place or its name; empty if none."""
    gaps = np.linalg.norm(graph.positions[silent] - graph.positions[row], axis=1)
    if graph.nodes.placed[row] and graph.nodes.fixed[row]:
        return names[int(gaps.argmin())] if gaps.min() < 1 else ""
    plain = {name.casefold().lstrip("0"): name for name in names}
    cutoff = 0.9 if graph.nodes.measures[row] else 0.0
    close = difflib.get_close_matches(graph.ids[row].casefold().lstrip("0"), plain, n=1, cutoff=cutoff)
    return plain[close[0]] if close else ""
