import numpy as np
import pytest

from snl_ros.evaluation.simulation import Scenario, Simulation
from snl_ros.model import Settings, Status
from snl_ros.replay.decentralized import Swarm

DRONES = {"robots": 3, "anchors": 8, "dimension": 3, "noise": 0.08}


class Flight:
    """Agents in a simulation, over a network that loses a fifth of the packets."""

    def __init__(self, settings=None, *, both_ends=True, told=lambda known: known, **scenario):
        self.simulation = Simulation(Scenario(**DRONES | scenario))
        self.settings = Settings().updated({"swarm.loss": 0.2, **(settings or {})})
        self.swarm = Swarm(self.settings, told(self.simulation.anchors), both_ends=both_ends)
        self.tick = 0

    def fly(self, until, edit=lambda ranges: ranges, truth=None):
        """Afterwards `errors`, `sigmas` and `status` hold every row of this stretch."""
        rows = []
        while self.tick < round(until * 10):
            self.tick += 1
            time = self.tick / 10
            self.swarm.add_ranges(edit(self.simulation.ranges(time - 0.1, time)))
            self.last = found = self.swarm.step(time)
            true = self.simulation.truth(time)
            points = (truth(true) if truth else true.coordinates)[
                [true.ids.index(name) for name in found.ids]
            ]
            rows += zip(
                found.ids, np.linalg.norm(found.positions - points, axis=1), found.sigmas, found.status
            )
        self.ids, self.errors = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
        self.sigmas = np.array([np.linalg.norm(row[2]) for row in rows])
        self.status = [row[3] for row in rows]
        self.ok = np.array([status is Status.OK for status in self.status], bool)
        return self

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def confidently_wrong(self):
        return np.mean(self.ok & (self.errors > 3 * self.sigmas))

    def assert_right(self, rmse=0.15):
        assert self.rmse < rmse
        assert self.ok.mean() > 0.9
        assert self.confidently_wrong < 0.05


@pytest.fixture(name="Flight")
def flight_class():
    return Flight
