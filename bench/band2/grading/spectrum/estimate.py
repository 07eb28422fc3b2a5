"""The spectrum of a recording, in one pass and in memory that does not grow with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from band2.dsp.parallel import in_parallel
from band2.dsp.signal import Floats, Samples
from band2.dsp.spectrum import Spectrum
from band2.errors import InputError
from band2.grading.receiver.converter import Excursion, quantisation_step
from band2.grading.spectrum.clicks import Clicks, ClickTally, find_clicks
from band2.grading.spectrum.periodogram import Batch, Periodogram
from band2.grading.spectrum.resolution import SCATTER_BANDWIDTH_HZ, ResolutionFilter
from band2.quantities import format_frequency
from band2.recordings.recording import Recording, Stretch

REACH_HZ = 750e3
"""How far from the signal the spectrum is kept: enough for the masks of both HD Radio blocks."""
SLICES = 64
"""The recording is averaged in this many parts, whose differences show the scatter."""
MOMENTS = 128
KEPT_BATCHES = 4
"""The complex spectra of this many batches, about 0.2 s, are kept for the test of phase noise."""

_FEWEST_SAMPLES = 16

Progress: TypeAlias = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class History:
    """The highest 50 ms average of the level in each of up to 128 parts of a recording."""

    time_s: Floats
    level: NDArray[np.floating]
    """Indexed [time, offset]."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A recording's spectrum about a signal, and what else the same pass measures."""

    spectrum: Spectrum
    without_clicks: Floats
    """The level less what splices, glitches and gain steps added to it. A pass never rests on this."""
    slices: NDArray[np.floating]
    """The same in each part of the recording, indexed [part, offset]."""
    median_level: Floats
    """Their median, which leaves out whatever comes in bursts."""
    click_times_s: tuple[float, ...]
    """From the start of the samples; the first hundred of them."""
    history: History
    segment_bins: tuple[Samples, ...]
    """The complex spectra of some segments without clicks, each indexed [segment, offset]."""
    resolution: ResolutionFilter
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

    @property
    def segment_s(self) -> float:
        return 1 / self.resolution.step_hz

    @property
    def noise_scatter(self) -> float:
        """The relative standard deviation of a level that is Gaussian noise."""
        return 1 / math.sqrt(SCATTER_BANDWIDTH_HZ * self.duration_s)

    def centred_on(self, offset_hz: float) -> "Estimate":
        """Return the same levels, with their offsets counted from another frequency."""
        return replace(
            self,
            spectrum=Spectrum(self.spectrum.offset_hz - offset_hz, self.spectrum.level),
            dc_offsets_hz=tuple(each - offset_hz for each in self.dc_offsets_hz),
        )


def estimate_spectrum(
    recording: Recording,
    frequency_hz: float | None = None,
    *,
    reach_hz: float = REACH_HZ,
    needed_hz: float = 500e3,
    cross: bool = False,
    clicks: bool = False,
    progress: Progress | None = None,
) -> Estimate:
    """Estimate the spectrum within `reach_hz` of a frequency, by default the recording's centre.

    No segment spans a gap or a retune (rule 8). Of a recording with retunes, the stretches that show `needed_hz` on
    both sides are used, or failing that those that show the frequency at all. `cross` correlates two channels, and
    `clicks` looks for splices, glitches and gain steps.
    """
    stretches = _showing(recording, frequency_hz, needed_hz)
    longest = max(stretch.length for stretch, _ in stretches)
    if longest < _FEWEST_SAMPLES:
        raise InputError(f"{recording.source} has no {_FEWEST_SAMPLES} samples in a row; capture 250 ms or more")
    plan = Periodogram(recording.sample_rate_hz, stretches, reach_hz)
    average = _Average(recording, plan, 2 if cross else 1, clicks)
    for done, measured in enumerate(in_parallel(average.measure, plan.batches()), 1):
        average.add(measured)
        if progress:
            progress(done / plan.batch_count)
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


@dataclass(frozen=True, eq=False)
class _Measured:
    """A batch's bins and bin powers for each segment, their sum and its level, and its other bin powers summed."""

    batch: Batch
    bins: Samples
    powers: NDArray[np.float32]
    total: NDArray[np.float32]
    level: NDArray[np.inexact]
    clicks: Clicks
    mirror: NDArray[np.float32]
    second: NDArray[np.float32] | float
    cross: Samples | float
    excursions: list[Excursion]


