"""Finds where the anchors stand: from their ranges to each other, or from a flight with motion capture."""

from .flight import survey_from_flight
from .frame import Frame
from .mutual import survey
from .result import Survey

__all__ = ["Frame", "Survey", "survey", "survey_from_flight"]
