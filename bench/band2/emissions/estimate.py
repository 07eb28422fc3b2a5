"""The spectrum of a recording, in one pass and in memory that does not grow with it."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from band2.dsp.fft import fft
from band2.dsp.mixing import tone
from band2.dsp.signal import Floats, Samples
from band2.emissions.converter import Excursion, quantisation_step
from band2.emissions.resolution import SCATTER_BANDWIDTH_HZ, ResolutionFilter
from band2.emissions.spectrum import Spectrum
from band2.errors import InputError
from band2.quantities import format_frequency
from band2.recordings.recording import Recording, Stretch

REACH_HZ = 750e3
"""How far from the signal the spectrum is kept: enough for the masks of both HD Radio blocks."""
SLICES = 64
"""The recording is averaged in this many parts, whose differences show the scatter."""
MOMENTS = 128

_BATCH_SEGMENTS = 8
"""Eight segments last about 50 ms, which is the averaging time of the history."""
_LEAST_SAMPLES = 16
_MOST_THREADS = 4

Progress: TypeAlias = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class History:
    """The highest 50 ms average of the level in each of up to 128 parts of a recording."""

    time_s: Floats
    level: NDArray[np.floating]
    """Indexed [time, offset]."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A recording's spectrum about a signal, and all else that the same pass learns."""

    spectrum: Spectrum
    slices: NDArray[np.floating]
    """The level in each part of the recording, indexed [part, offset]."""
    history: History
    mirror: Floats
    """The level on the other side of the receiver's 0 Hz, whose image falls on each offset."""
    second: Floats | None
    """The second channel's level, if asked for."""
    cross: Floats | None
    """The magnitude of the two channels' mean cross-spectrum, if asked for."""
    excursions: tuple[Excursion, ...]
    dc_offsets_hz: tuple[float, ...]
    """Where the receiver's 0 Hz lies; a recording with retunes has several."""
    duration_s: float
    """The length of the samples that were used."""
    segment_s: float

    @property
    def noise_scatter(self) -> float:
        """The relative standard deviation of a level that is Gaussian noise."""
        return 1 / math.sqrt(SCATTER_BANDWIDTH_HZ * self.duration_s)


def estimate_spectrum(
    recording: Recording,
    frequency_hz: float | None = None,
    *,
    reach_hz: float = REACH_HZ,
    needed_hz: float = 500e3,
    cross: bool = False,
    progress: Progress | None = None,
) -> Estimate:
    """Estimate the spectrum within `reach_hz` of a frequency, by default the recording's centre.

    No segment spans a gap or a retune (rule 8). Of a recording with retunes, the stretches that show `needed_hz` on
    both sides are used, or failing that those that show the frequency at all.
    """
    stretches = _showing(recording, frequency_hz, needed_hz)
    longest = max(stretch.length for stretch, _ in stretches)
    if longest < _LEAST_SAMPLES:
        raise InputError(f"{recording.source} has no {_LEAST_SAMPLES} samples in a row; capture 250 ms or more")
    resolution = ResolutionFilter.fitting(recording.sample_rate_hz, longest)
    stretches = [(stretch, offset) for stretch, offset in stretches if stretch.length >= resolution.size]
    average = _Average(recording, resolution, stretches, reach_hz, 2 if cross else 1)
    for done, batch in enumerate(_in_parallel(average.measure, average.batches()), 1):
        average.add(batch)
        if progress:
            progress(done / average.batch_count)
    return average.estimate()


def signal_offset_hz(recording: Recording, stretch: Stretch, frequency_hz: float | None) -> float:
    """Return where a frequency lies in a stretch, counted from its 0 Hz."""
    frequency_hz = recording.center_hz if frequency_hz is None else frequency_hz
    if frequency_hz is None:
        return 0.0
    center_hz = recording.center_hz if stretch.center_hz is None else stretch.center_hz
    if center_hz is None:
        raise InputError(
            f"{recording.source} states no centre frequency to find {format_frequency(frequency_hz)} by; "
            "pass --center, for example --center 98M"
        )
    return frequency_hz - center_hz


