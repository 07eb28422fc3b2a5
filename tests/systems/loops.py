"""The spectrum of a loop by its definition, for judging modulators without the grader."""

import numpy as np


def loop_spectrum(signal):
    """Return frequencies, and the power in a Gaussian 1 kHz noise bandwidth at each. A seam would show in it."""
    lines = np.abs(np.fft.fftshift(np.fft.fft(signal.to_array()))).astype(float) ** 2 / signal.length**2
    frequencies = np.fft.fftshift(np.fft.fftfreq(signal.length, 1 / signal.rate_hz))
    group = max(1, round(50 * signal.duration_s))
    whole = signal.length // group * group
    gaussian = np.exp(-np.pi * (np.arange(-80, 81) * group / signal.duration_s / 1e3) ** 2)
    powers = np.convolve(lines[:whole].reshape(-1, group).sum(axis=1), gaussian, "same")
    return frequencies[:whole].reshape(-1, group).mean(axis=1), powers


def channel_power(spectrum, centre_hz, half_width_hz):
    frequencies, powers = spectrum
    return powers[np.abs(frequencies - centre_hz) <= half_width_hz].sum() * (frequencies[1] - frequencies[0]) / 1e3


def least_margin_db(spectrum, parts):
    """Return the margin to the power sum of masks, from 1.5 kHz beyond every flat top.

    Each part is a centre in Hz and a table of (kHz, dBc) that starts where the flat top ends.
    """
    frequencies, powers = spectrum
    limit, graded = 0, True
    for centre_hz, table in parts:
        offsets_khz = np.abs(frequencies - centre_hz) / 1e3
        reference = channel_power(spectrum, centre_hz, 1e3 * table[0][0])
        limit = limit + reference * 10 ** (np.interp(offsets_khz, *zip(*table, strict=True)) / 10)
        graded = graded & (offsets_khz >= table[0][0] + 1.5)
    return 10 * np.log10(np.min(limit[graded] / powers[graded]))
