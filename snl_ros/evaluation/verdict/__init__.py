"""What is wrong with the radios and the anchors, from a flight's own measurements and with no truth."""

from .findings import Finding
from .gather import Recorded
from .verdict import Verdict, radio_table

__all__ = ["Finding", "Recorded", "Verdict", "radio_table"]
