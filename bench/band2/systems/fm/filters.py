"""The filters that the FM transmitter and receivers share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Floats


def bin_frequencies(size: int, rate_hz: float) -> Floats:
    """Return the frequencies of the real FFT of `size` samples."""
    return np.asarray(np.fft.rfftfreq(size, 1 / rate_hz), np.float64)


def reshaped(taps: Floats, response: Callable[[Floats], NDArray[np.number]], rate_hz: float) -> Floats:
    """Return a low-pass filter multiplied by a `response` to frequency that is smooth enough not to lengthen it."""
    spectrum = np.fft.rfft(taps) * response(bin_frequencies(len(taps), rate_hz))
    return np.asarray(np.fft.irfft(spectrum, len(taps)), np.float64)


def emphasis(frequency_hz: Floats, time_constant_s: float) -> NDArray[np.complex128]:
    """Return 1 + jωτ, the admittance of a resistor and a capacitor in parallel (ITU-R BS.450)."""
    return np.asarray(1 + 2j * np.pi * frequency_hz * time_constant_s, np.complex128)
