"""Gur, Sabach and Shtern, *Alternating Minimization Based First-Order Method for the Wireless Sensor
Network Localization Problem*.

The sum of squared range residuals (1) is the minimum, over a vector uᵢⱼ in the unit ball for each link, of

    F(x, u) = Σ ‖xᵢ − xⱼ‖² − 2dᵢⱼuᵢⱼᵀ(xᵢ − xⱼ) + dᵢⱼ²,   x = a at an anchor.                    (4)

The unified method of section 4 minimises F over each cluster of sensors in turn, and then over u (12).
F is least in x where Px = Wu − AᵀBa; the printed (11) has the wrong sign, and (13) lacks the Wu. One
turn of all clusters is a block Gauss–Seidel sweep on that system, so one sparse factorisation of P's
lower block triangle serves for any clustering.

The accelerated start's Lipschitz bound, 2(2d_max + m), takes for m the most anchors that one sensor
hears. With m as printed, the number of all anchors, the steps are too short to give the paper's Table 4.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix
from scipy.sparse.linalg import splu

from ..model import Floats, Ints, Problem, Settings, Solution, WarmStart
from ..model.settings.first_order import AmOptions
from .first_order.clusters import colours, geographic
from .first_order.graph import incidence
from .first_order.starts import LIFT, completed, off_the_plane
from .traits import Traits

TRAITS = Traits(cost_power=2)

COINCIDENT = 1e-9
"""In the unit box. Between nearer nodes u shrinks to zero, so that rounding errors do not choose its
direction. A cold start puts all sensors that hear the same nodes on one point."""


def solve(problem: Problem, settings: Settings, warm: WarmStart | None = None) -> Solution:
    """Details: how many `clusters` there were. The steps of the start count as iterations."""
    options, rng = settings.am, np.random.default_rng(0)
    labels = clustering(problem, options, rng)
    system = System(problem, labels)
    x, costs = _cold_start(system, options, rng) if warm is None else (completed(problem, warm.positions), [])
    directions, converged = system.directions(x)[0], False
    while not converged and len(costs) < options.max_iterations:
        before, x = x, system.sweep(x, directions)
        directions, cost = system.directions(x)
        costs.append(cost)
        converged = bool(np.abs(x - before).max() < options.tolerance)
    return Solution(x, len(costs), costs[-1], converged, tuple(costs), details={"clusters": system.clusters})


def clustering(problem: Problem, options: AmOptions, rng: np.random.Generator) -> Ints:
    if options.clustering == "distributed":
        return np.arange(problem.count)
    if options.clustering == "coloured":
        # The paper's colour reduction: from a colour for each sensor to one more than the largest degree.
        return colours(problem, distinct=np.bincount(problem.ends.ravel()).max() + 1)
    return (
        geographic(problem, options.clusters, rng) if options.clusters > 1 else np.zeros(problem.count, int)
    )


class System:
    """Px = Wu − AᵀBa, split for clusters that take their turns in the order of their `labels`."""

    def __init__(self, problem: Problem, labels: Ints) -> None:
        self.problem, self.clusters = problem, len(np.unique(labels))
        links = incidence(problem.count + len(problem.anchors), problem.ends)
        self._links = links[:, : problem.count]
        self._anchor_ends = links[:, problem.count :] @ problem.anchors
        self._pull = csr_matrix(self._links.T.multiply(problem.distance))
        self._anchor_pull = -(self._links.T @ self._anchor_ends)
        p = (self._links.T @ self._links).tocoo()
        later = labels[p.col] > labels[p.row]
        self._p = p.tocsr()
        self._later = csr_matrix((p.data[later], (p.row[later], p.col[later])), shape=p.shape)
        earlier = csc_matrix((p.data[~later], (p.row[~later], p.col[~later])), shape=p.shape)
        # P is diagonally dominant, so it needs no pivoting.
        self._earlier = splu(earlier, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def sweep(self, x: Floats, directions: Floats) -> Floats:
        """Each cluster moves to its minimum, given where the earlier ones went and the later ones are."""
        return self._earlier.solve(self._pull @ directions + self._anchor_pull - self._later @ x)

    def directions(self, x: Floats) -> tuple[Floats, float]:
        """The best u for x (12), and the cost (1)."""
        offsets = self._links @ x + self._anchor_ends
        lengths = np.sqrt(np.einsum("ld,ld->l", offsets, offsets))
        errors = lengths - self.problem.distance
        return offsets / np.maximum(lengths, COINCIDENT)[:, None], float(errors @ errors)

    def accelerated(self, x: Floats, steps: int) -> tuple[Floats, list[float]]:
        """Section 6: Nesterov's gradient method on F(x, 0). Returns x, and the cost after each step."""
        ahead, lipschitz, costs = x, lipschitz_bound(self.problem), []
        for momentum in momenta(steps):
            before, x = x, ahead - 2 * (self._p @ ahead - self._anchor_pull) / lipschitz
            ahead = x + momentum * (x - before)
            costs.append(self.directions(x)[1])
        return x, costs


def lipschitz_bound(problem: Problem) -> float:
    """Of the gradient of F(x, 0)."""
    inner = problem.ends[:, 1] < problem.count
    most_neighbours = np.bincount(problem.ends[inner].ravel()).max(initial=0)
    return float(2 * (2 * most_neighbours + np.bincount(problem.ends[~inner, 0]).max()))


def momenta(steps: int) -> Iterator[float]:
    """Nesterov's (tₖ − 1)/tₖ₊₁."""
    t = 1.0
    for _ in range(steps):
        last, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        yield (last - 1) / t


def random_start(problem: Problem, rng: np.random.Generator) -> Floats:
    return rng.uniform(-LIFT, LIFT, (problem.count, problem.dimension))


def _cold_start(system: System, options: AmOptions, rng: np.random.Generator) -> tuple[Floats, list[float]]:
    """From a random x near the centre and u = 0. One cluster's first sweep already minimises F(x, 0)."""
    problem = system.problem
    x = random_start(problem, rng)
    steps = min(options.accelerated_steps, options.max_iterations)
    if steps and system.clusters > 1:
        x, costs = system.accelerated(x, steps)
        return off_the_plane(problem, x), costs
    x = off_the_plane(problem, system.sweep(x, np.zeros((len(problem.ends), problem.dimension))))
    return x, [system.directions(x)[1]]
