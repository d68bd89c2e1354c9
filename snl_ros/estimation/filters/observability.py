"""Keeps a dense filter from becoming sure of what no measurement has shown."""

from __future__ import annotations

import numpy as np

from ...model import Floats, Ints
from ...solvers.geometry import rigid_motions
from ..arrays import diagonal, dot, identities
from ..motion.turning import MAP, Turning
from ..state import Belief
from ..team import Team

MOVING_SIGMAS = 2.0
"""A velocity this many sigma from zero is taken as real motion, and not as noise."""

RIDGE = 1e-3
"""Leaves alone a direction that no link measures."""


def transport(team: Team, belief: Belief, correction: Floats, dt: float) -> None:
    """Turn each position's error with its links, after noise has moved the estimate but not the robot.

    The ranges of a robot at rest fix U·δp + biases, where the rows of U are its links' directions. Noise
    moves the estimate, and U with it, so the filter would take U′ for new geometry and separate δp from the
    biases: the height from the offset under a flat ceiling, for one. So δp is replaced by T·δp, with U′·T ≈
    U. By least squares, T = (U′ᵀU′)⁻¹·U′ᵀU. This is the observability-constrained filter of Huang, Mourikis
    and Roumeliotis in another form. The noise is the correction, and the travel of a velocity that is not
    real.
    """
    nodes, d = team.network.nodes, team.network.dimension
    coasts = ~nodes.dead_reckons[team.robots]
    # With no anchor, `without_rigid_motion` does this work.
    if not (np.count_nonzero(nodes.anchor) and np.count_nonzero(coasts)):
        return
    cells = team.kinematics
    state = belief.mean.take(cells, axis=1)
    velocity = state[..., d:]
    clarity = np.square(
        velocity * velocity / (MOVING_SIGMAS**2 * diagonal(belief.covariance)[:, cells[:, d:]] + 1e-18)
    )
    moved = correction[:, cells[:, :d]] + dt * velocity / (1 + clarity)
    new = team.incidence @ (state[..., :d] - state[0, 0, :d]) + team.fixed_spans(state[0, 0, :d])
    spans = np.array([new, new - team.incidence @ moved])
    spans /= np.sqrt(dot(spans, spans) + 1e-12)[..., None]
    own = spans[0].swapaxes(1, 2)[:, None] * np.abs(team.incidence.T[coasts, None])
    sums, coasting = own @ spans[:, :, None], cells[coasts, :d]
    diagonal(sums)[...] += RIDGE
    matrix = identities(len(belief), team.moving)
    matrix[:, coasting[:, :, None], coasting[:, None]] = np.linalg.solve(*sums)
    belief.multiply(matrix)


def without_rigid_motion(team: Team, groups: list[Ints]) -> Floats:
    """The matrix that takes out of the robots' errors the shift and turn that best fit each group's.

    A turn of the frame also turns the headings. Where one is known, so is which way is up, and the frame
    cannot tilt. A group that odometry still carries in the anchors' frame keeps its errors.
    """
    network, matrix = team.network, np.eye(team.moving)
    d = network.dimension
    for robots in groups:
        cells = team.kinematics[team.number[robots]].reshape(-1, 2, d)
        state = network.nodes.mean[robots].reshape(-1, 2, d)
        bodies = {
            serial: body
            for serial in network.nodes.serial[robots].tolist()
            if isinstance(body := network.bodies.get(serial), Turning)
        }
        if any(body.frame == MAP for body in bodies.values()):
            continue
        level = any(body.frame is not None for body in bodies.values())
        centred = state - state.mean(axis=0) * np.array([[1], [not level]])
        motions = np.zeros((team.moving, d + 1 if level else d * (d + 1) // 2))
        motions[cells] = rigid_motions(centred)[..., : motions.shape[1]]
        motions[cells[:, 1], :d] = 0.0  # A shift of the frame leaves the velocities alone.
        for serial, body in bodies.items():
            z = body.direction
            motions[team.layout.blocks["heading", serial], d] = -z.imag, z.real
        on_positions = motions[cells[:, 0].ravel()]
        gram = on_positions.T @ on_positions
        fit = np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), on_positions.T)
        matrix[:, cells[:, 0].ravel()] -= motions @ fit
    return matrix
