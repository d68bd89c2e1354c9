"""Section 3 of Barkley and Bassett: the splitting against ADMM, its weight designs and early stopping.

These run as the paper's do, with its α and γ, in its box [0, 1]², where a cold start is the corner.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snl_ros.evaluation.measures import mean_distance, relative_error
from snl_ros.evaluation.networks import Network, splitting_network
from snl_ros.model import Floats, Settings
from snl_ros.model.settings.first_order import AdmmOptions, SplittingOptions
from snl_ros.solvers import splitting
from snl_ros.solvers.admm import Admm
from snl_ros.solvers.first_order.consensus import Scheme, Start
from snl_ros.solvers.first_order.copies import Copies
from snl_ros.solvers.splitting import Splitting

from ..common import table, timed
from .runs import median_seconds, run_solver, spread

SPLITTING = SplittingOptions(alpha=10.0, gamma=0.999)
ADMM = AdmmOptions(alpha=150.0)
WARM_NOISE = 0.2
ITERATIONS = (25, 50, 100, 200, 400)
DESIGNS = ("sinkhorn", "fiedler", "resistance", "slem")


def run(quick: bool) -> Iterator[str]:
    networks = [splitting_network(seed=seed) for seed in range(2 if quick else 20)]
    optima = [run_solver(network, "node_sdp").positions for network in networks]
    yield f"Median relative error over {len(networks)} networks, by iteration (Figure 1):"
    yield _against_admm(
        networks, np.median([relative_error(x, net.truth) for x, net in zip(optima, networks)])
    )
    yield f"The first {len(networks[:3])} of them, with default settings:"
    yield defaults(networks[:3])
    few = networks[: 1 if quick else 4]
    yield f"Weight designs, from cold, over {len(few)} networks (Figure 2):"
    yield _designs(few)
    yield "Early stopping against the relaxation's optimum (Figure 4):"
    yield _early_stopping(networks, optima)


def defaults(networks: list[Network]) -> str:
    rows = []
    for solver in ("node_sdp", "splitting", "auto"):
        runs = [run_solver(network, solver) for network in networks]
        errors = [relative_error(run.positions, network.truth) for run, network in zip(runs, networks)]
        rows.append([f"`{solver}`", spread(errors), median_seconds(runs)])
    return table(["Solver", "Relative error", "Seconds"], rows)


def _errors(
    network: Network, guess: Floats, options: SplittingOptions | AdmmOptions
) -> tuple[list[float], float]:
    """The relative error after each iteration, and the seconds that the set-up took."""
    copies = Copies(network.problem)
    scheme: Scheme
    kind = Splitting if isinstance(options, SplittingOptions) else Admm
    scheme, seconds = timed(kind, copies, Start.at(copies, guess), options)
    steps = (copies.positions(scheme.step()) for _ in range(ITERATIONS[-1]))
    return [relative_error(positions, network.truth) for positions in steps], seconds


def _against_admm(networks: list[Network], relaxation_error: float) -> str:
    rng = np.random.default_rng(0)
    guesses = {
        "cold": [np.zeros_like(network.truth) for network in networks],
        "warm": [rng.normal(network.truth, WARM_NOISE) for network in networks],
    }
    rows = []
    for start, guess in guesses.items():
        for name, options in (("`splitting`", SPLITTING), ("`admm`", ADMM)):
            curve = np.median([_errors(net, at, options)[0] for net, at in zip(networks, guess)], axis=0)
            reached = np.flatnonzero(curve <= relaxation_error) + 1
            rows.append(
                [start, name, *(curve[k - 1] for k in ITERATIONS), reached[0] if len(reached) else None]
            )
    return table(["Start", "Method", *map(str, ITERATIONS), "Meets `node_sdp` at"], rows)


def _designs(networks: list[Network]) -> str:
    rows = []
    for name in DESIGNS:
        options = replace(SPLITTING, weights=name)
        curves, seconds = zip(
            *(_errors(network, np.zeros_like(network.truth), options) for network in networks)
        )
        curve = np.median(curves, axis=0)
        rows.append([name, *(curve[k - 1] for k in ITERATIONS), float(np.mean(seconds))])
    return table(["Weights", *map(str, ITERATIONS), "Design, s"], rows)


def _early_stopping(networks: list[Network], optima: list[Floats]) -> str:
    settings = Settings(splitting=replace(SPLITTING, early_stopping=True, max_iterations=800))
    stopped = [splitting.solve(network.problem, settings) for network in networks]
    early = np.array([mean_distance(end.positions, net.truth) for end, net in zip(stopped, networks)])
    optimal = np.array([mean_distance(optimum, net.truth) for optimum, net in zip(optima, networks)])
    iterations = np.median([end.iterations for end in stopped])
    row = ["64%", f"{np.mean(early < optimal):.0%}", early.mean(), optimal.mean(), iterations]
    return table(
        ["Closer, paper", "Closer, ours", "Mean distance", "That of the optimum", "Median iterations"], [row]
    )
