"""Fitting a signal into a converter's range."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from band2.dsp.signal import Samples, Signal
from band2.waveforms.spool import spooled

PEAK = 10 ** (-1 / 20)
"""−1 dBFS, which leaves room for rounding and for the peaks that a converter's interpolation finds between samples."""
HELD_SAMPLES = 1 << 22
"""A signal up to this long is kept in memory while its peak is sought, and a longer one in a temporary file."""
POWER_TIME_S = 5.0
GUESS_SAMPLES = 1 << 21
GUESS_MARGIN = 10 ** (2.2 / 20)
"""The peak of a minute of OFDM is seldom more than this many times that of its first second."""
_ROUNDING = 1 + 1e-6

Progress: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done."""


def no_progress(share: float) -> None:
    """Ignore the progress. This is the default wherever a function reports its progress."""


def backed_off(signal: Signal, progress: Progress = no_progress, *, ceiling: float | None = None) -> Signal:
    """Return the signal with its largest magnitude at `PEAK`, so that I and Q stay in range at any carrier phase.

    With a `ceiling` the signal keeps its own level, and is lowered only if its peak is over that or over `PEAK`.

    >>> backed_off(Signal.from_array(np.array([3 + 4j, 1]), 1.0)).to_array().round(3)
    array([0.535+0.713j, 0.178+0.j   ], dtype=complex64)
    """
    kept, peak = _kept_with_peak(signal, progress)
    if ceiling is not None:
        return kept.scaled(min(ceiling, PEAK) / max(peak * _ROUNDING, min(ceiling, PEAK)))
    return kept.scaled(PEAK / peak) if peak else kept


def _kept_with_peak(signal: Signal, progress: Progress = no_progress) -> tuple[Signal, float]:
    """Compute the signal once. Return it stored, and its largest magnitude."""
    peak = 0.0

    def surveyed() -> Iterator[Samples]:
        nonlocal peak
        for block in reported(signal, progress):
            peak = max(peak, float(np.abs(block).max()))
            yield block

    kept = spooled(signal, surveyed(), in_memory=signal.length <= HELD_SAMPLES)
    return kept, peak


class PeakExceededError(Exception):
    """A guess at the peak was too low."""


def backed_off_by_guess(signal: Signal) -> Signal:
    """Scale a long signal to lie under `PEAK`, with its peak estimated from its start.

    Reading a sample that turns out to be higher raises PeakExceededError.
    """
    head, head_peak = _kept_with_peak(signal.cut(0, GUESS_SAMPLES))
    peak = head_peak * GUESS_MARGIN
    gain = np.float32(PEAK / (peak or 1.0))

    def fetch(start: int, count: int) -> Samples:
        samples = (head if start + count <= head.length else signal).fetch(start, count)
        if np.abs(samples).max() > peak:
            raise PeakExceededError
        return samples * gain

    return replace(signal, fetch=fetch)


def reported(signal: Signal, progress: Progress) -> Iterator[Samples]:
    """Yield the signal's blocks, and tell `progress` the share that is done after each."""
    done = 0
    for block in signal.blocks_ahead():
        yield block
        done += len(block)
        progress(done / signal.length)


def mean_power(signal: Signal) -> float:
    """Return the mean power of a steady signal, from its first `POWER_TIME_S`."""
    head = signal.cut(0, min(signal.length, round(POWER_TIME_S * signal.rate_hz)))
    return sum(float(np.vdot(block, block).real) for block in head.blocks()) / head.length
