"""Decimation by a whole factor, ahead of a spectrum or of a channel filter."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from band2.dsp.banded import BandedFilter
from band2.dsp.filters import lowpass
from band2.dsp.signal import Floats, Samples, Signal

DROOP_DB = 18.0
"""At the edge of the band that is kept. More would shorten the filter, and raise the rounding noise there."""
_LENGTH_TIMES_STOP = 6.8
"""The filter lasts this many periods of the lowest frequency that aliases.

That keeps every alias 120 dB down, with a quarter fewer taps than a Kaiser window needs.
"""
_POLYNOMIALS = 18
"""The taps are a sum of this many even Chebyshev polynomials, which keeps the unknowns few at any length."""
_POINTS_PER_BAND = 32
_OVERSAMPLING = 1.3
_LEAST_FACTOR, _MOST_FACTOR = 4, 32
"""Below the first the filter costs more than the shorter FFT saves, and beyond the second there is little to save."""
_FLAT_OVERSAMPLING = 2.0
"""A flat filter needs more room for its slope."""


@dataclass(frozen=True, eq=False)
class Decimator:
    """Keeps every `factor`th output of a filter, and only those outputs that the filter fully covers.

    >>> Decimator(np.array([0.5, 0.5]), 2, 1.0)(np.arange(7).astype(np.complex64)).real.tolist()
    [0.5, 2.5, 4.5]
    """

    taps: Floats
    factor: int
    input_rate_hz: float

    @classmethod
    @lru_cache(maxsize=4)
    def keeping(cls, half_band_hz: float, rate_hz: float, samples: int) -> "Decimator":
        """Return a decimator that lets no alias into ±`half_band_hz`, or one that does nothing if decimating would be
        slower.

        Its filter is short because it is not flat. Its droop is divided out of the spectrum afterwards.
        """
        factor = min(int(rate_hz / (2 * _OVERSAMPLING * half_band_hz)), _MOST_FACTOR)
        if factor < _LEAST_FACTOR or samples < 1000 * factor:
            return cls(np.ones(1), 1, rate_hz)
        return cls(_least_aliasing(half_band_hz / rate_hz, factor), factor, rate_hz)

    @property
    def rate_hz(self) -> float:
        return self.input_rate_hz / self.factor

    def outputs(self, inputs: int) -> int:
        return (inputs - len(self.taps)) // self.factor + 1

    def inputs(self, outputs: int) -> int:
        """Return the largest number of input samples that gives this many outputs."""
        return outputs * self.factor + len(self.taps) - 1

    def power_gain(self, frequency_hz: Floats) -> Floats:
        turn = np.exp(2j * np.pi * frequency_hz / self.input_rate_hz)
        return np.asarray(np.abs(np.polyval(self.taps, turn)) ** 2)

    def __call__(self, samples: Samples) -> Samples:
        return samples if self.factor == 1 else np.asarray(self._filter(samples), np.complex64)

    @cached_property
    def _filter(self) -> BandedFilter:
        return BandedFilter(self.taps, self.factor, outputs=8)


def _least_aliasing(half_band: float, factor: int) -> Floats:
    """Design, by least squares, a filter that stops only the bands which would alias into ±`half_band`.

    Frequencies are in cycles per sample. Each alias is weighed against the gain at the place where it would land. That
    gain is held only at 0 Hz and at the edge, and may rise by up to 5 dB in between.
    """
    half = math.ceil(_LENGTH_TIMES_STOP / (1 / factor - half_band) / 2)
    places = np.arange(-half, half + 1)
    polynomials = np.cos(np.outer(np.arccos(places / half), 2 * np.arange(_POLYNOMIALS)))

    def gains(frequencies: Floats) -> Floats:
        return np.cos(2 * np.pi * np.multiply.outer(frequencies, places)) @ polynomials

    # The points crowd towards the edges of each band, where a least-squares fit is otherwise worst.
    across = np.cos(np.linspace(0, np.pi, _POINTS_PER_BAND))
    wanted = 10 ** (-DROOP_DB / 20 * across**2)
    aliases = [gains(image / factor + half_band * across) / wanted[:, None] for image in range(1, factor // 2 + 1)]
    equations = np.vstack([gains(np.array([0, half_band])), *aliases])
    return np.asarray(polynomials @ np.linalg.lstsq(equations, np.r_[1, wanted[0], np.zeros(len(equations) - 2)])[0])


def narrowed(signal: Signal, center_hz: float, half_band_hz: float, attenuation_db: float) -> Signal:
    """Return one band of a much wider signal at a lower rate, flat and with no delay, or else the signal as it is.

    The band is not moved, so it lies at an alias of `center_hz`, where `resample` finds it by that same frequency.
    """
    factor = int(signal.rate_hz / (2 * _FLAT_OVERSAMPLING * half_band_hz))
    if factor < 2 * _LEAST_FACTOR:
        return signal
    taps = lowpass(half_band_hz, signal.rate_hz / factor - half_band_hz, signal.rate_hz, attenuation_db)
    half = len(taps) // 2
    band_pass = BandedFilter(
        taps * np.exp(-2j * np.pi * center_hz / signal.rate_hz * np.arange(-half, half + 1)), factor, outputs=8
    )

    def fetch(start: int, count: int) -> Samples:
        return np.asarray(band_pass(signal.read(start * factor - half, (count - 1) * factor + len(taps))), np.complex64)

    return Signal(signal.rate_hz / factor, math.ceil(signal.length / factor), fetch)
