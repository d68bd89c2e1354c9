"""The state of one dense filter: its robots, and the errors of every radio and link that they use.

| Block | Of | Is |
|---|---|---|
| `position`, `velocity`, … | each robot | its process model's state |
| `offset`, `scale` | the site | common to all ranges |
| `height` | the site | in 2-D with no `height`: h and h² of the robots' plane, from the anchors' mean |
| `survey` | each anchor that has a sigma | how far it stands from where it is said to be |
| `delay` | each radio | what it adds to each of its ranges |
| `error` | each link | its wander, or the excess of its fault |

A robot of another filter, or a moving anchor, is held: its uncertainty counts as an error of the link.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import Floats, Ints
from .motion.constant_velocity import ConstantVelocity
from .motion.process import Process
from .network import Network
from .radio import GRADES, HEIGHTS
from .state import SITE, Key, Layout

GRADE, NOISE, ANCESTOR = range(3)
"""The first traits: the grade of calibration, the logarithm of a factor on the noise, and the journal's
mark."""

FAULT_TOLERANCE = 0.5
"""A link's trait is 0 or 1, and a grade's is its number, so hypotheses that differ in one stay apart."""


class Member(NamedTuple):
    """The robots that one process model moves."""

    process: Process
    robots: Ints
    """(R,): their rows."""
    cells: Ints
    """(R, k): their places in the state."""
    traits: Ints
    """(R, p): and among the traits."""


class Team:
    def __init__(self, network: Network, robots: Ints, unknown_height: bool) -> None:
        nodes, links, d = network.nodes, network.links, network.dimension
        self.network, self.version = network, network.version
        serial = nodes.serial
        is_body = np.array([each in network.bodies for each in serial[robots].tolist()], bool)
        groups: list[tuple[Process, Ints]] = [
            (network.bodies[serial[row]], np.array([row])) for row in robots[is_body].tolist()
        ]
        if len(plain := robots[~is_body]):
            groups.insert(0, (ConstantVelocity(d, nodes.learns_agility[plain]), plain))
        self.robots = np.concatenate([rows for _, rows in groups])
        self.number = np.full(len(serial), -1)
        """(nodes,): each robot's place in `robots`, or −1."""
        self.number[self.robots] = np.arange(len(self.robots))

        self.links = np.flatnonzero(links.usable & (self.number[nodes.owner[links.ends]] >= 0).any(axis=1))
        self.slot = np.full(len(links.serial), -1)
        """(links,): each link's place in `links`, or −1."""
        self.slot[self.links] = np.arange(len(self.links))
        self.ends = links.ends[self.links]
        self.owners = nodes.owner[self.ends]
        self.radios = np.unique(self.ends)
        self.surveyed = self.radios[nodes.anchor_variance[self.radios].any(axis=1)]
        self.held = (self.number[self.owners] < 0) & (nodes.time[self.owners] > -np.inf)
        """(L, 2): this end moves, and is not of the team."""
        self.has_held_end = self.held.any(axis=1)
        self.holds = bool(self.has_held_end.any())
        self.has_spare_links = len(self.links) > (d + 1) * len(self.robots)
        self.delay_sigmas = self._delay_sigmas().repeat(len(HEIGHTS) if unknown_height else 1)
        """Of a radio's delay, by the trait `GRADE`."""

        states: list[tuple[Key, int]] = []
        traits: list[tuple[Key, int]] = [((name, SITE), 1) for name in ("grade", "noise", "ancestor")]
        for process, rows in groups:
            for each in serial[rows].tolist():
                states += [((name, each), size) for name, size in process.blocks.items()]
                traits.append(((type(process).__name__, each), len(process.tolerance)))
        self.moving = sum(size for _, size in states)
        """The robots' states come first, and are this many."""
        states += [(("offset", SITE), 1), (("scale", SITE), 1), (("height", SITE), 2 * unknown_height)]
        states += [(("survey", each), d) for each in serial[self.surveyed].tolist()]
        states += [(("delay", each), 1) for each in serial[self.radios].tolist()]
        states += [(("error", each), 1) for each in links.serial[self.links].tolist()]
        traits += [(("faulty", each), 1) for each in links.serial[self.links].tolist()]
        self.layout, self.trait_layout = Layout(states), Layout(traits)

        self.members = [
            Member(
                process,
                rows,
                self.layout.cells(process.blocks, serial[rows].tolist()),
                self.trait_layout.cells([type(process).__name__], serial[rows].tolist()),
            )
            for process, rows in groups
        ]
        self.kinematics = np.concatenate([member.cells[:, : 2 * d] for member in self.members])
        """(R, 2d): the places of each robot's position and velocity."""
        self.blocks = self.kinematics[:, :, None] * self.layout.size + self.kinematics[:, None]
        """(R, 2d, 2d): those of their covariance, in a flattened matrix."""
        self.offset, self.scale = self.moving, self.moving + 1
        self.height = self.moving + 2 if unknown_height else None
        size, count = self.layout.size, len(self.links)
        self.errors = slice(size - count, size)
        self.delays = slice(size - count - len(self.radios), size - count)
        self.surveys = self.layout.cells(["survey"], serial[self.surveyed].tolist()).reshape(-1, d)
        self.faults = slice(self.trait_layout.size - count, self.trait_layout.size)
        self.tolerance = np.full(self.trait_layout.size, FAULT_TOLERANCE)
        self.tolerance[ANCESTOR] = np.inf
        for member in self.members:
            self.tolerance[member.traits] = member.process.tolerance
        self.renewal = np.zeros(count)
        """(L,): the variance that each sound link's error gained a second, in the last prediction."""
        self.additive = self._additive()
        """(L, n): times a state, all that adds to each link's range."""
        self.incidence = np.einsum("e,ler->lr", [1.0, -1.0], self.owners[:, :, None] == self.robots)
        """(L, R): +1 where a robot is a link's first end, and −1 where it is the second."""
        self._outside = (self.number[self.owners] < 0)[:, None] * np.array([1.0, -1.0])

    def fixed_spans(self, origin: Floats) -> Floats:
        """(L, d): what the ends that are not of the team add to each link's span, counted from `origin`."""
        return (self._outside @ (self.network.positions.take(self.owners, axis=0) - origin))[:, 0]

    def _delay_sigmas(self) -> Floats:
        """Each grade's.

        Among plain robots with no anchor, large delays would only bend the shape, and there is no `ok` to
        protect. With one link to spare, delays are renewed so fast that they would count against the grade of
        a large offset.
        """
        sigmas = np.array([grade.delay_m for grade in GRADES])
        if not (self.network.bodies or self.network.nodes.anchor.any()):
            return np.full(len(GRADES), sigmas.min())
        return np.where(self.has_spare_links | (sigmas == sigmas.max()), sigmas, sigmas.min())

    def _additive(self) -> Floats:
        each = np.arange(len(self.links))
        matrix = np.zeros((len(each), self.layout.size))
        matrix[:, self.offset] = matrix[each, self.errors.start + each] = 1.0
        matrix[each[:, None], self.delays.start + self.radios.searchsorted(self.ends)] = 1.0
        return matrix
