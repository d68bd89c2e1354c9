"""The accuracy that a layout of anchors can give one robot, over a flight volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Floats, InputError, Positions, Settings
from .cramer_rao import lone_robot_bound

USUAL_SIGMA_M = 0.1
"""A UWB range's error, bias included, when `radio.sigma` is not set."""

CELLS = 90
"""Along each side of the floor."""

LEVELS = 9
"""Heights at which the volume is sampled."""

HIGHEST_MOUNT_M = 20.0
"""Anchors lower than this are taken to hang above a floor at z = 0."""

LEAST_SIDE_M = 2.5
"""The default volume is at least this large along each axis, so that flat layouts have one too."""

FLAT_SIGMAS = 2.0
FLAT_SHARE = 0.03
"""Anchors are flat when they stray from a plane by less than these times the noise, or their spread.

A mirror image then changes a range by about the noise or less, which a radio's bias can undo.
"""


@dataclass(frozen=True, eq=False)
class Plan:
    """Errors are one standard deviation, and infinite where the ranges leave the robot free to move."""

    anchors: Positions
    sigma: float
    volume: Floats
    """(d, 2): the low and high end of each axis."""
    heights: Floats
    """(levels,); in 2-D, the one plane."""
    horizontal: Floats
    """(levels, rows along y, columns along x)"""
    vertical: Floats | None
    warnings: tuple[str, ...]

    @property
    def errors(self) -> dict[str, Floats]:
        return {"horizontal": self.horizontal} | (
            {} if self.vertical is None else {"vertical": self.vertical}
        )


def plan(anchors: Positions, settings: Settings | None = None, radius: float = np.inf) -> Plan:
    """The Cramér–Rao error of one instant's ranges to the anchors within `radius`.

    Reads the settings `bounds`, `radio.sigma`, `dimension` and `height`.
    """
    settings = settings or Settings()
    if not len(anchors):
        raise InputError("there are no anchors to plan with")
    if not radius > 0:
        raise InputError(f"the radios' radius must be above 0, not {radius:g}")
    dimension = settings.dimension or anchors.dimension
    if dimension > anchors.dimension:
        raise InputError("the anchors have no z; add it, or set dimension to 2")
    sigma = settings.radio.sigma or USUAL_SIGMA_M
    points = anchors.coordinates
    volume = _volume(points[:, :dimension], settings.bounds.box(dimension))
    if dimension == 3:
        heights = _centres(volume[2], LEVELS)
    else:
        usual = points[:, 2].mean() if anchors.dimension == 3 else 0.0
        heights = np.array([usual if settings.height is None else settings.height])
    z, y, x = np.meshgrid(heights, _centres(volume[1], CELLS), _centres(volume[0], CELLS), indexing="ij")
    rows = np.stack([x, y, z], axis=-1)[..., : anchors.dimension].reshape(-1, CELLS, anchors.dimension)
    variance = np.array([_variances(row, points, dimension, sigma, radius) for row in rows]).reshape(
        *x.shape, -1
    )
    # An error far beyond the site's size only says that the direction is not measured.
    variance[variance > (1e3 * sigma + np.ptp(volume, axis=1).max()) ** 2] = np.inf
    heard = np.array([(np.linalg.norm(row[:, None] - points, axis=2) <= radius).sum(axis=1) for row in rows])

    warnings = layout_warnings(points[:, :dimension], sigma)
    if len(points) > dimension and (heard <= dimension).any():
        warnings.append(
            f"{np.mean(heard <= dimension):.0%} of the volume is within {radius:g} m of fewer than "
            f"{dimension + 1} anchors, too few for one position; add anchors there"
        )
    vertical = np.sqrt(variance[..., 2]) if dimension == 3 else None
    horizontal = np.sqrt(variance[..., :2].sum(axis=-1))
    return Plan(anchors, sigma, volume, heights, horizontal, vertical, tuple(warnings))


def layout_warnings(points: Floats, sigma: float) -> list[str]:
    """What keeps ranges of noise `sigma` to anchors at `points` from fixing one position."""
    count, dimension = points.shape
    warnings = []
    if count <= dimension:
        warnings.append(f"{dimension}-D needs at least {dimension + 1} anchors, and there are {count}")
    variances, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    spread = np.sqrt(np.maximum(variances, 0))
    flat = spread <= max(FLAT_SIGMAS * sigma, FLAT_SHARE * spread[-1])
    if flat[-2]:
        freedom = "a mirror image across it" if dimension == 2 else "a whole circle of positions round it"
        warnings.append(
            f"the anchors are collinear, about {np.linalg.norm(spread[:-1]):.2f} m from one line, "
            f"so {freedom} fits as well; move some off the line"
        )
    elif flat[0]:
        axis = "xyz"[np.abs(axes[:, 0]).argmax()]
        warnings.append(
            f"the anchors are coplanar, about {spread[0]:.2f} m from one plane, so a mirror image in {axis} "
            f"fits as well; move some out of the plane, or set bounds.{axis} to one side of it"
        )
    return warnings


def _variances(row: Floats, anchors: Floats, dimension: int, sigma: float, radius: float) -> Floats:
    """(cells, dimension). A robot that keeps to a plane among 3-D anchors has its z given."""
    bound = lone_robot_bound(row, anchors, sigma, radius)
    if dimension < anchors.shape[1]:
        bound = bound[:, :2, :2] - bound[:, :2, 2:] @ bound[:, 2:, :2] / bound[:, 2:, 2:]
    return np.diagonal(bound, axis1=1, axis2=2)


def _volume(points: Floats, bounds: Floats | None) -> Floats:
    """The bounds where they are set, else the box round the anchors, down to the floor."""
    low, high = points.min(axis=0), points.max(axis=0)
    if len(low) == 3 and 0 < low[2] < HIGHEST_MOUNT_M:
        low[2] = 0.0
    low[:2] -= np.maximum(LEAST_SIDE_M - (high - low)[:2], 0) / 2
    box = np.stack([low, np.maximum(high, low + LEAST_SIDE_M)], axis=1)
    return box if bounds is None else np.where(np.isfinite(bounds), bounds, box)


def _centres(span: Floats, count: int) -> Floats:
    return span[0] + (np.arange(count) + 0.5) * (span[1] - span[0]) / count
