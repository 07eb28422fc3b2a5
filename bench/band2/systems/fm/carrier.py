"""Frequency modulation of a loop: the level of the audio, the integral, and the carrier."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from band2.dsp.mixing import phasor
from band2.dsp.resample import resample
from band2.dsp.signal import Floats, Samples, Signal
from band2.errors import InputError
from band2.systems.fm.options import FmOptions
from band2.systems.fm.parameters import MULTIPLEX_TOP_HZ, REFERENCE_POWER_HZ2

HEADROOM = 0.9995
"""Covers the error in finding a peak between samples."""
_FRAME = 1 << 15
_MEAN_OVER_SAMPLE = np.array([-17, 308, 5178, 308, -17]) / 5760
"""Gives the mean of a smooth signal over one sample period. A plain running sum would lift 38 kHz against the sum
signal, and so spoil the stereo separation."""


@dataclass(frozen=True)
class _Survey:
    """What one pass over the two parts of a multiplex finds."""

    load: float
    """The greatest ratio of the audio to the deviation that pilot and RDS leave it at that instant."""
    audio_power: float
    services_power_hz2: float
    frame_sums: list[complex]


def modulate_carrier(parts: Signal, options: FmOptions, rate_hz: float, length: int) -> Signal:
    """Return `length` samples of a carrier that one period of a multiplex modulates."""
    # At this rate the carrier has no sideband to alias; any higher rate is reached more cheaply by resampling.
    ample_hz = 6 * (max(options.deviation, 75e3) + 53e3)
    fine = resample(parts, ample_hz, pass_hz=MULTIPLEX_TOP_HZ)
    survey = _survey(fine, options.deviation)
    gain, sums = _audio_gain(survey, options), survey.frame_sums
    if rate_hz < ample_hz:
        fine = resample(parts, length / parts.duration_s, pass_hz=MULTIPLEX_TOP_HZ)
        sums = [_frame_sum(_with_margins(fine, start)) for start in range(0, fine.length, _FRAME)]
    carrier = _integrate(replace(fine, rate_hz=fine.length * rate_hz / length), gain, sums)
    return resample(carrier, rate_hz)


def peak_between_samples(values: NDArray[np.floating]) -> float:
    """Return the highest of `values[1:-1]`, each local peak raised to the parabola through it and its neighbours.

    >>> round(peak_between_samples(np.cos(0.3 * np.arange(-2.5, 3))), 3)
    1.0
    """
    highest = values[1:-1].max()
    near = 1 + np.flatnonzero(values[1:-1] >= 0.9 * highest)
    before, at, after = values[near - 1], values[near], values[near + 1]
    peaks = (at >= before) & (at > after)
    lift = (after - before)[peaks] ** 2 / (8 * ((at - before) + (at - after))[peaks])
    return float(np.max(at[peaks] + lift, initial=highest))


def _with_margins(signal: Signal, start: int) -> Samples:
    return signal.read(start - 2, min(_FRAME, signal.length - start) + 4)


def _frame_sum(parts: Samples) -> complex:
    """Return the sum of the frame's samples after `_MEAN_OVER_SAMPLE`, which only the ends can feel."""
    spill = np.cumsum(_MEAN_OVER_SAMPLE)[:-1]
    return complex(parts[4:].sum(dtype=np.complex128) + (parts[:4].astype(np.complex128) - parts[-4:]) @ spill)


def _survey(fine: Signal, deviation_hz: float) -> _Survey:
    load, audio_energy, services_energy, sums = 0.0, 0.0, 0.0, []
    for start in range(0, fine.length, _FRAME):
        parts = _with_margins(fine, start)
        audio, services = parts.real.copy(), parts.imag.copy()
        room_hz = HEADROOM * deviation_hz - np.sign(audio) * services
        load = max(load, peak_between_samples(np.abs(audio) / room_hz))
        audio_energy += float(audio[2:-2] @ audio[2:-2])
        services_energy += float(services[2:-2] @ services[2:-2])
        sums.append(_frame_sum(parts))
    return _Survey(load, audio_energy / fine.length, services_energy / fine.length, sums)


def _audio_gain(survey: _Survey, options: FmOptions) -> float:
    """Return the highest gain that keeps the deviation, and the power if one is set."""
    if options.audio == "silence":
        return 0.0
    if not survey.load:
        raise InputError(f"the channels of {options.audio} cancel in mono; use --set stereo=true or another file")
    if options.power_dbr is None:
        return 1 / survey.load
    spare_hz2 = REFERENCE_POWER_HZ2 * 10 ** (options.power_dbr / 10) - survey.services_power_hz2
    if spare_hz2 <= 0:
        raise InputError(f"pilot and RDS alone exceed power_dbr={options.power_dbr:g}; raise it or switch them off")
    return min(1 / survey.load, math.sqrt(spare_hz2 / survey.audio_power))


def _integrate(parts: Signal, gain: float, frame_sums: list[complex]) -> Signal:
    """Return the carrier. Knowing each frame's sum, any frame can start at the right phase."""
    totals: Floats = np.cumsum([0.0] + [gain * total.real + total.imag for total in frame_sums])
    # Rounding leaves a mean of microhertz, which would still open the loop.
    mean_hz = totals[-1] / parts.length

    def frame(index: int) -> Samples:
        both = _with_margins(parts, index * _FRAME)
        deviation_hz = np.convolve(both.real * np.float64(gain) + both.imag, _MEAN_OVER_SAMPLE, "valid") - mean_hz
        deviation_hz[0] += totals[index] - mean_hz * index * _FRAME
        return phasor(np.cumsum(deviation_hz) / parts.rate_hz)

    return Signal.from_frames(frame, _FRAME, parts.length, parts.rate_hz, periodic=True)
