"""Resampling by any ratio.

Each block is transformed and low-pass filtered, and the sum of its remaining bins is evaluated at the new sample times
by the chirp-z transform. No interpolating polynomial is involved, so the error is that of single precision.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from band2.dsp.fft import ROWS, fast_length, fft, ifft
from band2.dsp.filters import centred_response, lowpass
from band2.dsp.mixing import phasor
from band2.dsp.signal import Samples, Signal

ATTENUATION_DB = 130.0
PASS_SHARE = 0.45
"""By default the band is flat to this share of the lower of the two rates."""


def resample(
    signal: Signal,
    rate_hz: float,
    *,
    pass_hz: float | None = None,
    stop_hz: float | None = None,
    center_hz: float = 0.0,
) -> Signal:
    """Return the signal at `rate_hz`, with sample 0 at the same instant.

    The result is flat to ±`pass_hz` and holds nothing beyond ±`stop_hz`, which is at most half of either rate. With
    `center_hz`, that frequency of a signal that is not periodic moves to 0 Hz. A periodic signal is stretched by under
    half a sample so that its period is a whole number of samples. With nothing to do, the samples are left untouched.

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
    if step == 1 and pass_hz is None and stop_hz is None and not center_hz:
        return replace(signal, rate_hz=rate_hz)

    nyquist_hz = min(rate_hz, signal.rate_hz) / 2
    stop_hz = min(stop_hz or nyquist_hz, nyquist_hz)
    taps = lowpass(pass_hz or 2 * PASS_SHARE * stop_hz, stop_hz, signal.rate_hz, ATTENUATION_DB)
    half = len(taps) // 2
    size = fast_length(max(6 * len(taps), min(8192, 8192 * float(step))))
    turns_per_input = center_hz / signal.rate_hz
    reach = min(math.floor(stop_hz / signal.rate_hz * size), (size - 1) // 2)
    bins = round(turns_per_input * size) + np.arange(-reach, reach + 1)
    response = centred_response(taps * np.exp(2j * np.pi * turns_per_input * np.arange(-half, half + 1)), size)[
        bins % size
    ]

    # With k counted from the first bin, output m of a block is the sum of X[k]·exp(2πj·k·m·a), a = step / size.
    # As k·m = (k² + m² − (m − k)²) / 2, that is a convolution with a chirp between two multiplications by one.
    outputs = math.floor((size - 2 * half - 2) / step)
    chirp_size = fast_length(len(bins) + outputs - 1)
    a = float(step) / size
    k, m = np.arange(len(bins), dtype=np.float64), np.arange(outputs, dtype=np.float64)
    lags = np.arange(chirp_size, dtype=np.float64)
    lags[outputs:] -= chirp_size
    before = response * phasor(a * k**2 / 2) / np.float32(math.sqrt(size))
    chirp = np.fft.fft(np.exp(-1j * np.pi * a * lags**2)).astype(np.complex64)
    after = phasor(a * m**2 / 2 + (bins[0] * a - turns_per_input * float(step)) * m)

    def frame(index: int) -> Samples:
        times = [(index * ROWS + row) * outputs * step for row in range(ROWS)]
        starts = [math.floor(time) - half for time in times]
        run = signal.read(starts[0], starts[-1] - starts[0] + size)
        spectra = fft(np.stack([run[start - starts[0] :][:size] for start in starts]), overwrite=True)
        delays = np.array([float(time - start) for time, start in zip(times, starts, strict=True)])
        mixer = np.array([float(Fraction(turns_per_input) * time % 1) for time in times])
        work = np.zeros((ROWS, chirp_size), np.complex64)
        work[:, : len(bins)] = spectra[:, bins % size] * before * phasor(np.outer(delays / size, bins) - mixer[:, None])
        work = fft(work, overwrite=True)
        work *= chirp
        return (ifft(work, overwrite=True)[:, :outputs] * after).ravel()

    return Signal.from_frames(frame, ROWS * outputs, length, rate_hz, periodic=signal.periodic)
