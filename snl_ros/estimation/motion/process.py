"""What a dense filter needs of a process model.

Arrays have leading axes (H, R): the hypotheses, and the robots that the model moves. A state is the model's
`blocks` in order, and always begins with the position and the velocity in the map's axes.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from ...model import Floats


class Transition(NamedTuple):
    """x⁺ = f(x) + w, with F = ∂f/∂x and Q = Cov(w)."""

    state: Floats
    """(H, R, k)"""
    jacobian: Floats
    """(..., k, k)"""
    noise: Floats
    """(..., k, k)"""


class Constraint(NamedTuple):
    """Something that is known of a state, as a measurement of it: (H, R, c), (H, R, c, k) and (H, R, c)."""

    residual: Floats
    jacobian: Floats
    variance: Floats


class Process(Protocol):
    blocks: dict[str, int]
    """The names and sizes of the state's parts."""
    tolerance: Floats
    """(p,): for each trait, how far two hypotheses may differ and still be merged."""

    @property
    def manoeuvre_rates(self) -> Floats:
        """(E,): how often a second each kind of sudden change happens."""

    def first(self, state: Floats, covariance: Floats, agility: Floats) -> tuple[Floats, Floats, Floats]:
        """The whole state, its covariance and the traits, for robots of which position and velocity are
        known."""

    def predict(
        self, state: Floats, covariance: Floats, traits: Floats, start: float, end: float
    ) -> Transition:
        """May change `traits` in place."""

    def antennas(self, state: Floats, arm: Floats, then: Floats, now: float) -> tuple[Floats, Floats]:
        """Where antennas on `arm` (m, 3) were at `then` (m,), and the Jacobian (..., m, d, k).

        Here `state` is (H, m, k), that of each antenna's robot, at `now`.
        """

    def manoeuvre_variances(self, traits: Floats, span: float) -> Floats:
        """(H, R, E): how far each kind of sudden change would move a robot along one axis within `span`."""

    def manoeuvre(self, kind: int, state: Floats, traits: Floats, span: float) -> Floats:
        """(k, k): what such a change adds to one robot's covariance. It changes `traits` (p,) in place."""

    def learn(self, traits: Floats, correction: Floats, before: Floats, after: Floats) -> None:
        """Adapt `traits` in place, after an update that took the states' variances from `before` to
        `after`."""

    def constraint(self, state: Floats, covariance: Floats) -> Constraint | None: ...

    def agility(self, traits: Floats) -> Floats:
        """(..., d): the agility with which to predict a robot from its position and velocity alone."""
