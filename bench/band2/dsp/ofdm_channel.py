"""Estimating a static channel, and the carrier and clock drift on top of it, from pilot cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from band2.dsp.fft import fast_length
from band2.dsp.mixing import phasor
from band2.dsp.ofdm_symbols import Carriers, Numerology
from band2.dsp.signal import Floats, Samples

_LEAST_NOISE = 1e-7
"""Keeps the interpolator's equations well conditioned on a perfect signal."""
_REFINEMENTS = 3
_DELAYS_PER_CARRIER = 3


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """A block's response at each carrier."""

    response: Samples
    uncertainty: Callable[[], Floats]
    """Compute the variance of the estimated response, as a multiple of the variance of the noise on the pilots."""
    delays_s: Floats
    path_power: Floats
    """The power delay profile."""


def gains(cells: Samples, known: Samples) -> tuple[Samples, Floats]:
    """Return each carrier's least-squares gain, and the energy of the pilots that it was estimated from.

    Cells that are not pilots are given as zero.
    """
    energy = (np.abs(known) ** 2).sum(axis=0, dtype=np.float64)
    return ((cells * known.conj()).sum(axis=0) / np.maximum(energy, 1e-30)).astype(np.complex64), energy


def common_phases(cells: Samples, expected: Samples) -> Floats:
    """Return each symbol's common phase error, in turns."""
    return np.asarray(np.angle((cells * expected.conj()).sum(axis=1)) / (2 * np.pi), np.float64)


def drift(cells: Samples, pilots: Samples, carriers: Carriers, lag: int) -> tuple[float, float]:
    """Return the phase advance per symbol, in turns: that of carrier 0, and its increase from one carrier to the next.

    Every carrier given must have pilots. Those `lag` symbols apart give a coarse estimate with no ambiguity of whole
    turns. A fit to all the pilots then refines it.
    """
    seen, k = cells * pilots.conj(), carriers.astype(np.float64)
    steps = (seen[lag:] * seen[:-lag].conj()).sum(axis=0)
    common = steps.sum()
    rates = _line(np.angle(steps * common.conj()) / (2 * np.pi * lag), np.abs(steps), k)
    rates[0] += np.angle(common) / (2 * np.pi * lag)

    times = np.arange(len(cells), dtype=np.float64)[:, None]
    seen = seen * phasor(-times * (rates[0] + rates[1] * k))
    mean = seen.sum(axis=0)
    weights = np.abs(pilots) ** 2
    times = times - (weights * times).sum(axis=0) / weights.sum(axis=0)
    leverage = (weights * times**2).sum(axis=0) * np.abs(mean) ** 2 / weights.sum(axis=0)
    slopes = (times * (seen * mean.conj()).imag).sum(axis=0) / np.maximum(leverage, 1e-300) / (2 * np.pi)
    rates += _line(slopes, leverage / weights.sum(axis=0), k)
    return float(rates[0]), float(rates[1])


def interpolate(measured: Samples, energy: Floats, noise: float, numerology: Numerology) -> ChannelResponse:
    """Return the response of one block, interpolated from the gains of the carriers that have pilots.

    This is a Wiener filter that adapts to the measured power delay profile. So it follows any echo that the pilots can
    resolve, and lets little noise through when there is no echo.
    """
    known, count = np.flatnonzero(energy), len(measured)
    size = fast_length(_DELAYS_PER_CARRIER * count)
    delays_s = np.fft.fftfreq(size, numerology.spacing_hz)
    reach_s = min(1.1 * numerology.guard_s, 0.48 * numerology.useful_s / float(np.median(np.diff(known))))
    possible = np.abs(delays_s) <= reach_s
    values = measured[known].astype(np.complex128)
    power = max(float(np.mean(np.abs(values) ** 2)), 1e-60)
    scatter = np.diag(np.maximum(noise / energy[known] / power, _LEAST_NOISE))

    # The covariance of two carriers is the transform of the delay profile, taken at the distance between them.
    distances = known[:, None] - known
    spread = np.zeros(size, np.complex128)

    def paths_given(profile: Floats) -> NDArray[np.complex128]:
        """Return the likeliest complex gain at each delay."""
        spread[known] = np.linalg.solve(np.fft.fft(profile)[distances] + scatter, values)
        return profile * size * np.fft.ifft(spread)

    profile = possible / np.count_nonzero(possible)
    for _ in range(_REFINEMENTS):
        profile = np.abs(paths_given(profile)) ** 2 + 1e-12 * power * possible
        profile /= profile.sum()

    def uncertainty() -> Floats:
        covariance = np.fft.fft(profile)[np.arange(count)[:, None] - known]
        smoother = covariance @ np.linalg.inv(covariance[known] + scatter)
        return np.asarray((smoother.real**2 + smoother.imag**2) @ (1 / energy[known]))

    response = np.fft.fft(paths_given(profile))[:count].astype(np.complex64)
    return ChannelResponse(response, uncertainty, delays_s[possible], profile[possible] * power)


def best_delay_s(channels: list[ChannelResponse], numerology: Numerology) -> float:
    """Return the delay of the FFT window that gives the least inter-symbol interference."""
    delays_s = np.concatenate([channel.delays_s for channel in channels])
    power = np.concatenate([channel.path_power for channel in channels])
    if numerology.windowed:
        return float(delays_s @ power / power.sum())
    choices_s, penalties = _interference_penalties(tuple(delays_s.tolist()), numerology)
    return float(choices_s[(penalties @ power).argmin()])


@lru_cache(maxsize=4)
def _interference_penalties(delays_s: tuple[float, ...], numerology: Numerology) -> tuple[Floats, Floats]:
    """Return the delays that the window may be given, and the penalty on each path, indexed [choice, path]."""
    # The penalty starts gradually at the guard's edge, because the transmitter's filter spreads every path in time.
    softness_s = numerology.guard_s / 25
    choices_s = np.linspace(-numerology.guard_s, numerology.guard_s, 129)
    excess = (np.abs(np.array(delays_s) - choices_s[:, None]) - numerology.slack_s) / softness_s
    return choices_s, np.logaddexp(0, excess)


def _line(values: NDArray[np.floating], weights: NDArray[np.floating], k: Floats) -> Floats:
    """Return the intercept and slope of the weighted least-squares line."""
    root = np.sqrt(weights / max(float(weights.max()), 1e-300))
    return np.asarray(np.linalg.lstsq(np.stack([root, root * k], axis=1), root * values)[0], np.float64)
