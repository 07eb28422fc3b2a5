"""Signals as a receiver gets them, through a channel whose truth is known by arithmetic."""

from functools import cache

import numpy as np

from band2.analysis.analyze import analyze
from band2.dsp.signal import Signal
from band2.recordings.recording import Recording, Stretch
from band2.waveforms.waveform import make_waveform

CENTER_HZ = 98e6
SPACING_HZ = 4000 / 9


@cache
def sent(system, rate_hz, seconds, **settings):
    """Return exactly that many seconds from the start of a loop."""
    waveform = make_waveform(system, rate_hz=rate_hz, duration_s=seconds, settings=settings)
    return waveform.signal.read(0, round(seconds * rate_hz))


def noise(count, power, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(power / 2), 2 * count).view(complex)


def noise_for(mer_db, cells_per_symbol, rate_hz):
    """Return the power of white noise that gives that MER to a signal of power 1, on DRM's and RAVIS's spacing."""
    return 10 ** (-mer_db / 10) / cells_per_symbol * rate_hz / SPACING_HZ


def through(samples, rate_hz, *, echo=(0, 0), offset_hz=0, ppm=0, noise_power=0, mirrored=False):
    """Return a recording. `echo` is a delay in samples and a gain. A fast clock is a rate that is stated too high."""
    rate_hz *= 1 + ppm * 1e-6
    samples = samples + echo[1] * np.roll(samples, echo[0])
    samples = samples.conj() if mirrored else samples
    samples = samples * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(samples)))
    return recording(samples + noise(len(samples), noise_power) if noise_power else samples, rate_hz)


def recording(samples, rate_hz, stretches=None, **more):
    stretches = stretches or (Stretch(0, len(samples), CENTER_HZ),)
    return Recording("test", "sigmf", "cf32_le", (Signal.from_array(samples, rate_hz),), stretches, **more)


def figures(samples, rate_hz, **channel):
    return analyze(through(samples, rate_hz, **channel)).figures


def plain_ofdm(carriers, useful, guard, symbols):
    """Return QPSK on that many carriers about 0 Hz, with a cyclic prefix, no pilots and a power of 1."""
    cells = np.zeros((symbols, useful), complex)
    phases = np.random.default_rng(1).integers(0, 4, (symbols, carriers))
    cells[:, np.arange(carriers) - carriers // 2] = 1j**phases / np.sqrt(carriers)
    body = np.fft.ifft(cells, norm="forward")
    return np.hstack([body[:, -guard:], body]).ravel()
