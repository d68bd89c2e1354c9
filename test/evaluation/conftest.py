import numpy as np
import pytest

from snl_ros.formats.tables import Trajectories


@pytest.fixture(scope="session")
def true_paths():
    """A simulation's truth as rows."""

    def rows(simulation, duration=20.0, rate=20.0):
        time = np.arange(round(duration * rate) + 1) / rate
        ids = simulation.truth().ids
        positions = np.concatenate([simulation.truth(instant).coordinates for instant in time])
        return Trajectories(ids, np.tile(np.arange(len(ids)), len(time)), time.repeat(len(ids)), positions)

    return rows


@pytest.fixture(scope="session")
def hall():
    """The walls of an L whose arms are 8 m wide, as rows of x1, y1, x2, y2."""
    corners = np.array([[0, 0], [24, 0], [24, 8], [8, 8], [8, 20], [0, 20]], float)
    return np.hstack([corners, np.roll(corners, -1, axis=0)])
