"""Several solvers on the same input, a row each: one fixed network, one recording, or generated networks."""

from .cases import Case, FixedNetwork, Flight
from .generated import NETWORKS, generator
from .rows import Row, Trial, summarised
from .tables import as_csv, as_latex, as_text

__all__ = [
    "NETWORKS",
    "Case",
    "FixedNetwork",
    "Flight",
    "Row",
    "Trial",
    "as_csv",
    "as_latex",
    "as_text",
    "generator",
    "summarised",
]
