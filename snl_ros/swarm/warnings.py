"""What an agent tells its user is wrong."""

from __future__ import annotations

from ..model import Status
from ..model.ids import some
from .estimator import Estimator
from .following import Following
from .member import FOLD_S
from .neighbourhood import LINGER_S, Neighbourhood
from .site import Site
from .team import TeamEstimator

RECENT_S = 5.0
"""For how long a dropped packet is mentioned."""

NAMES_SHOWN = 5


def warnings_of(
    around: Neighbourhood, site: Site, estimator: Estimator | TeamEstimator, time: float
) -> dict[str, str]:
    found, member = {}, estimator.member
    if around.name in site.anchors:
        found["own_id"] = f"{around.name!r} is an anchor's id, so its agent has nothing to estimate"
    if time - around.problem[0] < RECENT_S:
        found["packets"] = around.problem[1]
    silent = [
        name
        for name, peer in around.peers.items()
        if time - max(peer.heard, peer.since) > LINGER_S and name in around.links
        if time <= around.links[name].expiry
    ]
    if silent:
        found["silent_neighbours"] = (
            f"{around.name!r} ranges to {_listed(silent)} but gets no packet from there: "
            "no agent runs there, the network is split, or it is an anchor that we were not given"
        )
    elif estimator.alone and not around.peers:
        found["anchors_only"] = f"{around.name!r} has no range to another robot, and uses its anchors alone"
    if member is not None and isinstance(member.phase, Following):
        screen = member.phase.track.screen
        if member.phase.trust.status is Status.RELATIVE:
            found["adrift"] = (
                f"the group of {around.name!r} hears too few anchors, so only its shape is known"
            )
        if blocked := [name for name, lasting in zip(screen.names, screen.blocked) if lasting]:
            found["blocked_links"] = f"the ranges from {around.name!r} to {_listed(blocked)} are not believed"
        if member.phase.strained_s > FOLD_S:
            off = [name for name, is_off in zip(screen.names, screen.off) if is_off]
            found["misfit"] = (
                f"the ranges from {around.name!r} to {_listed(off) or 'its neighbours'} do not fit: "
                "a fold, a wall, or an anchor that is misplaced or has another's id"
            )
    return found


def _listed(names: list[str]) -> str:
    return some([repr(name) for name in names], NAMES_SHOWN)
