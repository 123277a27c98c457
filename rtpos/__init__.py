"""Real-time GNSS positioning."""

import os

# The filter's matrices are small: a second BLAS thread costs more than it saves.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
