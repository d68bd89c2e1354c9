"""`snl replay`: a recording, through the tracker or through one agent for each robot."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..formats.config import load_anchors, save_settings
from ..formats.files import check_output, open_text, writing
from ..formats.recording import Recording, holds_differences, open_recording
from ..formats.tables.logs import tables_in
from ..model import Estimates, InputError, Links, Positions, Settings
from ..replay import play
from ..replay.outputs import Write, bag_output, table_output, tum_output
from .options import add_settings_arguments, settings_files, settings_from, warn
from .summary import Summary

_FLAG_FOR_SUFFIX = {".bag": "--bag", ".mcap": "--bag", ".db3": "--bag", ".tum": "--tum"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="+",
        help="a bag, a table of ranges or of time differences, or a radio's serial text; "
        "or several files of ranges, or their folder",
    )
    beside = parser.add_argument_group("further tables, on the recording's clock")
    beside.add_argument("--odometry", metavar="FILE", help="time,id,x,y[,z] and qx,qy,qz,qw or yaw")
    beside.add_argument("--imu", metavar="FILE", help="time,id,ax,ay,az,wx,wy,wz")
    beside.add_argument("--tdoa", metavar="FILE", help="time differences: time,tag,a,b,difference")
    beside.add_argument(
        "--radios", metavar="FILE", help="where the radios sit on the robots: id,robot,x,y[,z]"
    )
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--smooth", action="store_true", help="use later ranges too, for a better trajectory")
    how.add_argument(
        "--decentralized", action="store_true", help="run one agent for each robot, on a simulated network"
    )
    outputs = parser.add_argument_group("outputs, one or more")
    outputs.add_argument("-o", "--output", metavar="ESTIMATES.csv", help="a table of estimates")
    outputs.add_argument("--bag", metavar="FOLDER", help="a new ROS 2 bag of the localizer's output topics")
    outputs.add_argument("--tum", metavar="FOLDER", help="ID.tum for each robot, which evo reads")
    outputs.add_argument(
        "--save-config", metavar="FILE", help="these settings with what was learnt, for the next flight"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    tables = [Path(name) for name in (args.odometry, args.imu, args.tdoa) if name]
    logs = [file for name in args.recording for file in tables_in(name) if _holds_no_estimates(file)]
    inputs = [*map(Path, args.recording), *logs, *tables, *settings_files(args, settings)]
    _check_outputs(args, inputs)
    anchors = load_anchors(settings)
    poses = bool(args.odometry or args.imu or settings.has_bodies)
    has_differences = args.tdoa or any(
        own.preset == "tdoa" or own.difference for own in settings.inputs.values()
    )
    further = poses or has_differences or holds_differences(args.recording[0])
    if args.decentralized and further and settings.swarm.solver != "auto":
        raise InputError(
            f"swarm.solver: {settings.swarm.solver} takes ranges alone, and no odometry, IMU, radios or "
            "time differences; set auto"
        )
    beside = {"odometry": args.odometry, "imu": args.imu, "differences": args.tdoa}
    with open_recording(args.recording, settings, anchors, **beside) as recording, ExitStack() as outputs:
        tracker = _tracker(args, settings, anchors or recording.anchors)
        writers = _open_outputs(args, inputs, tracker, recording, outputs, poses)
        summary = Summary(recording, tracker)
        ticks: Iterable[Estimates] = summary.watch(_with_progress(play(recording, tracker), recording))
        for estimates in _smoothed(ticks, tracker) if args.smooth else ticks:
            summary.count(estimates)
            for write in writers:
                write(estimates)
        summary.check()
        if args.save_config:
            _save_learnt(args.save_config, tracker, inputs)
    is_piped = args.output and not Path(args.output).expanduser().is_file()
    traffic = {"traffic": str(tracker.traffic())} if args.decentralized else {}
    text = (
        json.dumps(summary.facts() | traffic, indent=2)
        if args.json
        else "\n".join([summary.text(), *traffic.values()])
    )
    print(text, file=sys.stderr if is_piped else sys.stdout)
    for warning in summary.warnings():
        warn(warning)
    return 0


def _holds_no_estimates(path: Path) -> bool:
    """An earlier run's output may lie in the folder of logs, and may be replaced."""
    with open_text(path) as file:
        return not file.readline(100).startswith("time,id,x,y,")


