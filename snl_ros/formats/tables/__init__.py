"""Tables of ranges, positions and estimates, read as people save them and written at full precision."""

from .positions import read_datum, read_positions
from .read import Trajectories, open_ranges, read_ranges, read_trajectories, stream_ranges
from .write import EstimatesWriter, write_estimates, write_positions, write_ranges, write_truth

__all__ = [
    "EstimatesWriter",
    "Trajectories",
    "open_ranges",
    "read_datum",
    "read_positions",
    "read_ranges",
    "read_trajectories",
    "stream_ranges",
    "write_estimates",
    "write_positions",
    "write_ranges",
    "write_truth",
]
