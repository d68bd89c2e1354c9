"""`snl plan`: the accuracy that a layout of anchors can give."""

from __future__ import annotations

import argparse
import math

import numpy as np

from ..evaluation.plan import USUAL_SIGMA_M, plan
from ..formats.config import load_anchors
from ..formats.files import atomic_output
from ..model import InputError
from .options import add_settings_arguments, settings_files, settings_from, warn
from .printing import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The settings bounds.x, bounds.y and bounds.z give the flight volume, "
        f"and radio.sigma the ranges' noise (default {USUAL_SIGMA_M:g} m)."
    )
    parser.add_argument("-o", "--output", metavar="MAP.png", help="the picture, as PNG, SVG or PDF")
    parser.add_argument(
        "--radius", metavar="M", type=float, default=math.inf, help="how far the radios reach (default: any)"
    )
    add_settings_arguments(parser, solver=False)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    anchors = load_anchors(settings)
    if anchors is None:
        raise InputError("give the layout with --anchors FILE")
    result = plan(anchors, settings, args.radius)
    if args.output:
        from ..evaluation.pictures.canvas import kind_of
        from ..evaluation.pictures.plan_map import plan_map

        with atomic_output(args.output, settings_files(args, settings)) as output:
            output.write_bytes(plan_map(result, kind_of(args.output)))

    volume = ", ".join(f"{axis} {low:.2f} to {high:.2f}" for axis, (low, high) in zip("xyz", result.volume))
    print(f"{len(anchors)} anchors, {result.sigma:g} m of noise, over {volume} m")
    rows = [
        [name, *(f"{value:.3f}" for value in np.quantile(errors, (0, 0.5, 0.95, 1), method="nearest"))]
        for name, errors in result.errors.items()
    ]
    print_table(["error (m)", "best", "median", "p95", "worst"], rows)
    for warning in result.warnings:
        warn(warning)
    return 0
