"""Settings of the whole process that make the command quicker. The library leaves these to its caller."""

import ctypes
import gc
import os
import sys

# glibc's malloc.h
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def tune_process() -> None:
    """Set threads, garbage collection and the allocator. The first takes effect only before numpy is imported."""
    # The matrices here are small: a pool of BLAS threads only costs start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, and samples are freed by their reference counts.
    gc.set_threshold(50_000)
    # By default each block of samples goes back to the kernel when freed and is faulted in again, which is slow.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
