"""Settings of the whole process, which only the command makes. The library leaves these to its caller.

The garbage collector's threshold must be set before any import, and so is in this package's __init__.py.
"""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# glibc's malloc.h
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def replace_closed_streams() -> None:
    """Put the null device in place of a standard stream that was closed, as by >&- in a shell.

    Python gives such a stream as None, and the next file to be opened would take its number.
    """
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode, errors="backslashreplace"))  # noqa: SIM115


def tune_process() -> None:
    """Set threads and the allocator. The first takes effect only before numpy is imported."""
    # The matrices here are small: a pool of BLAS threads only costs start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # By default each block of samples goes back to the kernel when freed and is faulted in again, which is slow.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


@contextmanager
def tuned_for_streaming() -> Iterator[None]:
    """Suit the interpreter to a run of many hours in which one thread must keep up with a radio."""
    thresholds, interval_s = gc.get_threshold(), sys.getswitchinterval()
    # Garbage in cycles holds arrays, so it is collected often. Leaving out what is loaded by now keeps that brief.
    gc.freeze()
    gc.set_threshold(700)
    # By default a thread that draws a plot can keep the radio's waiting for 5 ms at each of its calls.
    sys.setswitchinterval(0.0005)
    try:
        yield
    finally:
        sys.setswitchinterval(interval_s)
        gc.set_threshold(*thresholds)
        gc.unfreeze()
