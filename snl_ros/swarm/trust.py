"""What a robot can tell by itself of whether its position is the only one that fits."""

from __future__ import annotations

import math

import numpy as np

from ..model import Floats, Status
from ..quality.doubts import ELSEWHERE
from ..solvers.auto.contest import CLOSE_CALL
from .packet import key_of
from .peer import Peer
from .placement import Evidence, Limits
from .scene import Scene
from .view import View

FLAT_SIGMAS = 2.0
"""Points this near one plane, in sigmas of a range, cannot tell its two sides apart."""

LOOSE_SIGMAS = 12.0
"""A position whose sigma is this many times a range's is held too weakly to call."""

HOPELESS = 3.0
"""An image that starts this many times too costly, against many links, is not worth refining."""


class Trust:
    def __init__(self, dimension: int) -> None:
        self.status = Status.UNDERCONSTRAINED
        self.rival = np.zeros(dimension)
        """From the position to another that fits as well; zero if there is none."""
        self.reach = 0.0
        """How far the robot may move if a neighbour that it hangs on is mirrored; else 0."""
        self._decided = False
        """The ranges once allowed one side only, and the robot has not been near the mirror since."""

    def forget(self) -> None:
        self._decided = False

    def review(self, position: Floats, spread: float, view: View, scene: Scene) -> None:
        """`spread` is the position's sigma, and `view` holds the links that are believed."""
        landmarks, site, limits, needed = scene.landmarks, scene.site, scene.limits, scene.needed
        self.rival, self.reach = np.zeros(len(position)), 0.0
        if len(view) >= needed and not scene.held:
            self.status, self._decided = Status.RELATIVE, False
            return
        holding = _independent(view)
        sigma = math.sqrt(view.variance.min(initial=math.inf))
        if len(holding) < needed or spread > LOOSE_SIGMAS * sigma:
            self.status, self._decided = Status.UNDERCONSTRAINED, False
            return
        near = ELSEWHERE * spread
        images = [_own_image(holding.evidence(), position, limits, near, sigma)]
        if len(landmarks.rows(site)) == len(landmarks.known):
            images.append(_group_image(landmarks.evidence(site), position, limits, sigma))
        shifts = [image - position for image in images if image is not None]
        self._decided = all(self._decided and np.linalg.norm(shift) > 2 * near for shift in shifts)
        self.status = Status.OK if self._decided else Status.AMBIGUOUS
        if not self._decided:
            self.rival = max(shifts, key=lambda shift: float(shift @ shift))
        elif _hangs_on_hinged(view):
            self.status, self.reach = Status.AMBIGUOUS, float(view.distance.mean())


def _heard_by(peer: Peer) -> set[int]:
    anchors = {key for key, (_, _, direct) in peer.landmarks.items() if direct}
    return {peer.key, *anchors, *(peer.packet.links if peer.packet else ())}


def _independent(view: View) -> View:
    """Without the neighbours that hear nothing but what this robot hears: they would flip along with it."""
    heard = set(map(key_of, view.names))
    # What a neighbour hears includes this robot.
    return view.only([peer is None or len(_heard_by(peer) - heard) > 1 for peer in view.peers])


def _hangs_on_hinged(view: View) -> bool:
    """Whether this robot is such a neighbour of one that fits mirrored."""
    heard = set(map(key_of, view.names))
    return any(
        peer and state and state.hinged and heard <= _heard_by(peer)
        for peer, state in zip(view.peers, view.states)
    )


def _own_image(
    evidence: Evidence, position: Floats, limits: Limits, near: float, sigma: float
) -> Floats | None:
    """The robot mirrored in the plane of what holds it, if that fits about as well."""
    start = evidence.mirror(position)
    if np.linalg.norm(start - position) < 2 * near:
        return _group_image(evidence, position, limits, sigma)
    if len(evidence) > len(position) + 2 and evidence.costs(start[None], limits)[0] > HOPELESS * CLOSE_CALL:
        return None
    here, image = evidence.fit(np.array([position, limits.clip(start)]), limits, 4, 4 * evidence.thickness)
    costs = evidence.costs(np.array([here, image]), limits)
    return image if np.linalg.norm(image - here) > near and costs[1] - costs[0] < CLOSE_CALL else None


def _group_image(evidence: Evidence, position: Floats, limits: Limits, sigma: float) -> Floats | None:
    """The mirror image in points that are flat, unless the bounds or the altitude rule it out."""
    if evidence.thickness > FLAT_SIGMAS * sigma:
        return None
    image = evidence.mirror(position)
    outside = np.abs(limits.clip(image) - image).max() > 0
    return None if outside or limits.costs(image[None])[0] > CLOSE_CALL else image
