"""An extended Kalman filter over one robot or a small team, run under each of several hypotheses.

`team` lays out the state, `priors` starts the hypotheses and `events` branches them. A step is

    predict   x ← f(x),  P ← F·P·Fᵀ + Q        by each robot's process model, and `events` for the links
    update    as in `kalman`, with each hypothesis' weight multiplied by its likelihood
    reduce    as in `hypotheses`

after which the mixture's moments are written to the network.
"""

from __future__ import annotations

import numpy as np

from ...model import Floats, Ints
from .. import crossing, events, hypotheses, priors
from ..arrays import diagonal, dot, identities, mix, times
from ..journal import Journal
from ..measurements.paths import Model
from ..network import Network
from ..radio import RadioModel
from ..state import Belief
from ..team import GRADE, NOISE, Team
from . import kalman, learning
from .base import Batch, Outcome
from .observability import transport, without_rigid_motion

MAX_ROWS = 200
"""Measurements in one update. More are taken in turns."""

ITERATIONS, STEP_SHARE = 3, 0.75
"""Gauss–Newton steps in an update that starts from a vague position, and how much of each is taken."""

LONG_GAP_S, VAGUE_SHARE = 1.0, 0.3
"""A position is vague if, after such a gap, its sigma is this share of the longest link."""

PLAIN_SIGMAS = 1.5
"""A fault is reported once its excess is this many of its sigmas."""

FIRST_TRY_S = 1.0
FORMER_ODDS = 0.01
"""Of a track that was given up, against the new one. That has the wider prior, so this makes them about
even."""

SETTLING_S = 5.0
"""After this long, what the filter has learnt of the radios is good enough for another to start from."""

GRADES_APART_S = 30.0
"""After this long, the grades of calibration that are still alive may merge."""


