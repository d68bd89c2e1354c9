"""A dense filter's steps, kept so that they can be smoothed: Rauch, Tung and Striebel along the best
hypothesis.

For a step x⁻ = f(x) + w with the Jacobian Φ, the earlier state given the later one is

    x = a + G·x⁻ + noise,    G = P·Φᵀ·(P⁻)⁻¹,    a = x̂ − G·x̂⁻,    Cov(noise) = P − G·P⁻·Gᵀ.

Which hypothesis' P and P⁻ these are is decided a little later, by the ancestry of the one that is then best.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model import Floats
from .state import Belief
from .team import ANCESTOR

RIDGE = 1e-9
"""On the correlations, since a state that is known has no variance to divide by."""


class Backward(NamedTuple):
    """One step, the other way."""

    shift: Floats
    gain: Floats
    noise: Floats

    @classmethod
    def of(
        cls, mean: Floats, covariance: Floats, jacobian: Floats, later: Floats, spread: Floats
    ) -> Backward:
        """From the moments before and after a step. They may be stacks."""
        sigma = np.sqrt(np.einsum("...ii->...i", spread) + 1e-18)[..., None]
        scaled = spread / sigma / sigma.swapaxes(-1, -2) + RIDGE * np.eye(spread.shape[-1])
        gain = (np.linalg.solve(scaled, jacobian @ covariance / sigma) / sigma).swapaxes(-1, -2)
        return cls(
            mean - (gain @ later[..., None])[..., 0], gain, covariance - gain @ spread @ gain.swapaxes(-1, -2)
        )

    def __call__(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The earlier state, from the smoothed later one."""
        spread = self.gain @ covariance @ self.gain.swapaxes(-1, -2)
        return self.shift + (self.gain @ mean[..., None])[..., 0], self.noise + spread


@dataclass(eq=False)
class Step:
    """Under each hypothesis. `after`'s trait `ANCESTOR` is a row of `before`, and `before`'s of the last
    `after`."""

    before: Belief
    jacobian: Floats | None
    """(H, n⁻, n); None where the filter starts afresh."""
    after: Belief

    def ancestor(self, row: int) -> int:
        """The row of the last step's `after` from which this row of `after` descends."""
        parent = 0 if self.jacobian is None else int(self.after.traits[row, ANCESTOR])
        return int(self.before.traits[parent, ANCESTOR])

    def along(self, row: int) -> Backward | tuple[Floats, Floats]:
        """This step for a row of `after`. A fresh start tells nothing of the past, so it gives the state
        before."""
        before, after = self.before, self.after
        if self.jacobian is None:
            return before.mean[0], before.covariance[0]
        parent = int(after.traits[row, ANCESTOR])
        jacobian = self.jacobian[parent]
        # A state whose tie to the past was cut, as when a fault ends, has no covariance with any other left.
        cut = np.count_nonzero(after.covariance[row], axis=1) <= 1
        return Backward.of(
            before.mean[parent],
            before.covariance[parent],
            jacobian * ~cut[:, None],
            after.mean[row],
            after.covariance[row],
        )


class Journal:
    """Marks each hypothesis with its row in the newest step."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._open: Step | None = None

    def add(self, before: Belief, jacobian: Floats | None, belief: Belief) -> None:
        """`before` is a copy, and `belief` the filter's own after the step."""
        belief.traits[:, ANCESTOR] = np.arange(len(belief))
        self._open = Step(before, jacobian, belief.copy())
        self.steps.append(self._open)

    def branch(self, children: Belief) -> None:
        """What happened to `children` is part of the newest step, unless a measurement has come since."""
        if (step := self._open) is not None:
            count, born = len(step.after), children.copy()
            born.traits[:, ANCESTOR] = step.after.traits[children.traits[:, ANCESTOR].astype(int), ANCESTOR]
            step.after, children.traits[:, ANCESTOR] = (
                step.after.followed_by(born),
                count + np.arange(len(born)),
            )

    def measured(self) -> None:
        self._open = None
