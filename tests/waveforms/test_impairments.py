import numpy as np
import pytest

from band2.dsp.signal import Signal
from band2.errors import InputError
from band2.waveforms.impairments import Echo, Impairments, impaired
from tests.waveforms.spectra import power_db

RATE = 200e3
TIMES = np.arange(100_000) / RATE


def tones(times):
    return 3 * np.exp(2j * np.pi * np.outer(times, [-95e3, 1234.0, 40e3])).sum(axis=1)


def through(impairments, *, periodic=True, seed=0):
    signal = Signal.from_array(tones(TIMES), RATE, periodic=periodic)
    return impaired(signal, impairments, bandwidth_hz=50e3, seed=seed).to_array()


def test_echoes_between_samples_have_their_delay_level_and_phase_across_the_seam():
    expected = tones(TIMES) + 0.1j * tones(TIMES - 12.3e-6) - tones(TIMES - 0.05)
    assert power_db(through(Impairments((Echo(12.3e-6, -20, 90), Echo(0.05, 0, 180)))) - expected) < -95


@pytest.mark.parametrize(("periodic", "applied"), [(True, -4322.0), (False, -4321.3)])
def test_an_offset_is_exact_or_in_a_loop_the_nearest_that_closes_it(periodic, applied):
    result = through(Impairments(frequency_offset_hz=-4321.3), periodic=periodic)
    assert power_db(result - tones(TIMES) * np.exp(2j * np.pi * applied * TIMES)) < -100


def test_cn_compares_signal_and_echoes_with_the_noise_in_the_bandwidth():
    echoes = (Echo(1e-4, -3),)
    clean = through(Impairments(echoes))
    lines = np.fft.fft(through(Impairments(echoes, cn_db=17.0)) - clean)
    inside = np.fft.ifft(lines * (np.abs(np.fft.fftfreq(len(lines), 1 / RATE)) < 25e3))
    assert power_db(clean) - power_db(inside) == pytest.approx(17, abs=0.1)


def test_noise_follows_the_seed_and_does_not_repeat():
    first, again, other = (through(Impairments(cn_db=0.0), seed=seed) - tones(TIMES) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert power_db(first - other) - power_db(first) == pytest.approx(3, abs=0.1)
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(first)) ** 2))
    assert correlation[1:].max() < 0.02 * correlation[0]


@pytest.mark.parametrize("text", ["50us", "50us:loud", "50:-6", "50us:nan", "50us:-6:0:1", ":-6", "-5us:-6"])
def test_a_malformed_echo_is_refused(text):
    with pytest.raises(InputError):
        Echo.parse(text)