def _showing(recording: Recording, frequency_hz: float | None, needed_hz: float) -> list[tuple[Stretch, float]]:
    placed = [(stretch, signal_offset_hz(recording, stretch, frequency_hz)) for stretch in recording.stretches]
    edge_hz = recording.sample_rate_hz / 2
    for most_hz in (recording.half_span_hz - needed_hz, edge_hz):
        if showing := [(stretch, offset) for stretch, offset in placed if abs(offset) <= most_hz]:
            return showing
    center_hz = recording.center_hz or 0.0
    raise InputError(
        f"{format_frequency(frequency_hz or 0.0)} is outside {recording.source}, which holds "
        f"{format_frequency(center_hz - edge_hz)} to {format_frequency(center_hz + edge_hz)}; "
        "check --frequency and --center"
    )


@dataclass(frozen=True)
class _Job:
    """Consecutive segments of one stretch."""

    starts: list[int]
    signal_hz: float


@dataclass(frozen=True, eq=False)
class _Batch:
    """What a job measured: bin powers for each segment, their mean level, and the other bin powers summed."""

    start: int
    powers: NDArray[np.float32]
    level: NDArray[np.inexact]
    mirror: NDArray[np.float32]
    second: NDArray[np.float32] | float
    cross: Samples | float
    excursions: list[Excursion]


