"""Benchmarks, run from the root of the checkout as `python -m benchmarks.NAME`."""

import os

# Every contender gets one BLAS thread. This must happen before numpy is imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
