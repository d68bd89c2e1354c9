"""Runs a cvxpy model through Clarabel, cvxpy's interior-point solver, and keeps the cost of each step."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...model import Problem, SolverError

MAX_WORK = 5e10
"""Cubed unknowns, summed over the semidefinite blocks. This many take a minute or two."""


@dataclass(frozen=True)
class Run:
    costs: tuple[float, ...]
    """The objective at each iterate. Early iterates are not feasible, so it may rise."""
    iterations: int
    converged: bool


def check_size(problem: Problem, block_sizes: Iterable[int], method: str, overlap: float = 1.0) -> None:
    """Refuse a programme whose blocks, which each step factorises densely, would take many minutes.

    `overlap` is how many blocks share an unknown, where that fills in the factor.
    """
    if overlap * sum((size * (size + 1) / 2) ** 3 for size in map(float, block_sizes)) > MAX_WORK:
        others = "auto, bcd or am" if len(problem.anchors) else "auto"
        raise SolverError(
            f"{problem.count} sensors with {len(problem.ends)} links are too large a network for "
            f"solver {method}; use solver {others}"
        )


def run(programme: Any, method: str) -> Run:
    """Solve `programme` in place. An infeasible or unbounded one has no costs."""
    import cvxpy as cp

    data, chain, inverse = programme.get_problem_data(cp.CLARABEL, solver_opts={})
    steps: list[Any] = []
    solver = _clarabel(data)
    if hasattr(solver, "set_termination_callback"):  # Since Clarabel 0.11.
        solver.set_termination_callback(steps.append)  # A Python function here would swallow Ctrl-C.
    result = solver.solve()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            programme.unpack_results(result, chain, inverse)
    except cp.SolverError:
        raise SolverError(
            f"solver {method} failed on this network (Clarabel: {result.status}); use solver auto"
        ) from None
    converged = programme.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    if not np.isfinite(programme.value):
        return Run((), result.iterations, converged)
    sign = 1 if isinstance(programme.objective, cp.Minimize) else -1
    earlier = (programme.value + sign * (step.cost_primal - result.obj_val) for step in steps[1:-1])
    return Run((*map(float, earlier), float(programme.value)), result.iterations, converged)


def _clarabel(data: dict[str, Any]) -> Any:
    import clarabel
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

    options = clarabel.DefaultSettings()
    options.verbose = False
    # The default rule for merging blocks was no faster, and more often stopped short of full accuracy.
    options.chordal_decomposition_merge_method = "parent_child"
    no_quadratic = sparse.csc_matrix((len(data["c"]),) * 2)
    cones = dims_to_solver_cones(data["dims"])
    return clarabel.DefaultSolver(no_quadratic, data["c"], data["A"], data["b"], cones, options)
