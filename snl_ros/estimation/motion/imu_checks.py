"""What can be seen to be wrong with an IMU from its samples alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model import Floats
from .preintegration import GRAVITY, PATIENCE_S, Preintegrator, roughness

WINDOW_S = 3.0

SLOWEST_INTERVAL_S = 0.15

FROZEN_S = 1.0
"""No real IMU reads the same for this long. A simulated one at rest does, but with no rate of turn."""

FORCE_RANGE, IN_G_RANGE = (0.6 * GRAVITY, 2.5 * GRAVITY), (0.6, 2.5)
"""Of the median force: from a dive to a tight turn."""

FASTEST_TURN = 4.0
"""rad/s, as a median. A flip is faster, but brief."""

TUMBLING_TURN, LEAST_UPRIGHT = 0.7, 0.8
"""From this many rad/s, a gyro is also wrong if it turns the force so far about that its mean is less than
this share of its length."""

SHAKEN = np.array([0.02, 5e-4])
"""m²/s³ and rad²/s: the densities of noise at which an IMU tells little more than a constant velocity."""

CLIPPED_SHARE, CLIPPED_SAMPLES = 0.02, 5
CLIPPED_SWING = np.array([0.5, 0.5, 0.5, 0.1, 0.1, 0.1])
"""An axis is clipped if this many of its readings are at one extreme, and it swings by this much and in many
steps."""

LEAST_STEPS = 20

AXES = ("ax", "ay", "az", "wx", "wy", "wz")


class Fault(NamedTuple):
    key: str
    text: str
    lasts_s: float
    """It stands for this long after it was last seen. Some show only in motion."""
    disables: bool = True


def faults(imu: Preintegrator, time: float, proven: bool) -> Iterator[Fault]:
    """A `proven` IMU has agreed with the ranges for a while, so its turns are real, however fast."""
    if (age := time - imu.newest) > PATIENCE_S:
        yield Fault("imu_late", f"the IMU is late or has stopped: its newest stamp is {age:.1f} s old", 1.0)
        return
    stamps, samples = imu.samples(WINDOW_S)
    if len(stamps) < 3:
        return
    interval, force = np.median(np.diff(stamps)), np.median(np.linalg.norm(samples[:, :3], axis=1))
    noise = np.median(roughness(samples), axis=0)
    shaken = noise * interval > SHAKEN
    if interval > SLOWEST_INTERVAL_S:
        yield Fault("imu_slow", f"the IMU gives {1 / interval:.1f} samples a second, and needs about 20", 1.0)
    elif stamps[-1] - stamps[0] > FROZEN_S and (samples == samples[0]).all() and samples[0, 3:].any():
        yield Fault("imu_frozen", "the IMU repeats one sample", 1.0)
    elif IN_G_RANGE[0] < force < IN_G_RANGE[1]:
        yield Fault("imu_units", f"the IMU's acceleration is about {force:.2g}: it is in g, not m/s²", 3.0)
    elif not FORCE_RANGE[0] < force < FORCE_RANGE[1] + 2 * np.sqrt(noise[0]) * shaken[0]:
        text = (
            f"the IMU's acceleration is about {force:.3g}, and should be in m/s² with gravity's 9.8 left in"
        )
        yield Fault("imu_units", text, 3.0)
    elif not (proven or shaken[0]) and (turn := _impossible_turn(imu, stamps, samples)):
        text = (
            f"the IMU's angular velocity is about {turn:.2g}: it seems to be in degrees a second, not rad/s"
        )
        yield Fault("imu_units", text, 20.0)
    elif shaken.any():
        text = (
            "the IMU is shaken by {:.2g} m/s² and {:.2g} rad/s, so it counts for little: damp its vibration"
        )
        yield Fault("imu_shaken", text.format(*np.sqrt(noise)), 3.0, disables=False)
    if clipped := _clipped(samples):
        yield Fault("imu_clipped", f"the IMU is clipped at {clipped}: choose a wider range", 5.0)


def _impossible_turn(imu: Preintegrator, stamps: Floats, samples: Floats) -> float:
    """The median rate of turn if no robot would keep it up, and else 0."""
    turn = float(np.median(np.linalg.norm(samples[:, 3:], axis=1)))
    if TUMBLING_TURN < turn <= FASTEST_TURN:
        first, last = imu.at(stamps[[0, -1]]).velocity
        upright = np.linalg.norm((last - first) / (stamps[-1] - stamps[0]) + [0, 0, GRAVITY])
        return turn * (upright < LEAST_UPRIGHT * np.linalg.norm(samples[:, :3].mean(axis=0)))
    return turn * (turn > FASTEST_TURN)


def _clipped(samples: Floats) -> str:
    """Such as `az = 12`; empty if no axis is."""
    rails = np.stack([samples.min(axis=0), samples.max(axis=0)])
    changed = np.diff(samples, axis=0) != 0
    # A driver may repeat a whole sample, and a simulator with no noise holds most axes still at once.
    stuck = ~changed & (changed.sum(axis=1, keepdims=True) >= 3)
    counts = ((samples[1:] == rails[:, None]) & stuck).sum(axis=1)
    suspect = (counts >= max(CLIPPED_SAMPLES, CLIPPED_SHARE * len(samples))) & (
        rails[1] - rails[0] > CLIPPED_SWING
    )
    return ", ".join(
        f"{AXES[axis]} = {rails[side, axis]:.3g}"
        for side, axis in np.argwhere(suspect & (np.abs(rails) > CLIPPED_SWING)).tolist()
        if len(np.unique(samples[:, axis])) >= LEAST_STEPS
    )
