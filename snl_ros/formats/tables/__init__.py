"""Tables of measurements, positions and estimates, read as people save them and written at full precision."""

from .cells import id_cell
from .differences import read_differences
from .positions import read_datum, read_positions
from .read import Trajectories, open_ranges, read_ranges, read_trajectories, stream_ranges
from .samples import read_imu, read_odometry, read_radios
from .write import (
    EstimatesWriter,
    write_differences,
    write_estimates,
    write_imu,
    write_odometry,
    write_positions,
    write_radios,
    write_ranges,
    write_truth,
)

__all__ = [
    "EstimatesWriter",
    "Trajectories",
    "id_cell",
    "open_ranges",
    "read_datum",
    "read_differences",
    "read_imu",
    "read_odometry",
    "read_positions",
    "read_radios",
    "read_ranges",
    "read_trajectories",
    "stream_ranges",
    "write_differences",
    "write_estimates",
    "write_imu",
    "write_odometry",
    "write_positions",
    "write_radios",
    "write_ranges",
    "write_truth",
]
