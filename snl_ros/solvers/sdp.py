"""The Biswas–Ye relaxation through cvxpy. `relaxation.biswas_ye` states the programme."""

from __future__ import annotations

from ..model import Problem, Settings, Solution, WarmStart
from .relaxation import biswas_ye, lifting

TRAITS = lifting.TRAITS


def solve(problem: Problem, settings: Settings, warm: WarmStart | None = None) -> Solution:
    return biswas_ye.solve(problem, "sdp", settings.sdp.fit, warm)
