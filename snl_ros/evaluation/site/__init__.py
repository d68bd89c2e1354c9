"""A user's own site: its walls, which block links, and the floor between them."""

from .floor_plan import FloorPlan
from .read import read_floor_plan

__all__ = ["FloorPlan", "read_floor_plan"]
