"""How much to believe a range that disagrees with the estimate."""

from __future__ import annotations

import numpy as np

from ..model import Floats

LONG_SIGMAS = 3.2
"""A range this many sigma too long gets half its weight. A blocked path only ever lengthens a range."""

SHORT_SIGMAS = 5.0
"""A range that is too short more likely means that the estimate is wrong, so it is believed for longer."""

REJECTED_WEIGHT = 0.25
"""Below it a range counts as rejected."""


def weights(normalised: Floats) -> Floats:
    """From 1 down to 0, for residuals (measured minus expected) in units of their sigma.

    Divide the residual's whole variance by it. It stays near 1 for ordinary noise, so clean ranges lose
    nothing, and falls with the fourth power, so that a spike's pull vanishes.
    """
    excess = np.square(normalised / np.where(normalised > 0, LONG_SIGMAS, SHORT_SIGMAS))
    return 1 / (1 + np.square(np.minimum(excess, 1e6)))
