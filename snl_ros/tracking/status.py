"""Why a robot is not `ok`, and the status that follows. Nothing here changes a state."""

from __future__ import annotations

import numpy as np

from ..model import Bools, Ints, Status

_CAUSES = (
    (Status.OK, ""),
    (Status.LOST, "nothing has been heard of it for `timeout_s`"),
    (Status.STALE, "it has no fresh range"),
    (Status.STALE, "its ranges are old, and its sigma has grown past `max_sigma`"),
    (Status.UNDERCONSTRAINED, "it has too few links to fix it"),
    (Status.UNDERCONSTRAINED, "it has not been placed yet"),
    (Status.UNDERCONSTRAINED, "its sigma is past `max_sigma`"),
    (Status.RELATIVE, "its group hears too few anchors to fix its frame"),
    (Status.AMBIGUOUS, "the ranges do not fit the anchors' positions"),
    (Status.AMBIGUOUS, "its ranges come from two places, as if two tags shared its id"),
    (Status.AMBIGUOUS, "too many of its ranges contradict its track"),
    (Status.AMBIGUOUS, "its mirror image in the plane of the nodes that it relies on fits about as well"),
    (Status.AMBIGUOUS, "another position fits about as well"),
    (Status.AMBIGUOUS, "one of its links may be faulty, and too few others show which"),
)
(
    OK,
    LOST,
    SILENT,
    AGED,
    FEW_LINKS,
    UNPLACED,
    WIDE,
    NO_FRAME,
    BAD_ANCHORS,
    TWINS,
    CONTRADICTED,
    MIRRORED,
    UNCONFIRMED,
    RIVALS,
) = range(len(_CAUSES))

STATUS = np.array([status for status, _ in _CAUSES], object)
REASON = np.array([reason for _, reason in _CAUSES], object)
"""Both are indexed by a cause."""

_USUAL_CAUSE = {
    Status.OK: OK,
    Status.AMBIGUOUS: UNCONFIRMED,
    Status.UNDERCONSTRAINED: FEW_LINKS,
    Status.RELATIVE: NO_FRAME,
}


def causes_of(statuses: tuple[Status, ...]) -> Ints:
    """For the verdicts on one instant."""
    return np.array([_USUAL_CAUSE[status] for status in statuses], np.intp)


def first_cause(*candidates: tuple[int, Bools | bool], otherwise: int) -> Ints:
    """For each robot, the first cause that holds."""
    causes = np.asarray(otherwise)
    for cause, holds in reversed(candidates):
        causes = np.where(holds, cause, causes)
    return causes
