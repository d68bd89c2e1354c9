"""`snl simulate`: a seeded data set with its truth."""

from __future__ import annotations

import argparse
import math

from tqdm import tqdm

from ..evaluation.simulation import Scenario, Simulation
from ..evaluation.simulation.data_set import write_fixed, write_flight
from ..formats.files import atomic_output
from ..model import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", required=True, help="gets ranges.csv, anchors.csv and truth.csv"
    )
    parser.add_argument("--duration", metavar="S", type=float, default=30.0, help="seconds (default: 30)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--fixed", action="store_true", help="a fixed network: one range a link, and no times")
    kind.add_argument(
        "--bag", action="store_true", help="also write the same data as a ROS 2 bag, FOLDER/bag"
    )
    group = parser.add_argument_group("scenario")
    for option in Scenario.declarations():
        flag, words = f"--{option.name}", option.meaning
        if option.kind is bool:
            group.add_argument(
                flag, action=argparse.BooleanOptionalAction, default=option.default, help=words
            )
            continue
        if option.default is not None:
            words += f" Default: {option.default}."
        value = (
            "|".join(map(str, option.choices))
            or option.unit.upper()
            or ("SHARE" if option.high == 1 else "N")
        )
        group.add_argument(flag, metavar=value, default=option.default, help=words)


def run(args: argparse.Namespace) -> int:
    scenario = Scenario().updated(
        {option.name: getattr(args, option.name) for option in Scenario.declarations()}
    )
    if not 0 < args.duration < math.inf:
        raise InputError(f"--duration must be above 0 seconds, not {args.duration:g}")
    with atomic_output(args.output, folder=True) as folder:
        folder.mkdir()
        if args.fixed:
            count = write_fixed(folder, Simulation(scenario.updated({"speed": 0})))
        else:
            with tqdm(total=1.0, bar_format="{l_bar}{bar}| {remaining}", disable=None, leave=False) as bar:
                count = write_flight(folder, Simulation(scenario), args.duration, args.bag, bar.update)
        if not count:
            raise InputError("no range was measured; raise --duration or --radius, or lower --dropouts")
        written = ", ".join(sorted(path.name for path in folder.iterdir()))
    print(f"{args.output}: {written} ({scenario.robots} robots, {scenario.anchors} anchors, {count} ranges)")
    return 0