class _Average:
    """Running sums of segment spectra. `measure` may run in any thread; `add` takes its results in order."""

    def __init__(self, recording: Recording, plan: Periodogram, channels: int, clicks: bool) -> None:
        self.recording, self.plan, self.channels = recording, plan, recording.channels[:channels]
        self.segments_done = self.batches_done = 0
        bins = len(plan.bins)
        self.slices = np.zeros((min(SLICES, plan.segment_count), bins))
        self.slice_counts = np.zeros(len(self.slices))
        self.clicks = ClickTally() if clicks else None
        self.kept: dict[int, Samples] = {}
        self.highest = np.zeros((min(MOMENTS, plan.batch_count), len(plan.offset_hz)), np.float32)
        self.time_s = np.full(len(self.highest), np.inf)
        self.mirror, self.second, self.cross = np.zeros(bins), np.zeros(bins), np.zeros(bins, np.complex128)
        self.excursions = [Excursion(quantisation_step(channel, recording.datatype)) for channel in self.channels]

    def measure(self, batch: Batch) -> _Measured:
        first, *others = spectra = [self.plan.transform(channel, batch) for channel in self.channels]
        powers, clicks = _power(first.near), Clicks()
        total = powers.sum(axis=0)
        if self.clicks:
            usable = self.plan.bins_within(self.recording.half_span_hz, batch)
            opens = batch.first == 0 and not self.recording.start_s
            clicks = find_clicks(first.near, powers, usable, self.plan.resolution, first=opens)
        return _Measured(
            batch=batch,
            bins=first.near,
            powers=powers,
            total=total,
            level=self.plan.resolution.levels(total / len(powers)),
            clicks=clicks,
            mirror=(_power(first.about_image).sum(axis=0) if batch.signal_hz else total)[::-1],
            second=_power(others[0].near).sum(axis=0) if others else 0.0,
            cross=(first.near * others[0].near.conj()).sum(axis=0) if others else 0.0,
            excursions=[known.of(each.samples) for known, each in zip(self.excursions, spectra, strict=True)],
        )

    def add(self, measured: _Measured) -> None:
        plan, count = self.plan, len(measured.powers)
        parts = (self.segments_done + np.arange(count)) * len(self.slices) // plan.segment_count
        in_one_part = parts[0] == parts[-1]
        for part, row in [(parts[0], measured.total)] if in_one_part else zip(parts, measured.powers, strict=True):
            self.slices[part] += row
        np.add.at(self.slice_counts, parts, 1)
        if self.clicks:
            self.clicks.add(measured.clicks, parts.tolist(), plan.start_times_s(measured.batch))
        if (quarter := self.batches_done * KEPT_BATCHES // plan.batch_count) not in self.kept:
            clean = np.delete(measured.bins, list(measured.clicks.power), axis=0)
            margin = (len(plan.bins) - len(plan.offset_hz)) // 2
            self.kept[quarter] = clean[:, margin : margin + len(plan.offset_hz)]
        moment = self.batches_done * len(self.highest) // plan.batch_count
        np.maximum(self.highest[moment], measured.level, out=self.highest[moment])
        self.time_s[moment] = min(self.time_s[moment], measured.batch.first / self.recording.sample_rate_hz)
        self.segments_done += count
        self.batches_done += 1
        self.mirror += measured.mirror
        if len(self.channels) > 1:
            self.second += measured.second
            self.cross += measured.cross
        self.excursions = [old.merged(new) for old, new in zip(self.excursions, measured.excursions, strict=True)]

    def estimate(self) -> Estimate:
        plan, resolution, offset_hz = self.plan, self.plan.resolution, self.plan.offset_hz
        dc_offsets_hz = sorted({-signal_hz for _, signal_hz in plan.stretches})
        # One step of grace, so that a span which ends exactly at a mask's last point shows it.
        half_span_hz = self.recording.half_span_hz + resolution.step_hz
        seen = (offset_hz >= dc_offsets_hz[-1] - half_span_hz) & (offset_hz <= dc_offsets_hz[0] + half_span_hz)

        def mean_level(total: NDArray[np.inexact]) -> Floats:
            return np.where(seen, np.abs(resolution.levels(total)) / plan.segment_count, np.nan)

        level = without_clicks = mean_level(self.slices.sum(axis=0))
        clicks = self.clicks if self.clicks and self.clicks.are_isolated else ClickTally()
        if clicks.power:
            for part, power in clicks.power.items():
                self.slices[part] = np.maximum(self.slices[part] - power, 0)
            without_clicks = mean_level(self.slices.sum(axis=0))
        powers = (self.slices / self.slice_counts[:, None]).astype(np.float32)
        slices = np.asarray(resolution.levels(powers), np.float32)
        paired = len(self.channels) > 1
        return Estimate(
            spectrum=Spectrum(offset_hz, level),
            without_clicks=without_clicks,
            slices=slices,
            median_level=np.sort(slices.T.copy(), axis=1)[:, len(slices) // 2].astype(np.float64),
            click_times_s=tuple(clicks.times_s),
            history=History(self.time_s, self.highest),
            segment_bins=tuple(self.kept.values()),
            resolution=resolution,
            mirror=mean_level(self.mirror),
            second=mean_level(self.second) if paired else None,
            cross=mean_level(self.cross) if paired else None,
            excursions=tuple(self.excursions),
            dc_offsets_hz=tuple(dc_offsets_hz),
            duration_s=sum(stretch.length for stretch, _ in plan.stretches) / self.recording.sample_rate_hz,
        )


def _power(bins: Samples) -> NDArray[np.float32]:
    magnitude: NDArray[np.float32] = np.abs(bins)
    return np.square(magnitude, out=magnitude)
