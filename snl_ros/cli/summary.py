"""What a replay tells at its end: the statuses, the drops, what was learnt, and every warning on the way."""

from __future__ import annotations

import statistics
import sys
from collections import Counter
from collections.abc import Iterable, Iterator

from ..formats.recording import Recording
from ..model import Calibration, Estimates, InputError, SolverError, Status
from ..replay import Follower
from .options import warn

LOOK_S = 0.5
"""How often, in the recording's time, the tracker is asked for its warnings, which come and go."""

MAX_WARNINGS = 30


class Summary:
    def __init__(self, recording: Recording, tracker: Follower) -> None:
        self._recording, self._tracker = recording, tracker
        self._statuses: Counter[Status] = Counter()
        self._robots: set[str] = set()
        self._warnings: dict[str, tuple[str, float, float]] = {}
        """The newest wording, and the seconds into the replay when it was first and last seen."""
        self._elapsed = 0.0

    def watch(self, ticks: Iterable[Estimates]) -> Iterator[Estimates]:
        """Pass the causal ticks on, and note the tracker's warnings."""
        start, looked = None, -LOOK_S
        for estimates in ticks:
            time = estimates.time or 0.0
            start = time if start is None else start
            self._elapsed = time - start
            if abs(self._elapsed - looked) >= LOOK_S:
                looked = self._elapsed
                self._look()
            yield estimates
        self._look()

    def _look(self) -> None:
        for key, text in self._tracker.health().warnings.items():
            if key == "solver" and key not in self._warnings and sys.stderr.isatty():
                warn(text)  # Whoever watches may not want to wait for the end.
            if key in self._warnings or len(self._warnings) < MAX_WARNINGS:
                self._warnings[key] = text, self._warnings.get(key, (text, self._elapsed))[1], self._elapsed

    def count(self, estimates: Estimates) -> None:
        self._statuses.update(estimates.status)
        self._robots.update(estimates.ids)

    def check(self) -> None:
        """Raise if the replay has located nothing at all."""
        placed = self._statuses.keys() & {Status.OK, Status.AMBIGUOUS, Status.RELATIVE}
        if "solver" in self._warnings and not placed:
            raise SolverError(self._warnings["solver"][0])
        if self._statuses.keys() <= {Status.LOST}:
            causes = "; ".join(self.warnings()[:3]) or "every range joins two anchors"
            raise InputError(f"no robot was tracked: {causes}")

    def text(self) -> str:
        health, rows = self._tracker.health(), self._statuses.total()
        shares = (
            f"{self._statuses[status] / rows:.1%} {status}" for status in Status if self._statuses[status]
        )
        counts = Counter(self._recording.health().counts) + Counter(health.counts)
        robots = "1 robot" if len(self._robots) == 1 else f"{len(self._robots)} robots"
        lines = [
            f"{robots} over {self._recording.duration:.1f} s; {rows} estimates: {', '.join(shares)}",
            "counts: " + ", ".join(f"{name} {count}" for name, count in counts.items()),
        ]
        if health.calibration:
            lines.append(f"learnt: {_learnt(health.calibration)}")
        return "\n".join(lines)

    def warnings(self) -> list[str]:
        spans = (
            f"{text} ({f'at {first:.0f} s' if last - first < 1 else f'from {first:.0f} to {last:.0f} s'})"
            for text, first, last in self._warnings.values()
        )
        return [*self._recording.health().warnings.values(), *spans]


def _learnt(calibration: Calibration) -> str:
    text = (
        f"noise (sigma) {calibration.sigma:.3f} m, offset {calibration.offset:+.3f} m, "
        f"scale {calibration.scale:.4f}, wander {calibration.wander:.3f} m"
    )
    if calibration.agility:
        which = "agility" if len(calibration.agility) == 1 else "median agility"
        text += f", {which} {statistics.median(calibration.agility.values()):.2g} m²/s³"
    return text
