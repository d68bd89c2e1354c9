"""Any driver's messages as ranges, anchors and altitudes, for bags and live topics alike."""

from .reader import Inputs
from .readings import Consumer, Readings

__all__ = ["Consumer", "Inputs", "Readings"]
