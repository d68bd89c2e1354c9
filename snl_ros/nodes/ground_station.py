"""The `ground_station` node: the agents' own estimates, collected into `poses`, `status` and `markers`.

It only listens, so no agent depends on it.
"""

import functools
import re
import sys
from collections import Counter
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry

from ..formats.config import load_anchors
from ..formats.outputs import to_enu
from ..model import Health
from ..model.limits import MAX_ROBOTS
from ..tracking import Tracker
from . import diagnostics, ros
from .intake import SURVEY_PERIOD_S, Intake
from .outlets import Outlets
from .parameters import ConfiguredNode
from .reports import Reports


class GroundStation(ConfiguredNode):
    def __init__(self) -> None:
        super().__init__("ground_station")
        _, self._settings = self.read_settings("ground_station")
        anchors = load_anchors(self._settings)
        self._site = Tracker(self._settings, anchors)  # It gets no range: it only keeps the anchors.
        self._intake = Intake(self, self._settings, anchors, ranges=False)
        self._reports = Reports(self._settings, self._site.dimension)
        # The agents have turned their estimates to east-north-up already.
        unturned = self._settings.updated({"output.yaw_deg": 0, "output.origin": (0, 0, 0)})
        self._outlets = Outlets(self, unturned, robots=False)
        self._diagnostics = diagnostics.Diagnostics(self, self.get_fully_qualified_name())
        self._followed: dict[str, list[Any]] = {}
        self._counts: Counter[str] = Counter()
        ros.every(self, SURVEY_PERIOD_S, self._survey)
        ros.every(self, diagnostics.PERIOD_S, self._report)
        ros.at_rate(self, self._settings.rate, self._tick)

    def _survey(self) -> None:
        """Follow each agent for as long as it publishes."""
        pattern = re.compile(re.escape(self.get_namespace().rstrip("/")) + r"(/robots/\w+)/status")
        matches = (pattern.fullmatch(topic) for topic, _ in self.get_topic_names_and_types())
        present = {match[1][1:] for match in matches if match and self.count_publishers(match[0])}
        for prefix in self._followed.keys() - present:
            for subscription in self._followed.pop(prefix):
                self.destroy_subscription(subscription)
        for prefix in sorted(present - self._followed.keys())[: MAX_ROBOTS - len(self._followed)]:
            self._followed[prefix] = self._follow(prefix)

    def _follow(self, prefix: str) -> list[Any]:
        latest: dict[str, Any] = {}

        def pair(part: str, message: Any) -> None:
            latest[part] = message
            if len(latest) == 2:
                try:
                    self._reports.add(latest.pop("status"), latest.pop("odometry"), ros.now(self))
                    self._counts["reports"] += 1
                except ValueError:
                    self._counts["dropped_invalid"] += 1

        return [
            ros.subscribe(self, kind, f"{prefix}/{part}", functools.partial(pair, part), ros.best_effort(1))
            for part, kind in (("odometry", Odometry), ("status", DiagnosticStatus))
        ]

    def _tick(self) -> None:
        self._intake.take().feed(self._site)
        if time := ros.now(self):
            scene = SimpleNamespace(anchors=to_enu(self._site.anchors, self._settings), links=lambda: None)
            self._outlets.publish(self._reports.at(time), scene)

    def _report(self) -> None:
        warnings = {} if self._followed else {"silent": "no agent is publishing robots/ID/status"}
        if self._counts["dropped_invalid"]:
            warnings["invalid"] = "some messages under robots/ were not an agent's, and were dropped"
        self._diagnostics.report(Health(self._counts, warnings), f"{len(self._followed)} agents")


def main(argv: Sequence[str] | None = None) -> int:
    return ros.run(GroundStation, argv)


if __name__ == "__main__":
    sys.exit(main())
