"""Accuracy from cold and speed, beside GTSAM. docs/performance.md holds the tables and the method."""

import os

# One thread for everyone. This must come before numpy is loaded.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
