"""Keeping samples that were costly to compute, so that they can be read again."""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from band2.dsp.signal import Samples, Signal

SAMPLE_BYTES = np.dtype(np.complex64).itemsize
MAX_MEMORY_BYTES = 32 << 20
MAX_FILE_BYTES = 2 << 30
_SPARE_FACTOR = 4
"""The temporary folder must have this much more room, as the output may go to the same disk."""


def spooled(signal: Signal, blocks: Iterable[Samples]) -> Signal:
    """Run through the signal's `blocks`, and return it backed by memory or a temporary file if it fits either."""
    size = signal.length * SAMPLE_BYTES
    if size > MAX_MEMORY_BYTES and not _fits_a_file(size):
        for _ in blocks:
            pass
        return signal

    spool = tempfile.SpooledTemporaryFile(MAX_MEMORY_BYTES)  # noqa: SIM115 (it lives as long as the signal)
    lock = threading.Lock()

    def fetch(start: int, count: int) -> Samples:
        with lock:
            spool.seek(start * SAMPLE_BYTES)
            return np.frombuffer(spool.read(count * SAMPLE_BYTES), np.complex64)

    weakref.finalize(fetch, spool.close)
    if size > MAX_MEMORY_BYTES:
        spool.rollover()
    for block in blocks:
        spool.write(np.ascontiguousarray(block, np.complex64).data)
    return replace(signal, fetch=fetch)


def _fits_a_file(size: int) -> bool:
    try:
        return size <= min(MAX_FILE_BYTES, shutil.disk_usage(tempfile.gettempdir()).free / _SPARE_FACTOR)
    except FileNotFoundError:
        return False
