"""When an IMU is given a trial, from which yaw, and what its user is told when it fails."""

from __future__ import annotations

import math

import numpy as np

from .alignment import Aligner, Fit
from .imu_checks import WINDOW_S, Fault, faults
from .preintegration import Preintegrator

CHECK_S = 0.5
SEARCH_S, WATCH_S = 0.29, 1.0
"""Between two checks of the samples; two fits while the yaw is sought; and two at other times."""

NEAR_DELAYS = np.arange(-4, 13) * 0.025
FAR_DELAYS = np.arange(-6, 21) * 0.05, np.arange(-20, 41) * 0.05
"""s: those that a trial may start from, and those that are searched to name a fault: at first, and once the
IMU is barred."""

REACH_S = 0.15

LATE_S = 0.1
"""A larger delay is still made up for, but is worth mending."""

LEAST_CONCENTRATION = 4.0
"""Of a fit that is worth a trial."""

POOR_GAIN, GOOD_GAIN, MAX_GAIN = 0.55, 0.75, 2.5
"""Below a half, no motion at all would explain the track better than the IMU does."""

CLEAR_MOTION = 40.0
"""A fit speaks against the IMU or for it only where that feels an acceleration with this χ²."""

SLIGHT_LEAD, DECISIVE_LEAD = 4.0, 15.0
"""χ² by which a mirror image or a far delay must fit better: to withhold the heading, and to bar the IMU."""

DOUBT_S, MAX_DOUBT_S = 2.0, 10.0
"""An IMU is barred once fits have spoken against it for this long, until they have made up for that."""

PROVEN_S = 8.0
"""An IMU that has led for this long is forgiven its failures."""

PROBATION_S = 3.0
"""For each failure, how long an IMU must lead again before a heading that only it shows is believed."""

MAX_FAILURES = 3
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.5, 16.0
"""Between two trials. It doubles with each failure."""

DISAGREES = "the IMU disagrees with the ranges: check its clock, its signs, and its axes against `radios`"
MIRRORED = "the IMU feels the motion's mirror image: check its axes and their signs"
ASKEW = "the IMU's z is not up, but that of `radios` is: give its `rpy_deg`"
OVERTURNED = "the IMU's z is not up, and `radios` are taken in its axes: if they are not, give its `rpy_deg`"

ASKEW_COSINE, OVERTURNED_COSINE = 0.9, -0.5
"""Of the angle between the IMU's z and its usual up. Past the first, `radios` may have other axes than the
IMU. Past the second the ranges may never tell, so the user is asked."""

ASKEW_CHANCE, ASKEW_S = 0.99, 1.0
"""With which, and for how long, the ranges must favour upright radios."""

_NO_YAW = (-math.inf, 0.0)


