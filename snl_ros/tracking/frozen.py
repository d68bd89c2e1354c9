"""The hypothesis that a link has failed, and that its driver goes on repeating the last value.

A working link repeats itself with some chance p, so k repeats in a row raise the odds of a failure by p⁻ᵏ.
That needs no estimate of the robot, which a frozen link would mislead. A radio that has shown no noise, or
whose steps are coarser than its noise, may well repeat itself for ever.
"""

from __future__ import annotations

import math

import numpy as np

from ..model import Bools, Floats, Ints
from .tables import RECENT, LinkTable

CONVINCING = math.log(1e4)

LEAST_CHANCE = 0.1
FEWEST_REPEATS = math.ceil(CONVINCING / -math.log(LEAST_CHANCE) - 1e-9)

RUN_RATE, LONGEST_RUN = 0.1, 10
"""Weight of the newest run of repeats in a link's mean, and the most that one counts as."""

NOISY_REVERSALS = 2
"""Noise makes the second difference change its sign two times in three; smooth motion hardly ever does."""


def note(links: LinkTable, link: Ints, distance: Floats) -> Bools | None:
    """Record the newest value of each of these links. Returns which are frozen, or None if none is."""
    same = distance == links.distance[link]
    moved = link[~same]
    links.remember(moved, distance[~same])
    links.repeated[moved] += RUN_RATE * (
        np.minimum(links.repeats[moved], LONGEST_RUN) - links.repeated[moved]
    )
    links.repeats[link] = repeats = (links.repeats[link] + 1) * same
    frozen = repeats >= FEWEST_REPEATS
    if not frozen.any():
        return None
    frozen &= links.changes[link] >= RECENT
    frozen[frozen] = repeats[frozen] * -np.log(_repeat_chance(links, link[frozen])) >= CONVINCING - 1e-9
    return frozen if frozen.any() else None


def _repeat_chance(links: LinkTable, link: Ints) -> Floats:
    steps = np.diff(links.history(link))
    bends = np.diff(steps)
    noisy = np.count_nonzero(bends[:, 1:] * bends[:, :-1] < -1e-12, axis=1) >= NOISY_REVERSALS
    gaps = np.abs(
        np.concatenate(
            [steps, (steps[:, None] - steps[:, :, None]).reshape(len(link), (RECENT - 1) ** 2)], axis=1
        )
    )
    resolution = np.where(gaps > 1e-6, gaps, np.inf).min(axis=1)
    # Two draws of a noise σ agree to a resolution q with the chance q/(3.5σ), and a second difference is
    # about 2σ.
    by_rounding = resolution / (1.75 * np.abs(bends).mean(axis=1) + 1e-12)
    by_habit = links.repeated[link] / (1 + links.repeated[link])
    return np.where(noisy, np.clip(np.maximum(by_rounding, by_habit) * 1.5, LEAST_CHANCE, 1), 1.0)
