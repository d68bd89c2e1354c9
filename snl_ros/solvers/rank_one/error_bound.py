"""The local error bound of the thesis's Section 4.2, which is for the plane, in any dimension."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from ...model import Floats, Problem

MAX_NEIGHBOURS = {2: 30, 3: 12}
"""By dimension, how many of a sensor's best ranges are combined. Leaving some out only loosens the bound."""


def local_error_bound(neighbours: Floats, errors: Floats) -> float:
    """(4.8): how far a sensor at the origin can seem to be, if its ranges are off by at most `errors`.

    `neighbours` are taken as exact, and mirror images are not counted. The bound is infinite if no d of
    them enclose the sensor.
    """
    d = neighbours.shape[1]
    best = np.argsort(errors, kind="stable")[: MAX_NEIGHBOURS[d]]
    sets = np.array(list(combinations(best, d)), int).reshape(-1, d)
    lengths = np.linalg.norm(neighbours, axis=1)
    sets = sets[np.abs(np.linalg.det(neighbours[sets])) > 1e-9 * lengths[sets].prod(axis=1)]
    # At a corner x of the region, ‖x‖² − 2pᵀx = (‖p‖ ± ε)² − ‖p‖² for each p. So x = a‖x‖² − b.
    shifts = errors[sets][:, :, None] * np.array(list(product((1, -1), repeat=d))).T
    inverse = np.linalg.inv(2 * neighbours[sets])
    a, b = inverse.sum(axis=2, keepdims=True), inverse @ (shifts * (2 * lengths[sets][:, :, None] + shifts))
    middle, bb = 1 + 2 * np.sum(a * b, axis=1), np.sum(b * b, axis=1)
    discriminant = middle**2 - 4 * np.sum(a * a, axis=1) * bb
    meet = ((discriminant >= 0) & (middle > 0)).all(axis=1)
    nearer = 2 * bb[meet] / (middle[meet] + np.sqrt(discriminant[meet]))
    return float(np.sqrt(nearer.max(axis=1).min(initial=np.inf)))


def error_bounds(problem: Problem, positions: Floats, errors: Floats) -> Floats:
    """Each sensor's bound, with its neighbours held at `positions`. `errors` has an entry for each link."""
    offsets = problem.offsets(positions)
    bounds = np.empty(problem.count)
    for sensor in range(problem.count):
        links, end = np.nonzero(problem.ends == sensor)
        bounds[sensor] = local_error_bound(offsets[links] * (2 * end[:, None] - 1), errors[links])
    return bounds
