"""`snl inspect`: what is in a bag, and the config that reads it. The whole output is that config."""

from __future__ import annotations

import argparse
import textwrap

from ..formats.bags import Bag
from ..formats.bags.survey import Survey, survey_bag
from ..formats.config import config_text
from ..formats.files import atomic_output
from ..formats.recording import Recording, open_recording
from ..model import Settings, natural_key
from ..model.ids import some
from .options import warn

SAMPLE_S = 10.0
"""How much of the bag is read, from its first range on, to list the radios."""

MAX_LISTED = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", help="a ROS 1 bag, a ROS 2 bag's folder, or a .db3 or .mcap file")
    parser.add_argument("-o", "--output", metavar="CONFIG.yaml", help="also save the config")


def run(args: argparse.Namespace) -> int:
    with Bag(args.bag) as bag:
        survey = survey_bag(bag)
        comments = [f"{args.bag}: {bag.end - bag.start:.1f} s", "", *_table(bag, survey), ""]
    with open_recording(args.bag, Settings().updated({"inputs": survey.inputs})) as recording:
        comments += _radios(recording)
        warnings = recording.health().warnings.values()
    if survey.guessed:
        comments.append(
            "No preset gives all of this: the ids, and any field or unit below, are guesses. Check them."
        )
    text = "".join(f"# {_printable(line)}".rstrip() + "\n" for line in comments)
    text += config_text({"inputs": survey.inputs}) if survey.inputs else ""
    if args.output:
        with atomic_output(args.output, [args.bag]) as output:
            output.write_text(text, encoding="utf-8")
    print(text, end="")
    for warning in warnings:
        warn(warning)
    return 0


def _printable(line: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in line)


def _table(bag: Bag, survey: Survey) -> list[str]:
    rows = [("topic", "type", "messages", "holds")]
    rows += [(name, kind, str(count), survey.notes.get(name, "")) for name, kind, count in bag.topics]
    a, b, c, _ = (max(map(len, column)) for column in zip(*rows))
    return [f"{name:<{a}}  {kind:<{b}}  {count:>{c}}  {note}" for name, kind, count, note in rows]


def _radios(recording: Recording) -> list[str]:
    """Who is heard at the start, and which anchors the bag places."""
    radios: set[str] = set()
    anchors: set[str] = set()
    distances: list[float] = []
    while not distances and recording.next_time < float("inf"):
        readings = recording.take(recording.next_time + SAMPLE_S)
        radios.update(readings.ranges.ids)
        anchors.update(readings.anchors.ids if readings.anchors else ())
        distances = readings.ranges.distance.tolist()
    if not distances:
        return ["No ranges were recognised. Name their topic and fields under `inputs`; see docs/drivers.md."]
    return [
        *_listed(f"Ranges of {min(distances):.2f} to {max(distances):.2f} m at the start, between", radios),
        *(
            _listed("The bag gives the positions of", anchors)
            or ["The bag places no anchor: give --anchors FILE."]
        ),
    ]


def _listed(start: str, ids: set[str]) -> list[str]:
    return textwrap.wrap(f"{start} {some(sorted(ids, key=natural_key), MAX_LISTED)}.", 100) if ids else []