class Trust:
    def __init__(self, imu: Preintegrator) -> None:
        self._imu, self.aligner = imu, Aligner()
        self._faults: dict[str, tuple[Fault, float]] = {}
        self._check_at = self._fit_at = self._try_at = -math.inf
        self._fitted = self._led_since = math.inf
        self._doubt, self._failures, self._on_trial = 0.0, 0, False
        self._misfit: Fault | None = None
        self._rival_lead = 0.0
        self._mounting_tried, self._askew_since = False, math.inf
        self._believed = self._former = _NO_YAW
        """When a yaw was last believed, and which; and the same as the present trial began."""
        self.delay = 0.0
        """The last that was learnt."""

    @property
    def sound(self) -> bool:
        return self._misfit is None and not any(fault.disables for fault, _ in self._faults.values())

    def fits(self, time: float) -> bool:
        """A `review` at `time` would fit the track."""
        return time >= self._fit_at

    def review(self, time: float, chance: float, alive: bool, yaw: float | None) -> Fit | None:
        """The IMU has this `chance`, and radios may show a `yaw`. Returns a fit that is worth a trial."""
        self._led_since = min(self._led_since, time) if chance > 0.5 else math.inf
        proven = time - self._led_since > PROVEN_S
        if proven:
            self._failures, self._on_trial, self._former = 0, False, _NO_YAW
        elif self._on_trial and not alive:
            self._failures, self._on_trial = self._failures + self.sound, False
            self._try_at = time + min(FIRST_PAUSE_S * 2.0 ** min(self._failures, 10), LONGEST_PAUSE_S)
        if time >= self._check_at:
            self._check_at = time + CHECK_S * (len(self._imu.samples(WINDOW_S)[0]) > 2)
            self._faults = {key: entry for key, entry in self._faults.items() if entry[1] > time}
            self._faults |= {
                each.key: (each, time + each.lasts_s) for each in faults(self._imu, time, proven)
            }
        if not self.fits(time) or any(fault.disables for fault, _ in self._faults.values()):
            return None
        self._fit_at = time + (WATCH_S if chance > 0.5 or self._misfit else SEARCH_S)
        fit = self.aligner.fit(self._imu, NEAR_DELAYS, self.delay, REACH_S)
        span, self._fitted = min(max(time - self._fitted, 0), WATCH_S), time
        if fit is None:
            return None
        self._judge(fit, span, proven, 1.0 if yaw is None else math.cos(fit.yaw - yaw))
        return fit if fit.concentration > LEAST_CONCENTRATION and POOR_GAIN < fit.gain < MAX_GAIN else None

    def _judge(self, fit: Fit, span: float, proven: bool, alike: float) -> None:
        self._rival_lead, rival = (0.0, None) if proven or fit.felt < CLEAR_MOTION / 4 else self._rival(fit)
        if self._rival_lead > DECISIVE_LEAD:
            self._misfit, self._doubt = rival, min(max(self._doubt + span, DOUBT_S), MAX_DOUBT_S)
        elif fit.felt > CLEAR_MOTION:
            vote = int(alike * fit.gain < POOR_GAIN) - int(alike * fit.gain > GOOD_GAIN)
            self._doubt = min(max(self._doubt + span * vote, 0.0), MAX_DOUBT_S)
            if self._doubt == 0:
                self._misfit = None
            elif self._doubt >= DOUBT_S and self._misfit is None:
                self._misfit = Fault("imu_axes", DISAGREES, 0.0)

    def _rival(self, fit: Fit) -> tuple[float, Fault | None]:
        """The fault that best explains the motion, if one does so well, and its lead in χ²."""
        rivals: list[tuple[float, Fault | None]] = [(0.0, None)]
        if fit._replace(concentration=fit.mirrored).gain > GOOD_GAIN:
            rivals.append((2 * (fit.mirrored - fit.concentration), Fault("imu_axes", MIRRORED, 0.0)))
        delays = FAR_DELAYS[self._misfit is not None]
        if (far := self.aligner.fit(self._imu, delays, None, REACH_S)) and far.gain > GOOD_GAIN:
            lead = far.misfits[np.abs(delays) <= NEAR_DELAYS[-1]].min() - far.misfits.min()
            rivals.append((lead, Fault("imu_late", _late(far.delay), 0.0)))
        return max(rivals, key=lambda rival: rival[0])

    def vouches(self, time: float) -> bool:
        """Nothing of late speaks against a heading that only the IMU shows."""
        calm = self._doubt < DOUBT_S / 4 and self._rival_lead < SLIGHT_LEAD
        return calm and time - self._led_since >= PROBATION_S * self._failures

    def believe(self, time: float, yaw: float) -> None:
        self._believed = time, yaw

    def from_former(self, yaw: float) -> float:
        """How far `yaw` is from that of a trial that was just given up. Bad ranges can end a sound trial and
        then mislead the next, so the former stays a rival until this one is proven."""
        time, former = self._former
        return math.remainder(yaw - former, math.tau) if time > self._imu.began else 0.0

    def doubts_mounting(self) -> bool:
        """True once, when the IMU is seen not to be upright."""
        if self._mounting_tried or not self.sound or self._imu.mounting[2, 2] > ASKEW_COSINE:
            return False
        self._mounting_tried = True
        return True

    def weigh_mounting(self, time: float, upright: float) -> None:
        """For a robot with lever arms. `upright` is the chance that those have other axes than the IMU."""
        self._askew_since = min(self._askew_since, time) if upright > ASKEW_CHANCE else math.inf
        if time - self._askew_since > ASKEW_S:
            self._faults["imu_mounting"] = Fault("imu_axes", ASKEW, 0.0), math.inf
        elif self._imu.mounting[2, 2] < OVERTURNED_COSINE and self.sound:
            self._faults["imu_mounting"] = Fault("imu_mounting", OVERTURNED, 0.0, False), time + CHECK_S

    def forget_track(self) -> None:
        """The track starts afresh, which ends a trial with no verdict."""
        self.aligner.forget()
        self._on_trial = False

    def may_try(self, time: float) -> bool:
        return self.sound and time >= self._try_at

    def begin_trial(self, time: float) -> None:
        self._on_trial, self._try_at = True, time + 2 * FIRST_PAUSE_S
        self._former = self._believed if time - self._believed[0] < PROVEN_S else _NO_YAW

    def complaints(self) -> dict[str, str]:
        found = [fault for fault, _ in self._faults.values()]
        if self._misfit is not None:
            found.insert(0, self._misfit)
        elif self._failures >= MAX_FAILURES:
            found.insert(
                0,
                Fault("imu_axes", DISAGREES, 0.0, False),
            )
        elif abs(self.delay) > LATE_S:
            found.insert(0, Fault("imu_late", f"{_late(self.delay)}, which is made up for", 0.0, False))
        return {each.key: each.text + each.disables * "; the robot goes on from its ranges" for each in found}


def _late(delay: float) -> str:
    return f"the IMU's stamps are {abs(delay):.2f} s {'late' if delay > 0 else 'early'} against the radios'"
