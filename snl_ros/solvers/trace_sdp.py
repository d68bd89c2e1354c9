"""The Biswas–Ye relaxation that also minimises the trace: (9) of Ji et al. with p = 1, or their (28).

The trace is taken about the anchors' centre, so that the answer does not depend on the user's origin.
"""

from __future__ import annotations

from dataclasses import replace

from ..model import Problem, Settings, Solution, WarmStart
from .relaxation import biswas_ye, lifting

TRAITS = replace(lifting.TRAITS, anchor_free=True)


def solve(problem: Problem, settings: Settings, warm: WarmStart | None = None) -> Solution:
    return biswas_ye.solve(problem, "trace_sdp", settings.trace_sdp.fit, warm, settings.trace_sdp.weight)
