"""An agent's estimate: with its neighbours while any speaks, and otherwise from its anchors alone."""

from __future__ import annotations

import math
from collections import Counter

from ..model import Calibration, Range, Ranges, Status
from ..tracking import Tracker
from .acquiring import Acquiring
from .fix import Fix
from .following import Following
from .landmarks import Landmarks
from .member import Member
from .neighbourhood import Neighbourhood
from .packet import Block, State
from .placement import Limits
from .scene import Scene
from .site import Site
from .view import View, look

ALONE_S = 1.0
"""A robot whose neighbours have said nothing for this long goes on with its anchors alone."""


class Estimator:
    def __init__(self, around: Neighbourhood, tracker: Tracker, counts: Counter[str]) -> None:
        """`tracker` serves while the robot is alone: it makes more of the anchors than a member can."""
        self._around, self._tracker, self._counts = around, tracker, counts
        self.landmarks = Landmarks()
        self.member: Member | None = None
        self.alone = False
        self._company_at = -math.inf
        self._fix: Fix | None = None
        self._scene: Scene | None = None
        """The last round's, until its fix is asked for."""

    @property
    def phase(self) -> str:
        if self.member is None:
            return "alone" if self.alone else "waiting"
        return "tracking" if isinstance(self.member.phase, Following) else "acquiring"

    @property
    def listening(self) -> bool:
        """It has no position to offer, and passes landmarks on each round."""
        phase = self.member.phase if self.member else None
        return phase is None or (isinstance(phase, Acquiring) and phase.splitting is None)

    def step(
        self,
        time: float,
        site: Site,
        limits: Limits,
        anchor_ranges: list[Range],
        sequence: int,
        *,
        gossip: bool,
    ) -> tuple[State, dict[str, float], Block | None]:
        """One round. Returns what to tell the neighbours: the state, each link's push, and the block."""
        radio = (self.member.radio.offset, self.member.radio.wander) if self.member else (0.0, 0.0)
        view, noise = look(self._around, site, time, *radio), self._around.sigma
        self._choose_company(view, site, time)
        if gossip or self.listening:
            self.landmarks.update(view, time)
        member = self.member
        if member is None:
            self._tracker.add_ranges(Ranges.of(anchor_ranges))
            estimates = self._tracker.step(time)
            found = len(estimates) and estimates.status[0] is not Status.LOST
            self._fix = Fix.of(estimates, time) if found else self._carried()
            return State.listening(site.dimension)._replace(noise=noise), {}, None
        self._scene = Scene(time, view, self.landmarks, site, limits, noise)
        member.step(self._scene, sequence)
        if isinstance(member.phase, Acquiring):
            return member.state(self._scene), {}, member.phase.block
        return member.state(self._scene), member.phase.track.pushes, None

    def fix(self) -> Fix | None:
        scene, self._scene = self._scene, None
        if scene is not None and self.member is not None:
            self._fix = self.member.fix(scene) or self._carried()
            if self._fix and all(scene.time > link.expiry for link in self._around.links.values()):
                self._fix = self._fix.as_only(Status.STALE)
        return self._fix

    def calibration(self, site: Site) -> Calibration | None:
        if self.member is None:
            return self._tracker.health().calibration
        phase, radio = self.member.phase, self.member.radio
        agility = (
            {self._around.name: float(phase.track.agility[0, 0])} if isinstance(phase, Following) else {}
        )
        scale = site.settings.radio.scale or 1.0
        return Calibration(self._around.sigma, radio.offset, scale, radio.wander, agility)

    def _choose_company(self, view: View, site: Site, time: float) -> None:
        if view.robots or (self.phase == "waiting" and self._around.peers):
            self._company_at = time
        # With too few anchors to start afresh, a track that is under way is worth more.
        enough = self.alone or len(view) > (site.dimension if self.phase == "tracking" else 0)
        if site.settings.swarm.refine and time - self._company_at > ALONE_S and enough:
            if not self.alone:
                self.fix()
                self._tracker.reset()
            self.member, self.alone = None, True
        elif self.member is None:
            self.member = Member(self._around.name, site.settings, time, self._counts)
            if self.alone and self._fix is not None and self._fix.status is Status.OK:
                self.member.start_from(self._fix)
                self.member.radio.adopt(self._tracker.health().calibration)
            self.alone = False

    def _carried(self) -> Fix | None:
        """The last estimate, while there is no new one."""
        return self._fix and self._fix.as_only(Status.AMBIGUOUS)
