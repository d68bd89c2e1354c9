"""From the anchors' frame to east-north-up: p ↦ R(yaw) · (p − origin)."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...model import Estimates, Floats, Links, Positions, Settings

Located = TypeVar("Located", bound=Estimates | Positions | Links)


def to_enu(located: Located, settings: Settings) -> Located:
    """`located` turned by `output.yaw_deg` and shifted by `output.origin`."""
    yaw, origin = math.radians(settings.output.yaw_deg), np.array(settings.output.origin)
    if not yaw and not origin.any():
        return located
    turn = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])

    def moved(points: Floats) -> Floats:
        axes = points.shape[1]
        return (points - origin[:axes]) @ turn[:axes, :axes].T

    changes: dict[str, Any]
    if isinstance(located, Positions):
        changes = {"coordinates": moved(located.coordinates)}
    elif isinstance(located, Links):
        changes = {"points": moved(located.points)}
    else:
        dimension = located.positions.shape[1]
        rotation = turn[:dimension, :dimension]
        velocities, spreads = located.velocities, located.velocity_covariances
        changes = {
            "positions": moved(located.positions),
            "covariances": rotation @ located.covariances @ rotation.T,
            "velocities": None if velocities is None else velocities @ rotation.T,
            "velocity_covariances": None if spreads is None else rotation @ spreads @ rotation.T,
            "height": located.height - float(origin[2]),
        }
    return replace(located, **changes)
