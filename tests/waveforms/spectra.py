"""A plain spectrum analyser for loops, which shares no code with the product."""

import numpy as np

DRM_MASK = ([50e3, 60e3, 181.25e3, 200e3, 300e3, 500e3], [-20, -50, -65, -80, -85, -90])
"""ECC Report 141 supplement, Table 8."""


def loop_spectrum(samples, rate):
    """Return offsets and levels in dBc in a Gaussian 1 kHz noise bandwidth. The seam counts like any other instant."""
    lines = np.fft.fftshift(np.abs(np.fft.fft(samples.astype(complex))) ** 2)
    offsets = np.fft.fftshift(np.fft.fftfreq(len(samples), 1 / rate))
    group = max(1, round(50 * len(samples) / rate))
    powers, offsets = (values[: len(values) // group * group].reshape(-1, group) for values in (lines, offsets))
    kernel = np.exp(-np.pi * (np.arange(-60, 61) * group * rate / len(samples) / 1e3) ** 2)
    return offsets.mean(axis=1), 10 * np.log10(np.convolve(powers.sum(axis=1), kernel, "same") / lines.sum() + 1e-30)


def drm_margin(samples, rate, center=0.0, start=51.5e3):
    """Return the least margin to the DRM mask."""
    offsets, levels = loop_spectrum(samples, rate)
    away = np.abs(offsets - center)
    return (np.interp(away, *DRM_MASK) - levels)[(away >= start) & (away <= 500e3)].min()


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2, dtype=float))
