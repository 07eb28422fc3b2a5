"""Finding an FM carrier, and choosing its channel filter.

A wide filter lets in neighbours and the digital blocks of a hybrid, and a narrow one cuts off sidebands. Both faults
put ripple on the envelope, which in clean FM is constant. So the receiver takes the widest filter whose ripple is close
to the lowest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from band2.dsp.filters import filtered, lowpass
from band2.dsp.mixing import shift
from band2.dsp.signal import Floats, Samples, Signal
from band2.systems.fm.demodulator import PILOT_CAPTURE_HZ, phase_steps
from band2.systems.fm.filters import bin_frequencies
from band2.systems.fm.parameters import MULTIPLEX_RATE_HZ, MULTIPLEX_TOP_HZ, PILOT_HZ
from band2.systems.reception import TunedSamples

CHANNEL_RATE_HZ = 4 * MULTIPLEX_RATE_HZ
FILTERS_HZ = ((170e3, 200e3), (135e3, 160e3), (122e3, 129e3), (97e3, 101.7e3))
"""Pass and stop edges, tried after the whole channel. The last two end where HD Radio's blocks begin."""
FILTER_ATTENUATION_DB = 90.0
MAX_RIPPLE = 0.25
"""The limit on the envelope's standard deviation over its mean.

Noise and OFDM have 0.52, and a carrier at a C/N of 9 dB has this much.
"""
MAX_OFFSET_HZ = 50e3
"""Half the raster: a carrier further off belongs to another channel."""
LEAST_DEVIATION_HZ = 200.0
"""The least RMS deviation that counts as modulation. Less is the residual FM of an unmodulated carrier."""
WIDE_TOP_HZ = 100e3
"""The multiplex is measured up to here if it has subcarriers above RDS."""
SETTLING_S = 4e-3
"""The settling time of all the receiver's filters together, on either side of a sample."""
_LEAST_RATE_HZ = 60e3
"""Slower samples are not searched for FM."""
_LEAST_SPREAD = 1.25
"""A signal is two-level FSK if the kurtosis of its frequency, minus the squared skewness, is under this.

That figure is 1 for any two levels, 1.5 for a sine and about 3 for a programme.
"""
_RETUNE_ABOVE_HZ = 1e3
"""A carrier further than this from the nominal frequency is centred in the channel filter before it is measured."""
_DIFFERENCE_BAND_HZ = (23e3, 53e3)
"""The stereo difference signal: 38 kHz ± 15 kHz (ITU-R BS.450)."""
_MONO_DIFFERENCE_SHARE = 0.1
"""A mono broadcast has nothing in that band.

With more than this fraction of its power there, and no pilot, a signal is taken for FSK. The value is our own choice.
"""
_FILTER_ERROR_RATIO, _FILTER_ERROR_SLACK_HZ = 1.2, 2.0
"""A wider filter is preferred while its RMS error is within this ratio of the best filter's, plus this much for clean
signals on which all errors are tiny. Both are our own choice."""
_PROBES, _PROBE_S, _STEP_S = 6, 0.06, 0.01


@dataclass(frozen=True)
class FilteredFm:
    """An FM signal, filtered and near 0 Hz."""

    signal: Signal
    offset_hz: float
    """Where its 0 Hz lies, from the nominal frequency."""
    pass_hz: float
    top_hz: float
    """The highest frequency in its multiplex."""
    has_pilot: bool

    def steady_runs(self) -> Iterator[tuple[float, float]]:
        """Yield the start and end, in seconds, of each part in which the carrier is there and the filters settled."""
        step, first, signal = round(_STEP_S * self.signal.rate_hz), None, self.signal
        for start in [*range(0, signal.length, step), signal.length]:
            # The last step reaches back, so that it is as long as the others.
            steady = start < signal.length and _is_steady(signal.read(min(start, signal.length - step), step))
            if steady and first is None:
                first = start
            elif not steady and first is not None:
                # The carrier may have come or gone within the step next to a bad one.
                begin_s = (first and first + step) / signal.rate_hz + SETTLING_S
                end_s = (start if start == signal.length else start - step) / signal.rate_hz - SETTLING_S
                if end_s - begin_s > _STEP_S:
                    yield begin_s, end_s
                first = None


@dataclass(frozen=True)
class _Probe:
    """The discriminator's output on the excerpts in which the envelope is steady."""

    pass_hz: float
    signal: Signal
    carrier_hz: float
    frequency_hz: Floats
    modulation_hz2: Floats
    error_hz2: Floats
    two_levels: bool
    """Whether the frequency keeps to two values."""

    def error(self, low_hz: float, high_hz: float) -> float:
        return float(self.error_hz2[(self.frequency_hz >= low_hz) & (self.frequency_hz < high_hz)].sum())

    def excess(self, low_hz: float, high_hz: float) -> float:
        """Return the mean square deviation in a band, minus twice the part that is due to noise."""
        band = (self.frequency_hz >= low_hz) & (self.frequency_hz < high_hz)
        return float(self.modulation_hz2[band].sum()) - 2 * self.error(low_hz, high_hz)


