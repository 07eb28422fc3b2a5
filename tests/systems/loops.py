"""Judging a loop of one or more parts against its masks, without the grader."""

import numpy as np

from tests.waveforms.spectra import loop_spectrum, power_db


def power_spectrum(signal):
    """Return frequencies, and the power in a Gaussian 1 kHz noise bandwidth at each. A seam would show in it."""
    samples = signal.to_array()
    frequencies, levels_dbc = loop_spectrum(samples, signal.rate_hz)
    return frequencies, 10 ** ((levels_dbc + power_db(samples)) / 10)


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
