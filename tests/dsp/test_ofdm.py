import numpy as np
import pytest

from band2.dsp.ofdm import Ofdm
from tests.waveforms.spectra import drm_margin, loop_spectrum, power_db

DRM = Ofdm(2.25e-3, 9, 106)
WIDE = Ofdm(2.25e-3, 8, 276)


def loop(ofdm, rate, shaped, frames=4, symbols=41):
    cells = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=(frames, symbols, ofdm.carriers)))
    cells = cells.astype(np.complex64)
    signal = ofdm.modulate(lambda frame: cells[frame], frames, rate, symbol_power=ofdm.carriers, shaped=shaped)
    assert (signal.rate_hz, signal.length) == (rate, round(frames * symbols * ofdm.symbol_s * rate))
    return cells.reshape(-1, ofdm.carriers), signal.to_array()


def received(ofdm, samples, symbols):
    """Resample a loop ideally, and transform from mid-guard with no equaliser."""
    guard, size = 128, 128 * ofdm.guard_divisor
    length = symbols * (guard + size)
    reach = (min(length, len(samples)) - 1) // 2
    lines = np.zeros(length, complex)
    lines[np.arange(-reach, reach + 1)] = np.fft.fft(samples.astype(complex))[np.arange(-reach, reach + 1)]
    windows = (np.fft.ifft(lines) * length / len(samples)).reshape(symbols, -1)[:, guard // 2 :][:, :size]
    carriers = np.arange(-ofdm.last_carrier, ofdm.last_carrier + 1)
    return np.fft.fft(np.roll(windows, -guard // 2, axis=1))[:, carriers] * ofdm.carriers**0.5 / size


@pytest.mark.parametrize(
    ("ofdm", "rate"),
    [(DRM, rate) for rate in (124e3, 150e3, 192e3, 250e3, 744_187.5, 2.4e6)]
    + [(WIDE, rate) for rate in (WIDE.least_rate_hz(shaped=True), 2.048e6)],
)
def test_a_shaped_loop_has_unit_power_and_needs_no_equaliser(ofdm, rate):
    cells, samples = loop(ofdm, rate, shaped=True)
    assert power_db(samples) == pytest.approx(0, abs=0.03)
    assert power_db(received(ofdm, samples, len(cells)) - cells) < -75


@pytest.mark.parametrize("rate", [124e3, 192e3, 744_187.5, 2.4e6])
def test_a_shaped_loop_is_far_inside_the_mask(rate):
    assert drm_margin(loop(DRM, rate, shaped=True)[1], rate) > 15


@pytest.mark.parametrize("rate", [1_234_567.5, 2.4e6])
def test_a_bare_loop_has_the_skirts_of_rectangular_symbols(rate):
    offsets, levels = loop_spectrum(loop(DRM, rate, shaped=False)[1], rate)
    for offset in (-200e3, 200e3, 0.47 * rate):
        # Each carrier's sinc², with its oscillation averaged, and with the images that sampling adds.
        distances = offset - np.arange(-106, 107) / DRM.useful_s
        expected = np.mean(1e3 / (2 * DRM.symbol_s * (rate * np.sin(np.pi * distances / rate)) ** 2))
        measured = np.mean(10 ** (levels[np.abs(offsets - offset) < 5e3] / 10))
        assert 10 * np.log10(measured / expected) == pytest.approx(0, abs=1)
