"""From cells to samples: HD Radio's tapered OFDM symbols, in the spectral sense that goes on air."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from band2.dsp.fft import ifft
from band2.dsp.signal import Samples, Signal
from band2.systems.hd_radio.layer1 import Cells
from band2.systems.hd_radio.parameters import (
    FFT_SIZE,
    OUTERMOST,
    RATE_HZ,
    SYMBOL,
    SYMBOLS_PER_FRAME,
    Mode,
    Side,
    symbol_window,
)

_BATCH = 16
"""Symbols made at a time; few enough to stay in the cache."""


def synthesise(
    cells: Callable[[int], Cells], frames: int, mode: Mode, powers: Mapping[Side, float], oversampling: int = 1
) -> Signal:
    """Return a loop of `frames` frames at `oversampling` times the standard's rate, with each block's mean power.

    A symbol is the window times the conjugate of the sum of X[k]·exp(2πj·k·n/2048), n counted from its first sample.
    """
    size, length = FFT_SIZE * oversampling, SYMBOL * oversampling
    window = symbol_window(oversampling).repeat(2)
    gains = np.zeros((2 * OUTERMOST + 1, 2), np.float32)
    for side, power in powers.items():
        subcarriers = mode.subcarriers(side)
        gain = math.sqrt(power * length / (2 * len(subcarriers)))
        gains[OUTERMOST + subcarriers] = gain, -gain

    def batch(index: int) -> Samples:
        frame, first = divmod(index * _BATCH, SYMBOLS_PER_FRAME)
        values = (cells(frame)[first : first + _BATCH] * gains).view(np.complex64)[..., 0]
        symbols = np.zeros((_BATCH, length), np.complex64)
        useful = symbols[:, :size]
        useful[:, : OUTERMOST + 1], useful[:, -OUTERMOST:] = values[:, OUTERMOST::-1], values[:, :OUTERMOST:-1]
        ifft(useful, overwrite=True)
        symbols[:, size:] = symbols[:, : length - size]
        symbols.view(np.float32)[:] *= window
        return symbols.ravel()

    total = frames * SYMBOLS_PER_FRAME * length
    return Signal.from_frames(batch, _BATCH * length, total, RATE_HZ * oversampling, periodic=True)
