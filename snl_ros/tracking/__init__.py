"""Time: keeps the graph current, predicts, calls the solver and learns the radios' errors."""

from .smoother import Smoother
from .tracker import Tracker

__all__ = ["Smoother", "Tracker"]
