"""Fitting a signal into a converter's range."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from band2.dsp.signal import Signal

PEAK = 10 ** (-1 / 20)
"""−1 dBFS, which leaves room for rounding and for the peaks that a converter's interpolation finds between samples."""
HELD_SAMPLES = 1 << 23
"""A signal up to this long (64 MiB) is kept while its peak is sought, and so is computed only once."""
POWER_TIME_S = 5.0


def backed_off(signal: Signal, progress: Callable[[float], None] = lambda share: None) -> Signal:
    """Return the signal with its largest magnitude at `PEAK`, so that I and Q stay in range at any carrier phase.

    >>> backed_off(Signal.from_array(np.array([3 + 4j, 1]), 1.0)).to_array().round(3)
    array([0.535+0.713j, 0.178+0.j   ], dtype=complex64)
    """
    held = np.empty(signal.length, np.complex64) if signal.length <= HELD_SAMPLES else None
    peak, done = 0.0, 0
    for block in signal.blocks():
        peak = max(peak, float(np.abs(block).max()))
        if held is not None:
            held[done : done + len(block)] = block
        done += len(block)
        progress(done / signal.length)
    gain = PEAK / peak if peak else 1.0
    if held is None:
        return signal.scaled(gain)
    held *= np.float32(gain)
    return replace(signal, fetch=Signal.from_array(held, signal.rate_hz).fetch)


def mean_power(signal: Signal) -> float:
    """Return the mean power of a steady signal, from its first `POWER_TIME_S`."""
    head = signal.cut(0, min(signal.length, round(POWER_TIME_S * signal.rate_hz)))
    return sum(float(np.vdot(block, block).real) for block in head.blocks()) / head.length
