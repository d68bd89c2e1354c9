"""Options of the semidefinite relaxations and their kin. Lengths are shares of the network's width."""

from __future__ import annotations

from dataclasses import dataclass

from .declare import Group, setting


@dataclass(frozen=True)
class SdpOptions(Group):
    fit: str = setting(
        "absolute",
        "How ranges are fitted: by absolute errors of their squares, by least squares, or exactly.",
        choices=("absolute", "squares", "exact"),
    )


@dataclass(frozen=True)
class NodeSdpOptions(Group):
    pass


@dataclass(frozen=True)
class TraceSdpOptions(SdpOptions):
    weight: float = setting(1e-5, "Weight of the trace against the fit.", low=1e-9, high=1e6)


@dataclass(frozen=True)
class SchattenOptions(Group):
    p: float = setting(0.5, "The power of the eigenvalues. 1 gives the trace.", low=0.05, high=1)
    fit: str | None = setting(
        None,
        "The exact form or the noisy one. Unset: exact if no range has a sigma and all agree.",
        choices=("exact", "squares"),
    )
    weight: float = setting(10.0, "μ, the weight of the Schatten term in the noisy form.", low=1e-9, high=1e9)
    tolerance: float = setting(1e-2, "ε: stop at an ε-critical or ε-optimal point.", low=1e-5, high=0.5)
    max_iterations: int = setting(1000, "Most iterations in one solve.", low=1)


@dataclass(frozen=True)
class RankOneOptions(Group):
    start: str = setting(
        "eigenvector",
        "What is read from the relaxation: its leading eigenvector times √λ (`nearest`), times λ (`printed`) "
        "or both, of which the better descent wins; or its first column.",
        choices=("eigenvector", "column", "nearest", "printed"),
    )
    descent: str = setting(
        "curvature",
        "The descent that follows the relaxation.",
        choices=("curvature", "decreasing_curvature", "increasing_gradient", "none"),
    )
    rho: float = setting(0.6, "ρ of increasing-gradient descent. 1 is steepest descent.", low=0.501, high=1)
    tolerance: float = setting(1e-7, "Stop when the gradient's norm is below this.", low=1e-14)
    max_iterations: int = setting(5000, "Most steps of descent in one solve.", low=1)
