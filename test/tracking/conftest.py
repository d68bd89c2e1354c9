import numpy as np
import pytest

from snl_ros import Positions, Ranges, Settings, Tracker

CORNERS = {f"A{n}": (x, y, z) for n, (x, y, z) in enumerate(np.ndindex(2, 2, 2))}


class Room:
    """Robots that are put by hand, under anchors in the corners of a 10 x 8 x 3 m room."""

    def __init__(self, settings=None, anchors=None, noise=0.03, tell_anchors=True, kind=Tracker, **options):
        self.anchors = anchors or {name: np.multiply(corner, (10, 8, 3)) for name, corner in CORNERS.items()}
        told = Positions.of(self.anchors) if tell_anchors else None
        self.tracker = kind(Settings().updated(settings or {}), told, **options)
        self.noise, self.random, self.time = noise, np.random.default_rng(0), 0.0

    def measure(self, robots, links=None, time=None):
        time = self.time if time is None else time
        places = self.anchors | {name: at(time) if callable(at) else at for name, at in robots.items()}
        links = [(robot, anchor) for robot in robots for anchor in self.anchors] if links is None else links
        lengths = [np.linalg.norm(np.subtract(places[a], places[b])) for a, b in links]
        return [
            (*link, length + self.random.normal(0, self.noise), np.nan, time)
            for link, length in zip(links, lengths)
        ]

    def run(self, seconds, robots, links=None, each=lambda rows: rows):
        """Ranges and ticks at 10 Hz. Returns the last estimates; `history` has them all."""
        self.history = []
        for _ in range(round(seconds * 10)):
            self.time = round(self.time + 0.1, 6)
            self.tracker.add_ranges(Ranges.of(each(self.measure(robots, links))))
            self.history.append(self.tracker.step(self.time))
        return self.history[-1]


@pytest.fixture
def room():
    return Room