class _Average:
    """Running sums of segment spectra. `measure` may run in any thread; `add` takes its results in order."""

    def __init__(
        self,
        recording: Recording,
        resolution: ResolutionFilter,
        stretches: Sequence[tuple[Stretch, float]],
        reach_hz: float,
        channels: int,
    ) -> None:
        self.recording, self.resolution, self.stretches = recording, resolution, stretches
        self.channels = recording.channels[:channels]
        points = max(2, math.ceil(min(reach_hz, recording.sample_rate_hz) / resolution.step_hz))
        self.offset_hz = np.arange(-points, points + 1, dtype=np.float64) * resolution.step_hz
        self.reach = points + len(resolution.kernel) // 2
        counts = [self._segment_count(stretch) for stretch, _ in stretches]
        self.segment_count = sum(counts)
        self.batch_count = sum(math.ceil(count / _BATCH_SEGMENTS) for count in counts)
        self.segments_done = self.batches_done = 0
        self.window: tuple[float, Samples] | None = None

        bins = 2 * self.reach + 1
        self.slices = np.zeros((min(SLICES, self.segment_count), bins))
        self.slice_counts = np.zeros(len(self.slices))
        self.highest = np.zeros((min(MOMENTS, self.batch_count), len(self.offset_hz)), np.float32)
        self.time_s = np.full(len(self.highest), np.inf)
        self.mirror, self.second, self.cross = np.zeros(bins), np.zeros(bins), np.zeros(bins, np.complex128)
        self.excursions = [Excursion(quantisation_step(channel, recording.datatype)) for channel in self.channels]

    def batches(self) -> Iterator[_Job]:
        """Spread segments evenly from the first sample of each stretch to its last, so that no tail is left out."""
        for stretch, signal_hz in self.stretches:
            count, room = self._segment_count(stretch), stretch.length - self.resolution.size
            batches = math.ceil(count / _BATCH_SEGMENTS)
            for batch in range(batches):
                indices = range(batch * count // batches, (batch + 1) * count // batches)
                yield _Job([stretch.start + index * room // max(1, count - 1) for index in indices], signal_hz)

    def measure(self, job: _Job) -> _Batch:
        size, first = self.resolution.size, job.starts[0]
        runs = [np.ascontiguousarray(channel.read(first, job.starts[-1] - first + size)) for channel in self.channels]
        spectra = [self._transform(run, job) for run in runs]
        near = [self._bins(rows, 0) for rows in spectra]
        powers = _power(near[0])
        mirror = self._bins(spectra[0], round(-2 * job.signal_hz / self.resolution.step_hz))
        return _Batch(
            start=first,
            powers=powers,
            level=self.resolution.levels(powers.mean(axis=0)),
            mirror=_power(mirror).sum(axis=0)[::-1],
            second=_power(near[1]).sum(axis=0) if len(near) > 1 else 0.0,
            cross=(near[0] * near[1].conj()).sum(axis=0) if len(near) > 1 else 0.0,
            excursions=[known.of(run) for known, run in zip(self.excursions, runs, strict=True)],
        )

    def add(self, batch: _Batch) -> None:
        for row in batch.powers:
            part = self.segments_done * len(self.slices) // self.segment_count
            self.slices[part] += row
            self.slice_counts[part] += 1
            self.segments_done += 1
        moment = self.batches_done * len(self.highest) // self.batch_count
        np.maximum(self.highest[moment], batch.level, out=self.highest[moment])
        self.time_s[moment] = min(self.time_s[moment], batch.start / self.resolution.rate_hz)
        self.batches_done += 1
        self.mirror += batch.mirror
        self.second += batch.second
        self.cross += batch.cross
        self.excursions = [old.merged(new) for old, new in zip(self.excursions, batch.excursions, strict=True)]

    def estimate(self) -> Estimate:
        dc_offsets_hz = sorted({-signal_hz for _, signal_hz in self.stretches})
        # One step of grace, so that a span which ends exactly at a mask's last point shows it.
        half_span_hz = self.recording.half_span_hz + self.resolution.step_hz
        seen = (self.offset_hz >= dc_offsets_hz[-1] - half_span_hz) & (
            self.offset_hz <= dc_offsets_hz[0] + half_span_hz
        )

        def mean_level(total: NDArray[np.inexact]) -> Floats:
            return np.where(seen, np.abs(self.resolution.levels(total)) / self.segment_count, np.nan)

        slices = (self.slices / self.slice_counts[:, None]).astype(np.float32)
        paired = len(self.channels) > 1
        return Estimate(
            spectrum=Spectrum(self.offset_hz, mean_level(self.slices.sum(axis=0))),
            slices=np.array([self.resolution.levels(row) for row in slices]),
            history=History(self.time_s, self.highest),
            mirror=mean_level(self.mirror),
            second=mean_level(self.second) if paired else None,
            cross=mean_level(self.cross) if paired else None,
            excursions=tuple(self.excursions),
            dc_offsets_hz=tuple(dc_offsets_hz),
            duration_s=sum(stretch.length for stretch, _ in self.stretches) / self.resolution.rate_hz,
            segment_s=1 / self.resolution.step_hz,
        )

    def _segment_count(self, stretch: Stretch) -> int:
        return math.ceil((stretch.length - self.resolution.size) / self.resolution.hop) + 1

    def _transform(self, run: Samples, job: _Job) -> Samples:
        """Window each segment and transform it. The window also mixes the signal's frequency down to bin 0."""
        size, known = self.resolution.size, self.window
        if known is None or known[0] != job.signal_hz:
            mixer = tone(-job.signal_hz / self.resolution.rate_hz, 0, size)
            known = self.window = job.signal_hz, mixer * self.resolution.window.astype(np.float32)
        rows = np.empty((len(job.starts), size), np.complex64)
        for row, start in zip(rows, job.starts, strict=True):
            np.multiply(run[start - job.starts[0] :][:size], known[1], out=row)
        return fft(rows, overwrite=True)

    def _bins(self, spectra: Samples, middle: int) -> Samples:
        size, count = self.resolution.size, 2 * self.reach + 1
        first = (middle - self.reach) % size
        if count > size:
            return spectra[:, np.arange(first, first + count) % size]
        return np.concatenate([spectra[:, first : first + count], spectra[:, : max(0, first + count - size)]], axis=1)


def _power(bins: Samples) -> NDArray[np.float32]:
    magnitude: NDArray[np.float32] = np.abs(bins)
    return np.square(magnitude, out=magnitude)


def _in_parallel(measure: Callable[[_Job], _Batch], jobs: Iterator[_Job]) -> Iterator[_Batch]:
    """Yield the results in order, so that the sums do not depend on the threads, and with few of them in hand."""
    threads = min(_MOST_THREADS, os.cpu_count() or 1)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Batch]] = deque(pool.submit(measure, job) for job in islice(jobs, 2 * threads))
        while pending:
            batch = pending.popleft().result()
            pending.extend(pool.submit(measure, job) for job in islice(jobs, 1))
            yield batch
