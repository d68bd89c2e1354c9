"""Puts into words what looks wrong with the ranges, the anchors and the ids."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model import Bools
from ..model.ids import some
from .graph import Graph
from .tables import OK

MAX_NAMED = 5

WRONG_ERROR_M = 0.3
"""A link whose error has wandered this far is named, like one that is rejected."""

SILENT_ANCHOR_S = 2.0

UNIT_SPANS = 20.0
"""Ranges this many times the anchors' extent are unlikely to be in metres."""

MAX_PLAUSIBLE_RANGE_M = 1000.0


def diagnose(graph: Graph, time: float, running_s: float) -> dict[str, str]:
    live = graph.live(time)
    found = [*_units(graph, live), *_suspects(graph, live)]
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
    if not live.any():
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


def _suspects(graph: Graph, live: Bools) -> Iterator[tuple[str, str]]:
    links, nodes = graph.links, graph.nodes
    live = live & graph.located()
    bad = live & (links.rejected | (np.abs(links.error) > WRONG_ERROR_M))
    if not bad.any():
        return
    worst = sorted(np.flatnonzero(bad).tolist(), key=lambda link: -abs(links.residual[link]))
    named = (
        f"{graph.ids[links.ends[link, 0]]}-{graph.ids[links.ends[link, 1]]} ({links.residual[link]:+.2f} m)"
        for link in worst
    )
    yield "links", f"ranges disagree with the estimate on {_listed(named)}; a long one may be blocked"

    wrong, short = graph.degrees(bad), graph.degrees(bad & (links.residual < 0))
    suspect = nodes.anchor & (2 * wrong > graph.degrees(live)) & ((wrong > 1) | (short > 0))
    if suspect.any():
        suspect |= nodes.anchor & (wrong == graph.degrees(live)) & (wrong > 0)
        cause = "swapped ids or a wrong survey" if np.count_nonzero(suspect) > 1 else "a wrong position or id"
        yield (
            "anchors",
            f"most ranges to anchor {_listed(_ids(graph, suspect))} do not fit: check for {cause}",
        )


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
    if graph.nodes.placed[row] and graph.nodes.status[row] == OK:
        return names[int(gaps.argmin())] if gaps.min() < 1 else ""
    plain = {name.casefold().lstrip("0"): name for name in names}
    cutoff = 0.9 if graph.nodes.measures[row] else 0.0
    close = difflib.get_close_matches(graph.ids[row].casefold().lstrip("0"), plain, n=1, cutoff=cutoff)
    return plain[close[0]] if close else ""
