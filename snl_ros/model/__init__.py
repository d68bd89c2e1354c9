"""The nouns: ranges, anchors, problem, solution, estimate, settings, errors."""

from .arrays import Bools, Floats, Ints
from .errors import InputError, SettingError, SnlError, SolverError
from .estimates import Estimates, Status
from .health import Calibration, Health, Links
from .ids import natural_key
from .measurements import Altitude, Positions, Range, Ranges
from .problem import Problem, Solution, WarmStart
from .settings import Settings

__all__ = [
    "Altitude",
    "Bools",
    "Calibration",
    "Estimates",
    "Floats",
    "Health",
    "InputError",
    "Ints",
    "Links",
    "Positions",
    "Problem",
    "Range",
    "Ranges",
    "SettingError",
    "Settings",
    "SnlError",
    "Solution",
    "SolverError",
    "Status",
    "WarmStart",
    "natural_key",
]
