"""Frequency modulation of a loop: the level of the audio, the integral, and the carrier."""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from band2.dsp.batches import batched
from band2.dsp.mixing import phasor
from band2.dsp.parallel import in_parallel
from band2.dsp.resample import resample
from band2.dsp.signal import Floats, Samples, Signal
from band2.errors import InputError
from band2.systems.fm.options import FmOptions
from band2.systems.fm.parameters import MULTIPLEX_TOP_HZ, REFERENCE_POWER_HZ2, STEREO_TOP_HZ
from band2.systems.fm.peaks import peak_between_samples

HEADROOM = 0.9995
"""The margin under the peak deviation that covers the error of interpolating a peak between samples."""
_LEAST_PEAK_RATE_HZ = 12 * MULTIPLEX_TOP_HZ
"""From this rate up, that error is within the headroom."""
_ROUGH_PEAK_RATE_HZ, _ROUGH_HEADROOM = 6 * MULTIPLEX_TOP_HZ, 0.9
"""From this lower rate up, the error is under 3 %, which is enough to show that a quiet programme stays in bounds."""
_FRAME = 1 << 16
_FRAMES_PER_JOB = 5
"""Threads that measured single neighbouring frames would often wait for the same input."""
_MEAN_OVER_SAMPLE = np.array([-17, 308, 5178, 308, -17]) / 5760
"""FIR taps that give the mean of a smooth signal over one sample period.

Integrating with a plain running sum would raise 38 kHz relative to the sum signal, and so spoil the stereo separation.
"""


@dataclass(frozen=True)
class _MultiplexStatistics:
    """The peaks, powers and sums that one pass over the multiplex finds, for setting the level and integrating."""

    load: float
    """The greatest ratio of the audio to the deviation that pilot and RDS leave it at that instant."""
    audio_power: float
    services_power: float
    frame_sums: list[complex]


def modulate_carrier(parts: Signal, options: FmOptions, rate_hz: float, length: int) -> Signal:
    """Return `length` samples of a carrier that one period of a multiplex modulates."""
    # At this rate the carrier has no sideband to alias; any higher rate is reached more cheaply by resampling.
    ample_hz = parts.rate_hz * max(5, math.ceil(5.5 * (options.deviation + STEREO_TOP_HZ) / parts.rate_hz))
    fine = resample(parts, ample_hz if rate_hz >= ample_hz else length / parts.duration_s, pass_hz=MULTIPLEX_TOP_HZ)
    statistics = _measure_multiplex(fine)
    gain = _audio_gain(statistics, options)
    is_quiet = fine.rate_hz >= _ROUGH_PEAK_RATE_HZ and gain * statistics.load < _ROUGH_HEADROOM
    if fine.rate_hz < _LEAST_PEAK_RATE_HZ and not is_quiet:
        gain = _audio_gain(_measure_multiplex(resample(parts, ample_hz, pass_hz=MULTIPLEX_TOP_HZ)), options)
    fine = replace(fine, rate_hz=fine.length * rate_hz / length)
    return resample(_integrate(fine, gain, statistics.frame_sums, options.deviation / fine.rate_hz), rate_hz)


def _with_margins(signal: Signal, start: int) -> Samples:
    return signal.read(start - 2, min(_FRAME, signal.length - start) + 4)


def _frame_sum(parts: Samples) -> complex:
    """Return the sum of a frame's samples after filtering by `_MEAN_OVER_SAMPLE`, which changes it only at the two
    ends."""
    spill = np.cumsum(_MEAN_OVER_SAMPLE)[:-1]
    return complex(parts[4:].sum(dtype=np.complex128) + (parts[:4].astype(np.complex128) - parts[-4:]) @ spill)


def _measure_multiplex(fine: Signal) -> _MultiplexStatistics:
    def measure_frame(start: int) -> tuple[float, float, float, complex]:
        parts = _with_margins(fine, start)
        audio, services = parts.real.copy(), parts.imag.copy()
        load = peak_between_samples(np.abs(audio) / (HEADROOM - np.sign(audio) * services))
        return load, float(audio[2:-2] @ audio[2:-2]), float(services[2:-2] @ services[2:-2]), _frame_sum(parts)

    jobs = batched(range(0, fine.length, _FRAME), _FRAMES_PER_JOB)
    measured = in_parallel(lambda starts: [measure_frame(start) for start in starts], jobs)
    loads, audio, services, sums = zip(*chain.from_iterable(measured), strict=True)
    return _MultiplexStatistics(max(loads), sum(audio) / fine.length, sum(services) / fine.length, list(sums))


def _audio_gain(statistics: _MultiplexStatistics, options: FmOptions) -> float:
    """Return the highest audio gain that meets the peak deviation, and the multiplex power if a limit on it is set."""
    if options.audio == "silence":
        return 0.0
    if options.power_dbr is None:
        return 1 / statistics.load
    spare = REFERENCE_POWER_HZ2 * 10 ** (options.power_dbr / 10) / options.deviation**2 - statistics.services_power
    if spare <= 0:
        raise InputError(f"pilot and RDS alone exceed power_dbr={options.power_dbr:g}; raise it or switch them off")
    return min(1 / statistics.load, math.sqrt(spare / statistics.audio_power))


def _integrate(parts: Signal, gain: float, frame_sums: list[complex], full_scale_turns: float) -> Signal:
    """Return the carrier. Knowing each frame's sum, any frame can start at the right phase."""
    totals: Floats = np.cumsum([0.0] + [gain * total.real + total.imag for total in frame_sums])
    # Rounding leaves a mean frequency of some microhertz, which would still put a phase step at the loop's seam.
    mean = totals[-1] / parts.length

    def frame(index: int) -> Samples:
        both = _with_margins(parts, index * _FRAME)
        multiplex = both.real * np.float64(gain)
        multiplex += both.imag
        turns = np.convolve(multiplex, _MEAN_OVER_SAMPLE * full_scale_turns, "valid")
        turns -= mean * full_scale_turns
        turns[0] += (totals[index] - mean * index * _FRAME) * full_scale_turns
        return phasor(np.cumsum(turns, out=turns))

    return Signal.from_frames(frame, _FRAME, parts.length, parts.rate_hz, periodic=True)
