"""What the localizer and an agent share: settings, inputs, diagnostics and services around an estimator."""

import dataclasses
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from ..formats.config import load_anchors, load_radios, save_settings
from ..model import Estimates, Health, SnlError, Status
from . import diagnostics, ros
from .intake import Intake
from .outlets import Outlets
from .parameters import ConfiguredNode


class EstimatingNode(ConfiguredNode):
    """A subclass calls `configure`, makes the three parts below, and then calls `serve`."""

    estimator: Any
    """A `Tracker` or an `Agent`."""
    intake: Intake
    outlets: Outlets

    def configure(self) -> None:
        self.settings = load_radios(self.read_settings())
        self.anchors = load_anchors(self.settings)

    def serve(self, name: str, services: str = "") -> None:
        """Report as `name`, and offer the services under the prefix `services`."""
        self.counts: Counter[str] = Counter()
        self._diagnostics = diagnostics.Diagnostics(self, name)
        self._health = Health({}, {})
        self._failure: str | None = None
        self._status: tuple[Status, ...] = ()
        self.create_service(Trigger, f"{services}reset", self._on_reset)
        self.create_service(Trigger, f"{services}save_config", self._on_save_config)
        ros.every(self, diagnostics.PERIOD_S, self._report)

    def defer(self, job: Callable[[], None]) -> None:
        """Run `job` on the thread that owns the estimator."""
        self.guarded(job)

    def guarded(self, job: Callable[[], None]) -> None:
        """Run `job`. If it fails, say so and go on, because the robots are still flying."""
        try:
            job()
        except SnlError as error:
            self.counts["failures"] += 1
            self._failure = str(error)
        except Exception:
            self.counts["failures"] += 1
            self._failure = (
                f"starting afresh after a fault in snl_ros; please report it:\n{traceback.format_exc()}"
            )
            self.estimator.reset()

    def publish(self, estimates: Estimates, scene: Any = None) -> None:
        self._status = estimates.status
        self.outlets.publish(estimates, scene)

    def summary(self) -> str:
        return (
            ", ".join(f"{count} {status}" for status, count in Counter(self._status).items()) or "no robots"
        )

    def warnings(self) -> dict[str, str]:
        """Those of the node itself, since the last call."""
        found = dict(self.outlets.warnings)
        failure, self._failure = self._failure, None
        if failure is not None:
            found[diagnostics.FAILURE] = failure
        return found

    def _report(self) -> None:
        self.defer(self._ask_health)
        own, intake = self._health, self.intake.health()
        counts = Counter(intake.counts)
        counts.update(own.counts)
        counts.update(dict(self.counts))
        warnings = {**self.warnings(), **intake.warnings, **own.warnings}
        self._diagnostics.report(dataclasses.replace(own, counts=counts, warnings=warnings), self.summary())

    def _ask_health(self) -> None:
        self._health = self.estimator.health()

    def _on_reset(self, _: Any, response: Any) -> Any:
        self.defer(self._reset)
        response.success, response.message = True, "starting afresh; the anchors are kept"
        return response

    def _reset(self) -> None:
        self.intake.take().feed(self.estimator)
        self.intake.reset()
        self.estimator.reset()

    def _on_save_config(self, _: Any, response: Any) -> Any:
        learnt, path = self._health.calibration, Path(self.settings.output.learnt_file).expanduser().resolve()
        if learnt is None:
            response.message = "nothing is learnt yet; let the robots move for a while first"
            return response
        try:
            inputs = [self.config, self.settings.anchors_file, self.settings.radios_file]
            save_settings(path, self.settings.updated(learnt.as_settings()), inputs)
            response.success, response.message = True, f"wrote {path}"
        except (SnlError, OSError) as error:
            response.message = str(error)
        return response