class DenseFilter:
    def __init__(self, number: int, network: Network, radio: RadioModel, time: float) -> None:
        self.number, self.time = number, time
        self._network, self._radio = network, radio
        self._began, self._dt = time, 0.0
        self._fresh: set[int] = set()
        self._vague = self._newborn = True
        self._former: Belief | None = None
        self.journal = Journal() if network.keeps_journals else None
        self.team: Team
        self.belief: Belief

    def admit(self, robots: Ints) -> None:
        network = self._network
        network.nodes.filter[robots] = self.number
        touched = np.isin(network.nodes.owner[network.links.ends], robots).any(axis=1)
        self._fresh |= {*network.nodes.serial[robots].tolist(), *network.links.serial[touched].tolist()}
        self._vague = True

    def trust_starts(self) -> None:
        """What was just admitted comes from more than one instant's ranges, so try no rivals to it."""
        self._arrange()
        self._newborn, self._former = False, None

    def _arrange(self) -> None:
        """Follow the network: what is new enters with its prior, and what is gone leaves."""
        network, old = self._network, getattr(self, "team", None)
        if old is not None and old.version == network.version and not self._fresh:
            return
        robots = np.flatnonzero(network.nodes.filter == self.number)
        self.team = team = Team(network, robots, network.unknown_height)
        before, jacobian, age = getattr(self, "belief", None), None, self.time - self._began
        if old is None or before is None or self._fresh.issuperset(network.nodes.serial[robots].tolist()):
            self.belief, self._began = priors.first_hypotheses(team, self._radio), self.time
            self._newborn, self._former = True, None
            # A lone robot's old track stays a rival of the new one, unless it was only a first try.
            if (
                old is not None
                and before is not None
                and len(robots) == 1
                and network.nodes.anchor.any()
                and age > FIRST_TRY_S
            ):
                self._former = self._carried(
                    old, before.take(np.arange(min(len(before), hypotheses.FEWEST))), set()
                )
        elif self._fresh or list(team.layout.blocks) != list(old.layout.blocks):
            self.belief, self._former = self._carried(old, before, self._fresh), None
            states = team.layout.sources(old.layout, self._fresh)
            jacobian = np.broadcast_to(
                states[:, None] == np.arange(old.layout.size), (len(before), len(states), old.layout.size)
            )
        if self.journal is not None and before is not None and before is not self.belief:
            self.journal.add(before, jacobian, self.belief)
        self._fresh = set()

    def _carried(self, old: Team, before: Belief, fresh: set[int]) -> Belief:
        team, belief = self.team, priors.prior(self.team, self._radio, before.traits[:, GRADE].astype(int))
        belief.carry(
            before, team.layout.sources(old.layout, fresh), team.trait_layout.sources(old.trait_layout, fresh)
        )
        belief.log_weights = before.log_weights
        return belief

    def predict(self, time: float) -> None:
        self._arrange()
        if (dt := time - self.time) <= 0:
            return
        team, belief, self._former = self.team, self.belief, None
        size, covariance, before = team.moving, belief.covariance, self._noted()
        matrix, noise = np.zeros((2, len(belief), size, size))
        for process, _, cells, trait_cells in team.members:
            block, traits = (slice(None), cells[:, :, None], cells[:, None]), belief.traits[:, trait_cells]
            belief.mean[:, cells], matrix[block], noise[block] = process.predict(
                belief.mean[:, cells], covariance[block], traits, self.time, time
            )
            belief.traits[:, trait_cells] = traits
        belief.multiply(matrix)
        covariance[:, :size, :size] += noise

        fading, (keep, wander) = slice(team.delays.start, None), np.empty((2, len(belief), team.layout.size))
        keep[:, team.delays], pull, wander[:, team.delays] = priors.delay_transition(
            team, self._radio, belief, dt
        )
        keep[:, team.errors], wander[:, team.errors] = events.link_transition(team, self._radio, belief, dt)
        keep = keep[:, fading]
        belief.mean[:, fading] *= keep
        belief.mean[:, team.delays] += pull
        covariance[:, fading] *= keep[:, :, None]
        covariance[:, :, fading] *= keep[:, None]
        diagonal(covariance)[:, fading] += wander[:, fading]
        self.time, self._dt = time, self._dt + dt
        self._note(before, matrix, keep)

    def _noted(self) -> Belief | None:
        return None if self.journal is None else self.belief.copy()

    def _note(self, before: Belief | None, matrix: Floats, keep: Floats | float = 1.0) -> None:
        """A step that applied `matrix` to the robots' states and `keep` to the delays and the links'
        errors."""
        if self.journal is not None and before is not None:
            team, jacobian = self.team, identities(len(before), self.team.layout.size)
            jacobian[:, : team.moving, : team.moving], diagonal(jacobian)[:, team.delays.start :] = (
                matrix,
                keep,
            )
            self.journal.add(before, jacobian, self.belief)

    def update(self, batch: Batch) -> Outcome:
        self._arrange()
        if self._network.bodies:
            self.belief = events.with_variants(self.team, self.belief, self.time)
        elif found := crossing.images(self.team, self.belief, self._dt):
            self._add_images(found)
        self._vague |= self._dt > LONG_GAP_S and self._has_strayed()
        count = len(batch.time)
        parts = (
            [batch]
            if count <= MAX_ROWS
            else map(batch.take, np.array_split(np.arange(count), -(-count // MAX_ROWS)))
        )
        outcomes = [self._update(part.model(self.team, self._radio, self.time)) for part in parts]
        self._constrain()
        self._dt, self._vague = 0.0, False
        self.publish()
        return outcomes[0] if len(outcomes) == 1 else Outcome(*map(np.concatenate, zip(*outcomes)))

    def _add_images(self, found: crossing.Images) -> None:
        count, children = len(self.belief), self.belief.take(found.parents)
        before = None if self.journal is None else self.belief.followed_by(children)
        children.mean, children.log_weights = found.mean, children.log_weights + found.log_odds
        children.multiply(found.jacobian)
        self.belief = self.belief.followed_by(children)
        if self.journal is not None and before is not None:
            jacobian = np.concatenate([identities(count, self.team.layout.size), found.jacobian])
            self.journal.add(before, jacobian, self.belief)

    def _has_strayed(self) -> bool:
        """Whether a position has grown too vague for one linear step."""
        team, cells = self.team, self.team.kinematics[:, : self._network.dimension]
        span = np.subtract(*self._network.positions[team.owners.T])
        return bool(
            self.belief.covariance[0, cells, cells].sum(axis=1).max()
            > VAGUE_SHARE**2 * dot(span, span).max(initial=0)
        )

    def _update(self, model: Model) -> Outcome:
        team, belief, most = self.team, self.belief, hypotheses.budget(self.team.layout.size)
        if self._newborn:
            belief, self._newborn = priors.with_rival_starts(team, self._radio, belief, model), False
            if self._former is not None:
                self._former.log_weights = np.log(self._former.weights * FORMER_ODDS)
                belief, self._former = belief.followed_by(self._former), None
        seen = self._innovate(belief, model)
        if not self._vague and (
            children := events.branch(team, self._radio, belief, model, seen, self._dt, most)
        ):
            if self.journal is not None:
                self.journal.branch(children)
            belief = belief.followed_by(children)
            seen = self._innovate(belief, model)
        if self.journal is not None:
            self.journal.measured()
        belief.log_weights = belief.log_weights + seen.log_likelihood
        if len(belief) > 1:
            kept = hypotheses.survivors(belief.log_weights, 2 * most)
            belief, seen = (
                belief.take(kept),
                kalman.Innovation(*(values.take(kept, axis=0) for values in seen)),
            )
        belief.log_weights -= belief.log_weights[0]

        before = diagonal(belief.covariance).copy()
        correction, belief.covariance = kalman.correct(
            belief.covariance, seen.cross, seen.inverse, seen.innovation
        )
        residual = seen.innovation[0] + belief.mean[0, team.errors.start + model.slots] @ model.signs
        belief.mean += correction
        if not self._vague:
            learning.learn(team, self._radio, belief, model, seen, correction, before, self._dt)
            transport(team, belief, correction, self._dt)
        if len(belief) > 1:
            team.tolerance[GRADE] = (
                np.inf if self.time - self._began > GRADES_APART_S else team.tolerance[GRADE]
            )
            belief, _ = hypotheses.merged(belief, team.tolerance)
            if len(belief) > most:
                belief = belief.take(hypotheses.survivors(belief.log_weights, most))
        self.belief = belief
        return Outcome(seen.weights[0], residual)

    def _innovate(self, belief: Belief, model: Model) -> kalman.Innovation:
        """From a vague position, the model is linearised again at each step's answer: an iterated filter."""
        team, outliers = self.team, model.noise.outliers
        point: Floats = belief.mean
        extra = np.expm1(belief.traits[:, NOISE, None]) * model.white
        if np.count_nonzero(faulty := belief.traits[:, team.faults]):
            roughness = events.fault_roughness(self._radio) * events.FAULT_NOISE_M
            extra += faulty[:, model.slots].sum(axis=2) * roughness**2
        for _ in range(ITERATIONS if self._vague else 0):
            residual, jacobian, variance = model(point, None)
            pull = residual + times(jacobian, point - belief.mean)
            seen = kalman.innovate(belief.covariance, jacobian, pull, variance + extra, outliers)
            point = point + STEP_SHARE * (belief.mean + times(seen.cross, times(seen.inverse, pull)) - point)
        residual, jacobian, variance = model(point, None if self._vague else belief.covariance)
        innovation = residual + times(jacobian, point - belief.mean) if self._vague else residual
        return kalman.innovate(belief.covariance, jacobian, innovation, variance + extra, outliers)

    def _constrain(self) -> None:
        """Apply what is known beforehand: each process's own constraint, h² ≥ 0, and the bounds."""
        team, belief, bounds = self.team, self.belief, self._network.bounds
        rows = []
        for process, _, cells, _ in team.members if self._network.bodies else ():
            found = process.constraint(
                belief.mean[:, cells], belief.covariance[:, cells[:, :, None], cells[:, None]]
            )
            if found is not None:
                jacobian = np.zeros((len(belief), found.residual.shape[-1], team.layout.size))
                jacobian[:, :, cells[0]] = found.jacobian[:, 0]
                rows.append((jacobian, found.residual[:, 0], found.variance[:, 0]))
        if rows:
            correction, belief.covariance = kalman.update(
                belief.covariance, *(np.concatenate(part, axis=1) for part in zip(*rows))
            )
            belief.mean += correction
        if team.height is not None:
            belief.confine(team.height + 1, 0.0, np.inf)
        if bounds is not None:
            cells = team.kinematics[:, : len(bounds)]
            outside = belief.mean[:, cells] != belief.mean[:, cells].clip(*bounds.T)
            for robot, axis in np.argwhere(outside.any(axis=0)):
                belief.log_weights -= belief.confine(cells[robot, axis], *bounds[axis]) / 2
            belief.mean[:, cells] = belief.mean[:, cells].clip(*bounds.T)

    def transform(self, robots: Ints, shifts: Floats, matrices: Floats) -> None:
        self._arrange()
        # Only the mirroring is a step. A squeeze is knowledge, which a smoother must not undo.
        left, _, right = np.linalg.svd(matrices)
        mirrors = left @ right
        self._map(robots, 0.0, mirrors.swapaxes(1, 2) @ matrices)
        before = self._noted()
        self._note(before, self._map(robots, shifts, mirrors))
        self.publish()

    def _map(self, robots: Ints, shifts: Floats | float, matrices: Floats) -> Floats:
        """About the robots' published states. Returns the Jacobian."""
        belief, cells = self.belief, self.team.kinematics[self.team.number[robots]]
        centre, matrix = self._network.nodes.mean[robots], np.eye(self.team.moving)
        belief.mean[:, cells] = centre + shifts + times(matrices, belief.mean[:, cells] - centre)
        matrix[cells[:, :, None], cells[:, None]] = matrices
        belief.multiply(matrix)
        return matrix

    def pin(self, groups: list[Ints]) -> None:
        """Take each group's own place and heading as its frame, so that their error does not grow for
        ever."""
        self._arrange()
        self.belief.multiply(without_rigid_motion(self.team, groups))
        self.publish()

    def publish(self) -> None:
        """Write the mixture's moments to the network."""
        network, team, belief, d = self._network, self.team, self.belief, self._network.dimension
        nodes, links, weights, robots = network.nodes, network.links, belief.weights, team.robots
        cells = team.kinematics
        covariances = belief.covariance.reshape(len(belief), -1).take(team.blocks, axis=1)
        mean, within, rivals = hypotheses.moments(weights, belief.mean.take(cells, axis=1), covariances)
        within[:, d:, d:] += rivals[:, d:, d:]
        nodes.mean[robots], nodes.covariance[robots], nodes.rivals[robots] = mean, within, rivals[:, :d, :d]
        nodes.time[robots] = self.time
        for process, rows, cells, traits in team.members:
            agility = mix(weights, process.agility(belief.traits[:, traits]))
            nodes.agility[rows] = np.where(nodes.learns_agility[rows, None], agility, nodes.agility[rows])
            if (body := network.bodies.get(nodes.serial[rows[0]])) is not None:
                body.keep(
                    weights,
                    belief.mean[:, cells[0]],
                    belief.covariance[:, cells.T, cells],
                    belief.traits[:, traits[0]],
                    self.time,
                )
                radios = (nodes.owner == rows[0]).nonzero()[0]
                nodes.lever[radios], nodes.dead_reckons[rows] = (
                    body.levers(nodes.arm[radios]),
                    body.dead_reckons(self.time),
                )
        links.error[team.links] = weights @ belief.mean[:, team.errors]
        errors, variances = belief.mean[:, team.errors], diagonal(belief.covariance)[:, team.errors]
        faults = weights @ (belief.traits[:, team.faults] * (errors * errors > PLAIN_SIGMAS**2 * variances))
        if np.count_nonzero(began := (faults > 0.5) & (links.fault[team.links] <= 0.5)):
            self._radio.learn_faults(links.error[team.links[began]])
        links.fault[team.links] = faults

    def share(self) -> None:
        """Write what it knows of the radios to the network, and to the site if it knows best."""
        self._arrange()
        learning.share(self.team, self._radio, self.belief, self.number, self.time - self._began > SETTLING_S)
