"""The 1 kHz resolution filter: a window before the FFT, and a Gaussian sum of bins after it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from band2.dsp.banded import BandedFilter
from band2.dsp.fft import fast_length
from band2.dsp.signal import Floats
from band2.dsp.spectrum import BANDWIDTH_HZ

SEGMENT_S = 8e-3
"""Gives bins of 125 Hz, eight to the 1 kHz bandwidth, so that a tone reads the same wherever it falls."""
TAPER_SHARE = 0.25
"""The share of a segment in each taper, and so the overlap. It keeps leakage under −120 dBc from 10 kHz away."""
SCATTER_BANDWIDTH_HZ = 1.25e3
"""On Gaussian noise a level's relative standard deviation is at most 1 / sqrt(this × the capture's length)."""

SKIRT_HZ = np.arange(-5e3, 5001, 50)
SKIRT_GAIN = np.maximum(np.exp(-np.pi * (SKIRT_HZ / BANDWIDTH_HZ) ** 2), 0.1 * 10 ** (-np.abs(SKIRT_HZ) / 750))
"""A bound on how much of a line at each distance is read: a Gaussian, then the window's own tail."""

_TAPER_BETA = 8.0
KERNEL_REACH_HZ = 2.5e3
_CALIBRATION_BINS = 0.35
"""A tone this far from a bin reads true, which centres the error over all positions."""


@dataclass(frozen=True)
class ResolutionFilter:
    """Reads a tone and noise alike, as an analyser's Gaussian filter of 1 kHz noise bandwidth would.

    The window is flat but for its two tapers, whose squares sum to one where segments overlap. So every instant
    has the same weight, and a click cannot hide between two segments.
    """

    rate_hz: float
    size: int

    @classmethod
    @lru_cache(maxsize=4)
    def fitting(cls, rate_hz: float, samples: int) -> "ResolutionFilter":
        """Return the filter for a rate, shortened if there are only so many unbroken samples."""
        return cls(rate_hz, min(fast_length(max(64, SEGMENT_S * rate_hz)), samples))

    @property
    def step_hz(self) -> float:
        return self.rate_hz / self.size

    @property
    def hop(self) -> int:
        return self.size - int(TAPER_SHARE * self.size)

    @cached_property
    def window(self) -> Floats:
        """Scaled so that the bins of a unitary FFT sum to the mean power."""
        slope = np.kaiser(self.size - self.hop, _TAPER_BETA)
        rise = np.sin(np.pi / 2 * (np.cumsum(slope) - slope / 2) / slope.sum())
        window = np.concatenate([rise, np.ones(self.size - 2 * len(rise)), rise[::-1]])
        return np.asarray(window / np.sqrt(np.sum(window**2)))

    def window_on(self, points: int) -> Floats:
        """Return the window at so many points of a segment, scaled to 1 in the middle."""
        places = np.arange(points) * self.size / points
        return np.asarray(np.interp(places, np.arange(self.size), self.window / self.window.max()))

    @cached_property
    def kernel(self) -> Floats:
        """Weights for neighbouring bins. Their sum fixes the reading of noise, and their width that of a tone."""
        reach = int(KERNEL_REACH_HZ / self.step_hz)
        bins = np.arange(-reach, reach + 1)
        probe = self.window * np.exp(2j * np.pi * _CALIBRATION_BINS * np.arange(self.size) / self.size)
        tone = np.abs(np.fft.fft(probe, norm="ortho").take(bins, mode="wrap")) ** 2
        widths_hz = np.linspace(0.05, 0.4, 701) * BANDWIDTH_HZ
        kernels = np.exp(-0.5 * (bins * self.step_hz / widths_hz[:, None]) ** 2)
        kernels *= BANDWIDTH_HZ / self.step_hz / kernels.sum(axis=1, keepdims=True)
        return np.asarray(kernels[np.argmin(np.abs(kernels @ tone - 1))])

    def levels(self, bins: NDArray[np.inexact]) -> NDArray[np.inexact]:
        """Turn bin powers into levels, along the last axis. The result is shorter by half the kernel at each end."""
        spread = len(self.kernel) - 1
        # The rows are filtered as one, and the sums that straddle two of them are left out.
        sums = self._filter(np.concatenate([bins.ravel(), np.zeros(spread, bins.dtype)]))
        return sums.reshape(bins.shape)[..., : bins.shape[-1] - spread]

    @cached_property
    def _filter(self) -> BandedFilter:
        return BandedFilter(self.kernel, step=1, outputs=32)
