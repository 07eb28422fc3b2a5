"""Resampling by any ratio.

Each block is transformed and low-pass filtered, and the sum of its remaining bins is evaluated at the new sample times:
by a plain inverse transform where the ratio is a simple one, else by the chirp-z transform, at three times the cost.
No interpolating polynomial is involved, so the error is that of single precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from band2.dsp.fft import ROWS, fast_length, fft, ifft
from band2.dsp.filters import centred_response, lowpass, overlapping_rows
from band2.dsp.mixing import phasor
from band2.dsp.signal import Floats, Samples, Signal

ATTENUATION_DB = 130.0
PASS_SHARE = 0.45
"""By default the band is flat to this share of the lower of the two rates."""
_ROWS = 2 * ROWS

_Frames: TypeAlias = tuple[Callable[[int], Samples], int]
"""The function that makes each frame of output, and a frame's length."""


def resample(
    signal: Signal,
    rate_hz: float,
    *,
    pass_hz: float | None = None,
    stop_hz: float | None = None,
    center_hz: float = 0.0,
    taps: NDArray[np.inexact] | None = None,
) -> Signal:
    """Return the signal at `rate_hz`, with sample 0 at the same instant.

    The result is flat to ±`pass_hz` and holds nothing beyond ±`stop_hz`, which is at most half of either rate. With
    `center_hz`, that frequency of a signal that is not periodic moves to 0 Hz. A periodic signal is stretched by under
    half a sample so that its period is a whole number of samples. With nothing to do, the samples are left untouched.
    `taps`, at the signal's rate, replace the low-pass filter, which saves filtering in a pass of its own.

    >>> slow = Signal.from_array(np.exp(2j * np.pi * np.arange(100) / 10), 100.0, periodic=True)
    >>> np.allclose(resample(slow, 333.0).to_array(), np.exp(2j * np.pi * np.arange(333) / 33.3), atol=1e-5)
    True
    """
    if signal.periodic:
        if center_hz:
            raise ValueError("a periodic signal is moved with shift(), which keeps it seamless")
        length = round(signal.duration_s * rate_hz)
        step = Fraction(signal.length, length)
    else:
        step = Fraction(signal.rate_hz) / Fraction(rate_hz)
        length = math.ceil(signal.length / step)
    if step == 1 and pass_hz is None and stop_hz is None and taps is None and not center_hz:
        return replace(signal, rate_hz=rate_hz)

    nyquist_hz = min(rate_hz, signal.rate_hz) / 2
    stop_hz = min(stop_hz or nyquist_hz, nyquist_hz)
    if taps is None:
        taps = lowpass(pass_hz or 2 * PASS_SHARE * stop_hz, stop_hz, signal.rate_hz, ATTENUATION_DB)
    size = fast_length(max(6 * len(taps), min(8192, 8192 * float(step))))
    band = _Band(taps, stop_hz / signal.rate_hz, center_hz / signal.rate_hz)
    simple = not center_hz and 4 * step.numerator <= size and _is_smooth(step.numerator * step.denominator)
    frame, frame_samples = (_by_inverse_fft if simple else _by_chirp_z)(signal, step, band, size)
    return Signal.from_frames(frame, frame_samples, length, rate_hz, periodic=signal.periodic)


@dataclass(frozen=True)
class _Band:
    """What is kept of the input. Frequencies are in turns per input sample."""

    taps: NDArray[np.inexact]
    stop: float
    center: float

    @property
    def half(self) -> int:
        return len(self.taps) // 2

    def bins(self, size: int) -> tuple[NDArray[np.intp], Samples]:
        """Return the signed numbers of the bins that are kept, and the filter's response at each."""
        reach = min(math.floor(self.stop * size), (size - 1) // 2)
        bins = round(self.center * size) + np.arange(-reach, reach + 1)
        moved = self.taps * np.exp(2j * np.pi * self.center * np.arange(-self.half, self.half + 1))
        return bins, centred_response(moved, size)[bins % size]


def _is_smooth(number: int) -> bool:
    """Say whether a number has only the small factors that an FFT is fast for."""
    return pow(2 * 3 * 5 * 7, number.bit_length(), number) == 0


def _by_inverse_fft(signal: Signal, step: Fraction, band: _Band, least_size: int) -> _Frames:
    periods = fast_length(least_size / step.numerator)
    size, new_size = periods * step.numerator, periods * step.denominator
    hop = (size - 2 * band.half) // step.numerator * step.numerator
    outputs = int(hop / step)
    bins, response = band.bins(size)
    response *= phasor(np.asarray(bins * band.half / size, np.float64)) * np.float32(math.sqrt(new_size / size))
    reach = len(bins) // 2

    def frame(index: int) -> Samples:
        spectra = fft(overlapping_rows(signal.read, index * _ROWS * hop - band.half, hop, size, _ROWS))
        work = np.zeros((_ROWS, new_size), np.complex64)
        work[:, : reach + 1] = spectra[:, : reach + 1] * response[reach:]
        work[:, new_size - reach :] = spectra[:, size - reach :] * response[:reach]
        return ifft(work, overwrite=True)[:, :outputs].ravel()

    return frame, _ROWS * outputs


def _by_chirp_z(signal: Signal, step: Fraction, band: _Band, size: int) -> _Frames:
    """With k counted from the first bin, output m of a block is the sum of X[k]·exp(2πj·k·m·a), a = step / size.

    As k·m = (k² + m² − (m − k)²) / 2, that is a convolution with a chirp between two multiplications by one.
    """
    bins, response = band.bins(size)
    most = math.floor((size - 2 * band.half - 3) / step)
    # A few outputs fewer are cheaper than the next transform length up.
    chirp_size = fast_length(len(bins) + 0.92 * most)
    outputs = min(most, chirp_size - len(bins) + 1)

    def placed(time: Fraction) -> tuple[int, Floats]:
        """Return the input sample before `time`, and the turns by which each bin moves on from there to `time`."""
        whole, fraction = divmod(time, 1)
        return whole, bins * (float(fraction) / size) - float(Fraction(band.center) * time % 1)

    a = float(step) / size
    k, m = np.arange(len(bins), dtype=np.float64), np.arange(outputs, dtype=np.float64)
    lags = np.arange(chirp_size, dtype=np.float64)
    lags[outputs:] -= chirp_size
    # A block's place is that of its frame plus that of its row, and the rows' are the same in every frame.
    offsets, row_turns = map(np.array, zip(*(placed(row * outputs * step) for row in range(_ROWS)), strict=True))
    before = response * phasor(a * k**2 / 2 + bins * (band.half / size) + row_turns) / np.float32(math.sqrt(size))
    chirp = np.fft.fft(np.exp(-1j * np.pi * a * lags**2)).astype(np.complex64)
    after = phasor(a * m**2 / 2 + (bins[0] * a - band.center * float(step)) * m)

    def frame(index: int) -> Samples:
        start, turns = placed(index * _ROWS * outputs * step)
        run = signal.read(start - band.half, offsets[-1] + size)
        kept = fft(sliding_window_view(run, size)[offsets], overwrite=True).take(bins, axis=1, mode="wrap")
        kept *= phasor(turns)
        work = np.zeros((_ROWS, chirp_size), np.complex64)
        np.multiply(kept, before, out=work[:, : len(bins)])
        work = fft(work, overwrite=True)
        work *= chirp
        return (ifft(work, overwrite=True)[:, :outputs] * after).ravel()

    return frame, _ROWS * outputs