def acquire(tuning: TunedSamples) -> FilteredFm | None:
    """Return the channel of a broadcast FM signal, or None if there is none."""
    if tuning.signal.rate_hz < _LEAST_RATE_HZ or tuning.signal.duration_s < 2 * (SETTLING_S + _STEP_S):
        return None
    probe, offset_hz = _best_probe(tuning), 0.0
    if probe and _RETUNE_ABOVE_HZ < abs(probe.carrier_hz) < MAX_OFFSET_HZ:
        offset_hz = probe.carrier_hz
        probe = _best_probe(replace(tuning, offset_hz=tuning.offset_hz + offset_hz))
    if probe is None or abs(offset_hz + probe.carrier_hz) >= MAX_OFFSET_HZ:
        return None
    total_hz2 = probe.excess(0, MULTIPLEX_TOP_HZ)
    pilot_hz2 = probe.excess(PILOT_HZ - PILOT_CAPTURE_HZ, PILOT_HZ + PILOT_CAPTURE_HZ)
    has_pilot = pilot_hz2 > max(LEAST_DEVIATION_HZ**2, probe.excess(PILOT_HZ + 500, PILOT_HZ + 3000))
    # A broadcast with no pilot has only RDS above the audio band, while fast FSK has much of its power there.
    keyed = probe.two_levels or probe.excess(*_DIFFERENCE_BAND_HZ) > _MONO_DIFFERENCE_SHARE * total_hz2
    if total_hz2 < LEAST_DEVIATION_HZ**2 or (keyed and not has_pilot):
        return None
    wide = probe.excess(MULTIPLEX_TOP_HZ + 1e3, WIDE_TOP_HZ) > LEAST_DEVIATION_HZ**2
    return FilteredFm(probe.signal, offset_hz, probe.pass_hz, WIDE_TOP_HZ if wide else MULTIPLEX_TOP_HZ, has_pilot)


def _best_probe(tuning: TunedSamples) -> _Probe | None:
    passes_hz, signals = zip(*_channels(tuning), strict=True)
    probes = [probe for probe in map(_probe, passes_hz, signals, _steady_excerpts(signals)) if probe]
    # A wide filter may hold a stronger neighbour or a DC line, and then shows that carrier in place of this one.
    probes = [probe for probe in probes if abs(probe.carrier_hz) < MAX_OFFSET_HZ]
    errors_hz = [np.sqrt(probe.error(0, MULTIPLEX_TOP_HZ)) for probe in probes]
    acceptable_hz = _FILTER_ERROR_RATIO * min(errors_hz, default=0) + _FILTER_ERROR_SLACK_HZ
    return next((probe for probe, hz in zip(probes, errors_hz, strict=True) if hz <= acceptable_hz), None)


def _channels(tuning: TunedSamples) -> Iterator[tuple[float, Signal]]:
    """Yield the signal through each filter, the widest first."""
    if tuning.signal.rate_hz > CHANNEL_RATE_HZ:
        pass_hz = 0.45 * CHANNEL_RATE_HZ
        whole = tuning.baseband(CHANNEL_RATE_HZ, pass_hz=pass_hz, stop_hz=CHANNEL_RATE_HZ / 2)
    else:
        # At a low sample rate no filter is used, which keeps even the sidebands that have aliased.
        pass_hz, whole = tuning.signal.rate_hz / 2, shift(tuning.signal, -tuning.offset_hz)
    yield pass_hz, whole
    for pass_hz, stop_hz in FILTERS_HZ:
        if stop_hz < whole.rate_hz / 2:
            yield pass_hz, filtered(whole, lowpass(pass_hz, stop_hz, whole.rate_hz, FILTER_ATTENUATION_DB))


def _steady_excerpts(signals: Sequence[Signal]) -> list[list[Samples]]:
    """Return, for each filter's output, those of a few evenly spread excerpts in which its envelope is steady."""
    margin = round(SETTLING_S * signals[0].rate_hz)
    room = signals[0].length - 2 * margin
    size = 1 << int(np.log2(min(_PROBE_S * signals[0].rate_hz, room - 1)))
    excerpts: list[list[Samples]] = [[] for _ in signals]
    # All filters are read at one place before the next, so that the input that they share is computed only once.
    for start in margin + np.linspace(0, room - size - 1, min(_PROBES, room // size)).astype(int):
        for signal, steady in zip(signals, excerpts, strict=True):
            if _is_steady(samples := signal.read(int(start), size + 1)):
                steady.append(samples)
    return excerpts


def _probe(pass_hz: float, signal: Signal, excerpts: Sequence[Samples]) -> _Probe | None:
    if not excerpts:
        return None
    steps = np.stack([phase_steps(samples, signal.rate_hz) for samples in excerpts])
    two_levels = _has_two_levels(steps.real, signal.rate_hz)
    size = steps.shape[1]
    window = np.hanning(size).astype(np.float32)
    means = steps @ window / window.sum()
    steps = (steps - means[:, None]) * (window / np.sqrt(window @ window / 2))
    modulation, error = (np.abs(np.fft.rfft(part, norm="ortho")) ** 2 for part in (steps.real, steps.imag))
    frequency_hz = bin_frequencies(size, signal.rate_hz)
    carrier_hz = float(np.median(means.real))
    return _Probe(pass_hz, signal, carrier_hz, frequency_hz, modulation.mean(0), error.mean(0), two_levels)


def _has_two_levels(frequency_hz: NDArray[np.floating], rate_hz: float) -> bool:
    # Running sums over a quarter of the pilot's period shed most of the noise and keep the shape of the audio.
    span = max(1, round(rate_hz / (4 * PILOT_HZ)))
    sums = np.cumsum(frequency_hz, dtype=np.float64)
    levels = sums[span:] - sums[:-span]
    levels = (levels - levels.mean()) / max(float(levels.std()), 1e-9)
    squares = levels * levels
    return bool(np.mean(squares * squares) - np.mean(squares * levels) ** 2 < _LEAST_SPREAD)


def _is_steady(samples: Samples) -> bool:
    envelope = np.abs(samples)
    return bool(envelope.std() < MAX_RIPPLE * envelope.mean())
