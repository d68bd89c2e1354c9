"""The one call to cvxpy."""

from __future__ import annotations

import warnings
from typing import Any

from ...model import SolverError


def run(programme: Any, method: str) -> tuple[int, bool]:
    """Solve a cvxpy problem by Clarabel's interior-point method: `(iterations, converged)`."""
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            programme.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverError(f"solver {method}: cvxpy failed on this network; use solver auto") from error
    return programme.solver_stats.num_iters, programme.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
