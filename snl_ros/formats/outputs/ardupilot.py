"""A pose for ArduPilot, which keeps one error for the position and one for the yaw.

It takes each as the root of the sum of three variances (`GCS_Common.cpp`). So an unknown height would void x
and y, and an unknown tilt the yaw. Here the axes that it is not meant to read add nothing to these sums.
"""

import numpy as np

from ...model import Floats
from .state import VARIANCE_LIMITS, State

_HEIGHT, _ROLL, _PITCH = 2, 3, 4


def ardupilot_covariance(state: State, dimension: int) -> Floats:
    """(6, 6). EKF3 never fuses an outside roll or pitch."""
    variances = state.pose_covariance.diagonal().copy()
    variances[[_ROLL, _PITCH] if dimension == 3 else [_HEIGHT, _ROLL, _PITCH]] = VARIANCE_LIMITS[0]
    return np.diag(variances)
