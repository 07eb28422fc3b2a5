"""A recording cut into overlapping segments, and their bins about a signal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from band2.dsp.decimate import Decimator
from band2.dsp.fft import fft
from band2.dsp.mixing import tone
from band2.dsp.signal import Samples, Signal
from band2.grading.spectrum.resolution import KERNEL_REACH_HZ, ResolutionFilter
from band2.recordings.recording import Stretch

BATCH_SEGMENTS = 8
"""Eight segments last about 50 ms, which is the averaging time of the history."""


@dataclass(frozen=True)
class Batch:
    """Consecutive segments of one stretch."""

    first: int
    count: int
    """The recording's samples that the segments cover."""
    starts: list[int]
    """Where each segment begins, counted in decimated samples from `first`."""
    signal_hz: float


@dataclass(frozen=True, eq=False)
class Bins:
    """The spectra of a batch, indexed [segment, bin], with the signal's frequency in the middle."""

    samples: Samples
    near: Samples
    about_image: Samples
    """The same about the signal's image, on the other side of the receiver's 0 Hz, and also in rising frequency."""


class Periodogram:
    """The plan of segments for some stretches, each given with the signal's offset from its 0 Hz."""

    def __init__(self, rate_hz: float, stretches: Sequence[tuple[Stretch, float]], reach_hz: float) -> None:
        longest = max(stretch.length for stretch, _ in stretches)
        half_band_hz = max(abs(signal_hz) for _, signal_hz in stretches) + reach_hz + KERNEL_REACH_HZ
        self.decimator = Decimator.keeping(half_band_hz, rate_hz, longest)
        self.resolution = ResolutionFilter.fitting(self.decimator.rate_hz, self.decimator.outputs(longest))
        self.stretches = [each for each in stretches if self._spare_samples(each[0]) >= 0]
        points = max(2, math.ceil(min(reach_hz, rate_hz) / self.resolution.step_hz))
        self.offset_hz = np.arange(-points, points + 1, dtype=np.float64) * self.resolution.step_hz
        self.bins = np.arange(-(reach := points + len(self.resolution.kernel) // 2), reach + 1)
        counts = [self._segment_count(stretch) for stretch, _ in self.stretches]
        self.segment_count = sum(counts)
        self.batch_count = sum(math.ceil(count / BATCH_SEGMENTS) for count in counts)

    def batches(self) -> Iterator[Batch]:
        """Spread segments evenly from the first sample of each stretch to its last, so that no tail is left out."""
        for stretch, signal_hz in self.stretches:
            count, room = self._segment_count(stretch), self._spare_samples(stretch)
            batches = math.ceil(count / BATCH_SEGMENTS)
            for batch in range(batches):
                indices = range(batch * count // batches, (batch + 1) * count // batches)
                starts = [index * room // max(1, count - 1) for index in indices]
                skipped = starts[0] * self.decimator.factor
                covered = min(
                    self.decimator.inputs(starts[-1] - starts[0] + self.resolution.size), stretch.length - skipped
                )
                yield Batch(stretch.start + skipped, covered, [start - starts[0] for start in starts], signal_hz)

    def transform(self, channel: Signal, batch: Batch) -> Bins:
        """Read, window and transform a batch. This may run in any thread."""
        samples = np.ascontiguousarray(channel.read(batch.first, batch.count))
        run = self.decimator(samples)
        window, undroop = _tuned(self.decimator, self.resolution, batch.signal_hz, int(self.bins[-1]))
        rows = np.empty((len(batch.starts), len(window)), np.complex64)
        for row, start in zip(rows, batch.starts, strict=True):
            np.multiply(run[start : start + len(window)], window, out=row)
        spectra = fft(rows, overwrite=True)
        near = self._about(spectra, 0, undroop)
        image = round(-2 * batch.signal_hz / self.resolution.step_hz)
        return Bins(samples, near, self._about(spectra, image, undroop[::-1].copy()) if image else near)

    def bins_within(self, half_span_hz: float, batch: Batch) -> slice:
        """Return which of a batch's bins lie within a distance of the receiver's 0 Hz."""
        first, last = (
            (edge_hz - batch.signal_hz) / self.resolution.step_hz for edge_hz in (-half_span_hz, half_span_hz)
        )
        return slice(max(0, math.ceil(first) - int(self.bins[0])), max(0, math.floor(last) - int(self.bins[0])))

    def start_times_s(self, batch: Batch) -> list[float]:
        """Return when each segment of a batch begins, from the start of the samples."""
        first = batch.first + (len(self.decimator.taps) - 1) / 2
        return [(first + start * self.decimator.factor) / self.decimator.input_rate_hz for start in batch.starts]

    def _spare_samples(self, stretch: Stretch) -> int:
        return self.decimator.outputs(stretch.length) - self.resolution.size

    def _segment_count(self, stretch: Stretch) -> int:
        return math.ceil(self._spare_samples(stretch) / self.resolution.hop) + 1

    def _about(self, spectra: Samples, middle: int, gain: Samples) -> Samples:
        """Return the bins on both sides of one, each multiplied by its gain."""
        size, count = self.resolution.size, len(self.bins)
        if count > size:
            return spectra.take(middle + self.bins, axis=1, mode="wrap") * gain
        first = (middle + self.bins[0]) % size
        bins, unwrapped = np.empty((len(spectra), count), np.complex64), min(count, size - first)
        np.multiply(spectra[:, first : first + unwrapped], gain[:unwrapped], out=bins[:, :unwrapped])
        np.multiply(spectra[:, : count - unwrapped], gain[unwrapped:], out=bins[:, unwrapped:])
        return bins


@lru_cache(maxsize=4)
def _tuned(
    decimator: Decimator, resolution: ResolutionFilter, signal_hz: float, last_bin: int
) -> tuple[Samples, NDArray[np.complex64]]:
    """Return a window that also mixes the signal down to bin 0, and what undoes the decimator at each bin."""
    window = tone(-signal_hz / resolution.rate_hz, 0, resolution.size) * resolution.window.astype(np.float32)
    gain = decimator.power_gain(signal_hz + np.arange(-last_bin, last_bin + 1) * resolution.step_hz)
    return window, (1 / np.sqrt(gain)).astype(np.complex64)