def _check_outputs(args: argparse.Namespace, inputs: list[Path]) -> None:
    """Refuse now what would otherwise fail only after the whole replay."""
    names = [name for name in (args.output, args.bag, args.tum, args.save_config) if name]
    if not names:
        raise InputError("name an output: -o ESTIMATES.csv, --bag FOLDER, --tum FOLDER or --save-config FILE")
    paths = [Path(name).expanduser().resolve() for name in names]
    if len(set(paths)) < len(paths):
        raise InputError("two outputs have the same name")
    if args.bag and any(Path(args.bag).expanduser().resolve() in path.parents for path in paths):
        raise InputError(f"the bag {args.bag} needs a folder of its own; put the other outputs elsewhere")
    for name in filter(None, (args.output, args.save_config)):
        check_output(name, inputs)
    if args.output and (flag := _FLAG_FOR_SUFFIX.get(Path(args.output).suffix.lower())):
        raise InputError(f"-o writes a table; for {args.output} use {flag} FOLDER")


def _tracker(args: argparse.Namespace, settings: Settings, anchors: Positions | None) -> Any:
    if args.decentralized:
        from ..replay.decentralized import Swarm

        return Swarm(settings, anchors)
    from .. import tracking

    return (tracking.Smoother if args.smooth else tracking.Tracker)(settings, anchors)


class _AnchorsOnly:
    """What markers can show when the estimates are not those of the tracker's present."""

    def __init__(self, tracker: Any) -> None:
        self._tracker = tracker

    @property
    def anchors(self) -> Positions:
        return self._tracker.anchors

    def links(self) -> Links | None:
        return None


def _open_outputs(
    args: argparse.Namespace,
    inputs: list[Path],
    tracker: Any,
    recording: Recording,
    stack: ExitStack,
    poses: bool,
) -> list[Write]:
    outputs = []
    if args.output:
        outputs.append(table_output(args.output, inputs, tracker.settings, tracker.dimension, poses=poses))
    if args.bag:
        scene = _AnchorsOnly(tracker) if args.smooth else tracker
        outputs.append(bag_output(args.bag, inputs, tracker.settings, scene, recording))
    if args.tum:
        outputs.append(tum_output(args.tum, inputs, tracker.settings))
    return [stack.enter_context(output) for output in outputs]


def _with_progress(ticks: Iterator[Estimates], recording: Recording) -> Iterator[Estimates]:
    if not sys.stderr.isatty():
        yield from ticks
        return
    from tqdm import tqdm

    layout = "replay {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=layout, leave=False, miniters=0) as bar:
        for estimates in ticks:
            bar.update(min(recording.progress, 0.999) - bar.n)
            yield estimates


def _smoothed(ticks: Iterable[Estimates], smoother: Any) -> Iterator[Estimates]:
    with writing(f"the temporary file of --smooth in {tempfile.gettempdir()} (TMPDIR names another folder)"):
        for _ in ticks:
            pass
        yield from smoother.finish()


def _save_learnt(path: str, tracker: Any, inputs: list[Path]) -> None:
    calibration = tracker.health().calibration
    if calibration is None:
        warn(f"nothing was learnt, so {path} holds only the settings that were given")
    elif not calibration.checked:
        warn(
            f"the robots seldom had a range to spare, so {path} leaves the radios' errors to be learnt again"
        )
    save_settings(path, tracker.settings.updated(calibration.as_settings() if calibration else {}), inputs)
