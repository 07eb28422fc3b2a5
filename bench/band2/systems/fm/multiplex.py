"""The stereo coder (ITU-R BS.450)."""

from dataclasses import replace

import numpy as np

from band2.dsp.filters import filtered, lowpass
from band2.dsp.resample import resample
from band2.dsp.signal import Floats, Samples, Signal
from band2.systems.fm import rds
from band2.systems.fm.filters import emphasis, reshaped
from band2.systems.fm.options import FmOptions
from band2.systems.fm.parameters import (
    AUDIO_RATE_HZ,
    AUDIO_TOP_HZ,
    MULTIPLEX_RATE_HZ,
    PILOT_HZ,
    PILOT_SHARE,
    RDS_SHARE,
)

AUDIO_STOP_HZ = 16.5e3
"""Keeps the audio off the pilot, and the difference signal off RDS."""


def multiplex(audio: Signal, options: FmOptions) -> Signal:
    """Return the multiplex in two parts, so that the level of the audio can be set afterwards.

    The real part is the coded audio, at no particular level. The imaginary part is the pilot and RDS, as a
    share of the deviation. The parts are of like size, or the rounding errors of one would swamp the other.
    """
    emphasised = filtered(audio, _emphasis_taps(options.preemphasis_s))
    channels = resample(emphasised, MULTIPLEX_RATE_HZ, pass_hz=AUDIO_STOP_HZ)
    subcarrier = _looped(options.stereo * _pilot_harmonic(2, 8))
    services = _looped(_services(options))

    def fetch(start: int, count: int) -> Samples:
        pair = channels.fetch(start, count)
        middle, side = (pair.real + pair.imag) / 2, (pair.real - pair.imag) / 2
        parts = 1j * services.read(start, count)
        parts += middle + side * subcarrier.read(start, count).real
        return np.asarray(parts, np.complex64)

    return replace(channels, fetch=fetch)


def _emphasis_taps(time_constant_s: float) -> Floats:
    taps = lowpass(AUDIO_TOP_HZ, AUDIO_STOP_HZ, AUDIO_RATE_HZ, 110)
    return reshaped(taps, lambda frequency_hz: emphasis(frequency_hz, time_constant_s), AUDIO_RATE_HZ)


def _services(options: FmOptions) -> Floats:
    """Return one period of pilot and RDS."""
    data = np.zeros(8)
    if options.rds:
        groups = rds.name_groups(int(options.pi, 16), options.label, stereo=options.stereo)
        # The loop starts within a block that is sent four times, so a single period still shows the whole name.
        data = rds.baseband(np.roll(groups, -rds.BLOCK_BITS // 2))
    pilot = options.stereo * PILOT_SHARE * _pilot_harmonic(1, len(data))
    return pilot + RDS_SHARE * data * _pilot_harmonic(3, len(data))


def _pilot_harmonic(order: int, length: int) -> Floats:
    return np.sin(2 * np.pi * order * PILOT_HZ / MULTIPLEX_RATE_HZ * np.arange(length, dtype=np.float64))


def _looped(period: Floats) -> Signal:
    # A short period is laid out many times, as a read goes round the loop one period at a time.
    return Signal.from_array(np.tile(period, 1 + (1 << 15) // len(period)), MULTIPLEX_RATE_HZ, periodic=True)
