import numpy as np
import pytest

from snl_ros import solvers
from snl_ros.model import Positions, Problem, Ranges, Settings
from snl_ros.replay.decentralized import Swarm


def noisy_ring(dimension):
    """Rings with few chords, so that robots that are no neighbours hold the same entries."""
    random = np.random.default_rng(3)
    anchors = np.array([[0, 0, 0], [10, 0, 8], [10, 10, 0], [0, 10, 8]], float)[:, :dimension]
    points = np.concatenate([random.uniform(2, 8, (6, dimension)), anchors]) + 1000
    ends = [(0, 1), (1, 2), (2, 3), (0, 3), (2, 4), (4, 5), (0, 5), (1, 4)]
    ends = np.array(ends + [(i, 6 + (i + k) % 4) for i in range(6) for k in range(dimension + i % 2)])
    distance = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    distance += random.normal(0, 0.2, len(ends))
    return Problem(6, points[6:], ends, distance, ids=tuple("012345ABCD")), points[:6]


@pytest.mark.parametrize(
    ("dimension", "network"),
    [
        (2, {}),
        (2, {"loss": 0.2, "burst": 3, "delay_s": 0.04}),
        (3, {"loss": 0.2, "origin": [1004] * 3, "scale": 5}),
    ],
)
def test_without_refinement_agents_reach_the_optimum_that_cvxpy_finds(dimension, network):
    problem, truth = noisy_ring(dimension)
    optimum = solvers.solve(problem, Settings(solver="node_sdp")).positions
    anchors = Positions(problem.ids[6:], problem.anchors, np.zeros(4))
    swarm = Swarm(Settings().updated({"swarm": {"refine": False, **network}}), anchors)
    unknown = np.full(len(problem.distance), np.nan)
    for tick in range(200):
        swarm.add_ranges(Ranges(problem.ids, problem.ends, problem.distance, unknown, unknown))
        gap = np.abs(found.positions - optimum).max() if len(found := swarm.step(tick / 5)) == 6 else np.inf
        if gap < 0.002:
            break
    assert gap < 0.002
    assert np.abs(optimum - truth).max() > 0.1
    assert {agent.phase for agent in swarm.agents.values()} == {"acquiring"}
