"""`snl evaluate`: errors against the truth, and a page of plots."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..evaluation.scoring import ALIGNMENTS, Result, Rules, compare, link_table, score_table
from ..evaluation.sources import read_estimates
from ..formats.bags import is_bag
from ..formats.config import load_anchors
from ..formats.files import PathLike, atomic_output, check_output
from ..formats.outputs.enu import to_enu
from ..formats.recording import read_recording
from ..formats.tables import Trajectories, read_trajectories
from ..model import Floats, InputError, Positions, Ranges, Settings
from .options import add_settings_arguments, settings_files, settings_from
from .printing import print_table
from .truth import add_truth_arguments, by_id, clock_offset_from, truth_from

MOST_ROBOTS = 50
MOST_LINKS = 12
"""Printed, the worst first chosen. `--json` has all."""

MOST_TOPICS = 12
"""Of the truth's topics, this many are named."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "estimates", metavar="ESTIMATES", nargs="+", help="tables of estimates, or bags with positions"
    )
    parser.add_argument(
        "--topic",
        metavar="[ID=]TOPIC",
        action="append",
        default=[],
        help="a robot's topic in a bag of estimates (default: robots/ID/odometry); may be repeated",
    )
    parser.add_argument(
        "--ranges",
        metavar="RANGES",
        help="the recording, for each link's error (default: the truth, if a bag)",
    )
    parser.add_argument(
        "--skip", metavar="S", type=float, help="do not score the first seconds of the recording"
    )
    parser.add_argument("--horizontal", action="store_true", help="leave z out")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    parser.add_argument("--report", metavar="REPORT.html", help="write one self-contained page of plots")
    parser.add_argument("--picture", metavar="PATHS.png", help="write its trajectories as PNG, SVG or PDF")
    group = parser.add_argument_group("truth")
    add_truth_arguments(group)
    group.add_argument(
        "--align",
        choices=list(ALIGNMENTS),
        default="none",
        help="fit the estimates to the truth first. " + "; ".join(f"{k}: {v}" for k, v in ALIGNMENTS.items()),
    )
    add_settings_arguments(parser, solver=False)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    inputs = [*args.estimates, args.truth, args.ranges, *settings_files(args, settings)]
    for path in filter(None, (args.report, args.picture)):
        check_output(path, inputs)
    if args.align != "none" and args.truth is None:
        raise InputError("--align needs --truth")
    estimates = _estimates(args, settings)
    robots = list(dict.fromkeys(name for rows in estimates.values() for name in rows.ids))
    truth, sources = truth_from(args, robots, settings)
    ranges, anchors = _recording(args, settings)
    start = _start(args.skip, [rows.time for rows in estimates.values()] if ranges is None else [ranges.time])
    rules = Rules(args.align, clock_offset_from(args), start, args.horizontal)
    height = None if settings.height is None else settings.height - settings.output.origin[2]
    results = []
    for name, rows in estimates.items():
        try:
            results.append(Result.of(compare(rows, truth, rules, name), ranges, anchors, height))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    if args.report or args.picture:
        _draw(args, results, anchors, sources, inputs)
    if args.json:
        print(json.dumps({"estimates": [result.as_json() for result in results]}, indent=2))
    else:
        _print(results, sources)
    return 0


def _estimates(args: argparse.Namespace, settings: Settings) -> dict[str, Trajectories]:
    """By name. The tables come first, since their ids tell which robot a bag's topic describes."""
    topics, paths = by_id(args.topic, "--topic"), list(dict.fromkeys(args.estimates))
    if topics and not any(map(is_bag, paths)):
        raise InputError("--topic is for a bag among the estimates; for the truth's bag, use --truth-topic")
    robots, found = list(settings.robots), {}
    for path in sorted(paths, key=is_bag):
        if not robots and is_bag(path):
            robots = _robots_of_truth(args)
        found[path] = read_estimates(path, robots, topics, settings)
        robots = robots or list(found[path].ids)
    names = [Path(path).name for path in paths]
    return {name if names.count(name) == 1 else path: found[path] for name, path in zip(names, paths)}


def _robots_of_truth(args: argparse.Namespace) -> list[str]:
    if args.truth and not is_bag(args.truth):
        return list(read_trajectories(args.truth).ids)
    return list(filter(None, by_id(args.truth_topic, "--truth-topic")))


def _recording(args: argparse.Namespace, settings: Settings) -> tuple[Ranges | None, Positions | None]:
    """The anchors are moved into the frame of the outputs, as the estimates were."""
    ranges, anchors, recorded = None, load_anchors(settings), None
    if args.ranges:
        ranges, recorded = read_recording(args.ranges, settings)
    elif args.truth and is_bag(args.truth):
        with contextlib.suppress(InputError):  # It need not hold ranges.
            ranges, recorded = read_recording(args.truth, settings)
    anchors = anchors or recorded
    return ranges, to_enu(anchors, settings) if anchors else None


def _start(skip: float | None, columns: Sequence[Floats]) -> float:
    if skip is None:
        return -math.inf
    time = np.concatenate(columns)
    if not 0 <= skip < math.inf or np.isnan(time).all():
        raise InputError("--skip needs 0 or more seconds, and rows with times")
    return float(np.nanmin(time)) + skip


def _draw(
    args: argparse.Namespace,
    results: Sequence[Result],
    anchors: Positions | None,
    sources: list[str],
    inputs: Sequence[PathLike | None],
) -> None:
    from ..evaluation.pictures.canvas import kind_of
    from ..evaluation.report import picture, report

    contents = {}
    if args.picture:
        contents[args.picture] = picture(results, anchors, kind_of(args.picture))
    if args.report:
        given = [
            f"{flag}: {Path(path).name}" for flag in ("truth", "ranges") if (path := getattr(args, flag))
        ]
        given += [f"the first {args.skip:g} s are not scored"] if args.skip else []
        page = report(results, anchors, given + sources[:MOST_TOPICS])
        contents[args.report] = page.encode(errors="replace")
    with contextlib.ExitStack() as outputs:
        for path, content in contents.items():
            outputs.enter_context(atomic_output(path, inputs)).write_bytes(content)


def _print(results: Sequence[Result], sources: Sequence[str]) -> None:
    print_table(**vars(score_table(results, MOST_ROBOTS)))
    print("\nlengths are in metres", *sources[:MOST_TOPICS], sep="\n")
    for result in results:
        prefix = f"{result.comparison.name}: " if len(results) > 1 else ""
        facts = result.facts()
        if len(result.scores.robots) > MOST_ROBOTS:
            facts.append(f"only the {MOST_ROBOTS} worst robots are listed; --json has all")
        for fact in facts:
            print(prefix + fact)
    links = results[0].links
    if len(results) == 1 and links is not None and links.ends:
        print(f"\nthe {MOST_LINKS} worst of {len(links.ends)} links:" if len(links.ends) > MOST_LINKS else "")
        print_table(**vars(link_table(links, MOST_LINKS)))
