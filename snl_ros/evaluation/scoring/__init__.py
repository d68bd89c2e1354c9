"""Estimates against the truth: frames and clocks aligned, then the errors of each robot and each link."""

from .comparison import Comparison, Rules, compare
from .frames import ALIGNMENTS
from .links import LinkErrors
from .summary import Result, Table, heading_table, link_table, score_table
from .truth import at_antennas

__all__ = [
    "ALIGNMENTS",
    "Comparison",
    "LinkErrors",
    "Result",
    "Rules",
    "Table",
    "at_antennas",
    "compare",
    "heading_table",
    "link_table",
    "score_table",
]
