"""The `localizer` node: every robot's position, from all the ranges, in one place.

The executor's thread takes messages in. Another owns the tracker, so that a slow solve never blocks intake,
and a third runs cold starts, so that a newcomer never stalls the robots already tracked.
"""

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from ..formats.inputs import Readings
from ..solvers import check_available
from ..tracking import Tracker
from . import ros
from .estimating import EstimatingNode
from .intake import Intake
from .outlets import Outlets

SWITCH_INTERVAL_S = 0.0005
"""How long a thread waits for Python's lock, as a tick does after each large numpy call. Usually 5 ms."""

POLL_PERIOD_S = 0.05
"""Inputs are also read between ticks, so that no queue overflows at a low `rate`."""

BACKLOG_S = 0.15
"""After two ticks in a row overran by this, the next takes no ranges from further back."""

SKIPPED_SHARE = 0.2
"""Of the ticks since the last report. A busy computer skips a few; more than this is worth a warning."""


class Localizer(EstimatingNode):
    def __init__(self) -> None:
        self._worker, self._cold_starts = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._closing = False
        super().__init__("localizer")
        self.open_config()
        self.configure()
        check_available(self.settings)
        self._next: Future[None] | None = None
        self._time, self._durations = 0.0, (0.0, 0.0)
        self._reported = dict.fromkeys(("ticks", "ticks_skipped", "ranges_shed"), 0)
        self.estimator = Tracker(self.settings, self.anchors, executor=self._cold_starts)
        self.outlets = Outlets(self, self.settings)
        self.intake = Intake(self, self.settings, self.anchors)
        self.serve(self.get_fully_qualified_name())
        self.on_change(self._reconfigure)
        ros.at_rate(self, self.settings.rate, self._request_tick)
        ros.every(self, POLL_PERIOD_S, self.intake.poll)
        self.get_logger().info(
            f"solver {self.settings.solver}, {self.settings.rate:g} Hz; waiting for ranges"
        )

    def defer(self, job: Callable[[], None]) -> None:
        self._worker.submit(self.guarded, job)

    def warnings(self) -> dict[str, str]:
        found = super().warnings()
        made, skipped, shed = (self.counts[name] - before for name, before in self._reported.items())
        self._reported = {name: self.counts[name] for name in self._reported}
        if skipped > SKIPPED_SHARE * (made + skipped):
            found["overload"] = (
                f"skipped {skipped} of {made + skipped} ticks; one took {1e3 * self._durations[1]:.0f} ms. "
                "Lower `rate`, or use a faster solver"
            )
        if shed:
            found["backlog"] = f"the tracker fell behind, so the oldest {shed} ranges were shed"
        return found

    def destroy_node(self) -> None:
        """rclpy also calls this as it shuts down, even for a node whose start-up failed."""
        if self._closing:
            return
        self._closing = True
        wait([self._worker.submit(lambda: None)], ros.EXIT_PATIENCE_S)  # A tick may be publishing.
        for threads in (self._worker, self._cold_starts):
            threads.shutdown(wait=False, cancel_futures=True)
        super().destroy_node()

    def _request_tick(self) -> None:
        """At most one tick waits behind the one that runs, and it reads the clock only when it starts."""
        self.intake.poll()
        if self._next is None or self._next.running() or self._next.done():
            self._next = self._worker.submit(self.guarded, self._tick)
        else:
            self.counts["ticks_skipped"] += 1

    def _tick(self) -> None:
        began = time.monotonic()
        self._without_backlog(self.intake.take()).feed(self.estimator)
        before, self._time = self._time, ros.now(self)
        if self._time in (0.0, before) or self._closing:  # Simulated time may be paused, or not started.
            return
        estimates = self.estimator.step(self._time)
        if not self._closing:
            self.publish(estimates, self.estimator)
        self.counts["ticks"] += 1
        self._durations = self._durations[1], time.monotonic() - began

    def _without_backlog(self, readings: Readings) -> Readings:
        """`auto` works through every range, so one slow tick would make the next slower, without end."""
        span, ranges = 1 / self.settings.rate + BACKLOG_S, readings.ranges
        if self.settings.solver != "auto" or min(self._durations) < span or not len(ranges):
            return readings
        kept = ranges[ranges.time > ranges.time.max() - span]
        self.counts["ranges_shed"] += len(ranges) - len(kept)
        return replace(readings, ranges=kept)

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        settings = self.settings.updated(changes)
        check_available(settings)
        self.settings = settings
        self.defer(lambda: self.estimator.configure(settings))


def main(argv: Sequence[str] | None = None) -> int:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    return ros.run(Localizer, argv)


if __name__ == "__main__":
    sys.exit(main())
