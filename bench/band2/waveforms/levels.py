"""Fitting a signal into a converter's range."""

from collections.abc import Callable, Iterator

import numpy as np

from band2.dsp.signal import Samples, Signal
from band2.waveforms.spool import spooled

PEAK = 10 ** (-1 / 20)
"""−1 dBFS, which leaves room for rounding and for the peaks that a converter's interpolation finds between samples."""
POWER_TIME_S = 5.0


def backed_off(signal: Signal, progress: Callable[[float], None] = lambda share: None) -> Signal:
    """Return the signal with its largest magnitude at `PEAK`, so that I and Q stay in range at any carrier phase.

    >>> backed_off(Signal.from_array(np.array([3 + 4j, 1]), 1.0)).to_array().round(3)
    array([0.535+0.713j, 0.178+0.j   ], dtype=complex64)
    """
    peak = 0.0

    def surveyed() -> Iterator[Samples]:
        nonlocal peak
        for block in reported(signal, progress):
            peak = max(peak, float(np.abs(block).max()))
            yield block

    kept = spooled(signal, surveyed())
    return kept.scaled(PEAK / peak) if peak else kept


def reported(signal: Signal, progress: Callable[[float], None]) -> Iterator[Samples]:
    """Yield the signal's blocks, and tell `progress` the share that is done after each."""
    done = 0
    for block in signal.blocks():
        yield block
        done += len(block)
        progress(done / signal.length)


def mean_power(signal: Signal) -> float:
    """Return the mean power of a steady signal, from its first `POWER_TIME_S`."""
    head = signal.cut(0, min(signal.length, round(POWER_TIME_S * signal.rate_hz)))
    return sum(float(np.vdot(block, block).real) for block in head.blocks()) / head.length
