"""The potential-reduction method of Ji et al., Section III, for their problem (11):

    minimise π(W) = tr(CW) + μ Σ λᵢ(W)ᵖ   over W ⪰ 0 on an affine set

It lowers φ = ρ log π − log det W along the direction (25), until Case 2 finds an ε-critical point or (17)
an ε-optimal one.
Here W is block diagonal: the lifted matrix Z, and a 2×2 block for each link.

Departures, none of which changes a direction or the stopping rule:

- Steps are scaled by the Cholesky factor L of W instead of its square root. An identity corner of a block
  then stays fixed exactly when the same corner of the step is zero.
- A step minimises an upper bound of φ that is tighter than (21), so it gains at least the paper's 1/4.
- ε falls in stages, each starting where the last ended. The paper's one stage needs O(n/ε) steps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq

from ...model import Floats

Blocks = tuple[Floats, Floats]
"""A block-diagonal matrix: Z's block, and the links' blocks, (m, 2, 2)."""

FIRST_EXCESS = 4.0
"""At first ρ exceeds the number n of eigenvalues that can vanish by this many √n. With more, π falls
faster than the iterates are centred, and they crawl along the cone's boundary."""

STAGE_RATIO = 3.0
"""By how much ρ grows, and ε falls, from one stage to the next."""

BOUNDARY_SHARE = 0.6
"""Of the way to the cone's boundary that one step may go. Nearer, the next steps jam against it."""

GRAM_RIDGE = 1e-12
"""Share of its diagonal that is added to AAᵀ, which loses rank as Z does."""


@dataclass(frozen=True, eq=False)
class Programme:
    """The constraints are vᵀZv + coupling•B = const for each link's block B, and the identity corners."""

    vectors: Floats
    """(m, size): each link's v."""
    coupling: Floats
    """(2, 2)"""
    link_costs: Floats
    """(m, 2, 2): C on each link's block. It is zero on Z."""
    corners: tuple[int, int]
    """The order of the identity corner of Z, and of each link's block."""
    weight: float
    """μ"""
    p: float


@dataclass(frozen=True, eq=False)
class Iterate:
    factors: Blocks
    """The lower Cholesky factor of W."""
    cost: float
    """π"""
    potential: float
    """φ, counted from the start. A constant in each stage joins it to the one before."""
    critical: bool
    """Case 2 holds, in the last stage."""
    optimal: bool
    """(17) holds, which proves that π ≤ ε."""


def descend(programme: Programme, factors: Blocks, tolerance: float) -> Iterator[Iterate]:
    """The strictly feasible start, and then each iterate up to one that is `tolerance`-critical or -optimal.

    It ends sooner if rounding errors stop the potential from falling.
    """
    identity = np.eye(len(factors[0])), np.broadcast_to(np.eye(2), factors[1].shape)
    rho, last_rho = _rho_range(programme, tolerance)
    (cost, gradient), potential = _objective(programme, factors), 0.0
    while True:
        project = _projection(programme, factors)
        uphill, inward = project(gradient), project(identity)
        while True:
            step = inward[0] - rho / cost * uphill[0], inward[1] - rho / cost * uphill[1]
            critical = bool(sum(np.vdot(block, block) for block in step) < 1)
            if not critical or rho == last_rho:
                break
            rho = min(rho * STAGE_RATIO, last_rho)
        optimal = _is_optimal(programme, factors, cost, last_rho, tolerance)
        yield Iterate(factors, cost, potential, critical, optimal)
        if critical or optimal:
            return
        values = np.concatenate([np.linalg.eigvalsh(block).ravel() for block in step])
        length = _step_length(values)
        moved = [old @ np.linalg.cholesky(one + length * d) for old, one, d in zip(factors, identity, step)]
        factors, before = (moved[0], moved[1]), cost
        cost, gradient = _objective(programme, factors)
        change = float(rho * np.log(cost / before) - np.log1p(length * values).sum())
        if not change < 0:
            return
        potential += change


