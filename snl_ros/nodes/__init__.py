"""The only code that imports rclpy. Converts, calls, publishes."""

import os

# The matrices are small, so BLAS threads would only fight over the cores. numpy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
