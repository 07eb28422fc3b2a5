"""The discriminator and the stereo decoder."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from band2.dsp.filters import filtered, lowpass
from band2.dsp.resample import resample
from band2.dsp.signal import Samples, Signal
from band2.systems.fm.filters import reshaped
from band2.systems.fm.parameters import AUDIO_TOP_HZ, MULTIPLEX_RATE_HZ, MULTIPLEX_TOP_HZ, PILOT_HZ

PILOT_CAPTURE_HZ = 250.0
"""How far from 19 kHz a pilot is followed."""
_ATTENUATION_DB = 100.0
_TINY = np.float32(1e-30)
_ARCTAN_SERIES = [np.float32(2 * (-1) ** term / (2 * term + 1)) for term in range(9)]
_LARGEST_TANGENT = 0.44
"""Up to here the series is exact in single precision. At the receiver's rate, that is 80 kHz from the carrier."""


def phase_steps(samples: Samples, rate_hz: float) -> Samples:
    """Return the instantaneous frequency between each pair of samples, in Hz, plus j times the rate of change of log
    |x|.

    FM changes only the real part. Noise, interference and a cut-off sideband change both parts equally, so the
    imaginary part shows the size of the error in the real part.
    """
    magnitude, hz_per_radian = np.abs(samples), np.float32(rate_hz / (2 * np.pi))
    steps = np.empty(len(samples) - 1, np.complex64)
    radians = _angles(samples[1:] * samples[:-1].conj(), magnitude[1:] * magnitude[:-1])
    np.multiply(radians, hz_per_radian, out=steps.real)
    np.multiply(np.diff(np.log(magnitude + _TINY)), hz_per_radian, out=steps.imag)
    return steps


def _angles(values: Samples, magnitudes: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return np.angle, which is several times slower. Small angles are 2·arctan(Q / (magnitude + I)), by its series.

    >>> turned = np.exp(1j * np.linspace(-3.14, 3.14, 999)).astype(np.complex64)
    >>> np.allclose(_angles(turned, np.abs(turned)), np.angle(turned), rtol=0, atol=3e-7)
    True
    """
    with np.errstate(all="ignore"):
        tangent = values.imag / (magnitudes + values.real)
        square = tangent * tangent
        angles = square * _ARCTAN_SERIES[-1]
        for term in _ARCTAN_SERIES[-2:0:-1]:
            angles += term
            angles *= square
        angles += _ARCTAN_SERIES[0]
        angles *= tangent
    [large] = np.nonzero(~((square < _LARGEST_TANGENT**2) & (values.real > 0)))
    angles[large] = np.angle(values[large])
    return np.asarray(angles)


def discriminate(channel: Signal, top_hz: float = MULTIPLEX_TOP_HZ) -> Signal:
    """Return the `phase_steps` of a channel, flat up to `top_hz`."""
    rate_hz = channel.rate_hz
    steps = replace(channel, fetch=lambda start, count: phase_steps(channel.read(start - 1, count + 1), rate_hz))
    stop_hz = min(top_hz + 10e3, rate_hz / 2)
    taps = lowpass(min(top_hz, 0.9 * stop_hz), stop_hz, rate_hz, _ATTENUATION_DB)
    # A phase difference is the mean frequency over one sample period, so its sinc response is equalised.
    return filtered(steps, reshaped(taps, lambda frequency_hz: 1 / np.sinc(frequency_hz / rate_hz), rate_hz))


def multiplex_of(discriminated: Signal) -> Signal:
    """Return the real part alone, at the multiplex rate."""
    slow = resample(discriminated, MULTIPLEX_RATE_HZ, pass_hz=min(MULTIPLEX_TOP_HZ, 0.45 * discriminated.rate_hz))
    return replace(slow, fetch=lambda start, count: slow.fetch(start, count).real.astype(np.complex64))


def recover_pilot(multiplex: Signal) -> Signal:
    """Return A·exp(jθ) for a pilot A·sin θ."""
    taps = lowpass(PILOT_CAPTURE_HZ, 2.5e3, multiplex.rate_hz, _ATTENUATION_DB)
    turns = PILOT_HZ / multiplex.rate_hz * (np.arange(len(taps)) - len(taps) // 2)
    return filtered(multiplex, 2j * taps * np.exp(2j * np.pi * turns))


def decode_stereo(multiplex: Signal, pilot: Signal, *, quadrature: bool = False) -> Signal:
    """Return left + j·right in Hz of deviation, not de-emphasised.

    The subcarrier is sin 2θ, as ITU-R BS.450 has it, or cos 2θ with `quadrature`.
    """

    def matrixed(start: int, count: int) -> Samples:
        doubled = pilot.fetch(start, count) ** 2
        subcarrier = (doubled.real if quadrature else doubled.imag) / (np.abs(doubled) + _TINY)
        weights = np.complex64(1 + 1j) + np.complex64(2 - 2j) * subcarrier
        return np.asarray(multiplex.fetch(start, count) * weights, np.complex64)

    taps = lowpass(AUDIO_TOP_HZ, PILOT_HZ - 2 * PILOT_CAPTURE_HZ, multiplex.rate_hz, _ATTENUATION_DB)
    return filtered(replace(multiplex, fetch=matrixed), taps)