def _rho_range(programme: Programme, tolerance: float) -> tuple[float, float]:
    """The first stage's ρ, and the last's: the paper's (n + √n) / min(p, ε)."""
    links, size = programme.vectors.shape
    order = size + 2 * links
    vanishing = order - programme.corners[0] - programme.corners[1] * links
    last = (order + np.sqrt(order)) / min(programme.p, tolerance)
    return min(vanishing + FIRST_EXCESS * np.sqrt(vanishing), last), last


def _is_optimal(programme: Programme, factors: Blocks, cost: float, rho: float, tolerance: float) -> bool:
    """(17): φ ≤ (ρ − n/p) log ε + (n/p) log(μn), with the paper's own ρ and its φ = ρ log π − log det W."""
    diagonal = np.concatenate([np.diagonal(factor, axis1=-2, axis2=-1).ravel() for factor in factors])
    order, potential = len(diagonal), rho * np.log(cost) - 2 * np.log(diagonal).sum()
    share = order / programme.p
    return bool(potential <= (rho - share) * np.log(tolerance) + share * np.log(programme.weight * order))


def _objective(programme: Programme, factors: Blocks) -> tuple[float, Blocks]:
    """π, and its scaled gradient LᵀCL + μp(LᵀL)ᵖ."""
    lifted, links = (_power(factor, programme.p) for factor in factors)
    linear = _scaled(programme.link_costs, factors[1])
    cost = programme.weight * np.trace(lifted) + np.einsum("lii", linear + programme.weight * links).sum()
    slope = programme.weight * programme.p
    return float(cost), (slope * lifted, linear + slope * links)


def _projection(programme: Programme, factors: Blocks) -> Callable[[Blocks], Blocks]:
    """H = I − Aᵀ(AAᵀ)⁻¹A, onto the scaled steps that keep every constraint."""
    corner, link_corner = programme.corners
    vectors = programme.vectors @ factors[0]
    coupling = _cleared(_scaled(programme.coupling, factors[1]), link_corner)
    pinned, free = (part @ part.T for part in np.hsplit(vectors, [corner]))
    gram = (2 * pinned + free) * free
    np.fill_diagonal(gram, gram.diagonal() * (1 + GRAM_RIDGE) + np.sum(coupling**2, axis=(1, 2)))
    solver = cho_factor(gram, overwrite_a=True, check_finite=False)

    def project(blocks: Blocks) -> Blocks:
        lifted, links = _cleared(blocks[0], corner), _cleared(blocks[1], link_corner)
        broken = np.sum(vectors @ lifted * vectors, axis=1) + np.sum(coupling * links, axis=(1, 2))
        nu = cho_solve(solver, broken, check_finite=False)
        return _cleared(lifted - vectors.T * nu @ vectors, corner), links - nu[:, None, None] * coupling

    return project


def _step_length(values: Floats) -> float:
    """The t that minimises an upper bound of φ along a step whose eigenvalues are `values`.

    With log π replaced by its tangent (19), φ changes by t·Σ(v − v²) − Σ log(1 + tv).
    """

    def derivative(t: float) -> float:
        return float(np.sum(values**2 * (t / (1 + t * values) - 1)))

    longest = BOUNDARY_SHARE / max(-values.min(), 1e-3 * values.max())
    return longest if derivative(longest) <= 0 else brentq(derivative, 0, longest, xtol=1e-3 * longest)


def _power(factor: Floats, p: float) -> Floats:
    """(LᵀL)ᵖ. Singular values keep the digits of small eigenvalues, which the power magnifies."""
    _, singular, axes = np.linalg.svd(factor)
    return axes.swapaxes(-1, -2) @ (singular[..., None] ** (2 * p) * axes)


def _scaled(matrix: Floats, factor: Floats) -> Floats:
    return factor.swapaxes(-1, -2) @ matrix @ factor


def _cleared(matrix: Floats, corner: int) -> Floats:
    matrix = matrix.copy()
    matrix[..., :corner, :corner] = 0
    return matrix
