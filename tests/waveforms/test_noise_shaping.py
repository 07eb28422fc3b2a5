import numpy as np
import pytest

from band2.dsp.mixing import shift
from band2.dsp.signal import Signal
from band2.errors import InputError
from band2.systems.catalogue import SYSTEMS
from band2.waveforms.levels import backed_off
from band2.waveforms.noise_shaping import noise_shaped, protected_band
from band2.waveforms.waveform import make_waveform
from tests.waveforms.spectra import drm_margin, loop_spectrum, power_db


def drm(rate):
    return backed_off(make_waveform("drm-16qam", rate_hz=rate, duration_s=0.4).signal)


def test_8_bit_drm_beside_an_offset_lo_is_inside_the_mask_where_plain_rounding_is_not():
    signal = shift(drm(10e6), -1.2e6)
    steps = 128 * noise_shaped(signal, bits=8, center_hz=-1.2e6, width_hz=1e6)[0].to_array()
    assert np.array_equal(steps, np.round(steps))
    assert drm_margin(steps, 10e6, center=-1.2e6) > 15
    assert drm_margin(np.round(128 * signal.to_array()), 10e6, center=-1.2e6) < -10


@pytest.mark.parametrize(("bits", "half_steps"), [(8, True), (12, False)])
def test_the_report_is_what_a_spectrum_of_the_error_shows(bits, half_steps):
    signal = drm(2.4e6)
    shaped, noise = noise_shaped(signal, bits=bits, center_hz=300e3, width_hz=1e6, half_steps=half_steps)
    assert set(shaped.to_array().view(np.float32) * 2 ** (bits - 1) % 1) == {0.5 if half_steps else 0}
    error = shaped.to_array() - signal.to_array()
    total = power_db(error) - power_db(signal.to_array())
    offsets, levels = loop_spectrum(error, 2.4e6)
    assert total == pytest.approx(noise.outside_total_dbc, abs=0.1)
    assert total + levels[np.abs(offsets - 300e3) <= 500e3].max() == pytest.approx(noise.inside_dbc, abs=1)
    assert total + levels.max() == pytest.approx(noise.outside_dbc, abs=1)


def test_the_seam_of_a_loop_is_no_noisier_than_other_instants():
    signal = drm(4e6)
    shaped, _ = noise_shaped(signal, bits=8, center_hz=0, width_hz=1e6)
    errors = (shaped.read(-1000, 10**6) - signal.read(-1000, 10**6)).reshape(-1, 2000)
    inside = np.abs(np.fft.fftfreq(2000, 1 / 4e6)) < 500e3
    seam, *others = np.mean(np.abs(np.fft.fft(errors * np.kaiser(2000, 12))[:, inside]) ** 2, axis=1)
    assert seam < max(others) < 0.03 * np.sum(np.kaiser(2000, 12) ** 2) / 6 / 128**2


@pytest.mark.parametrize("rate", [1.6e6, 2e6, 20e6])
def test_a_carrier_at_the_peak_level_never_reaches_the_rails(rate):
    carrier = backed_off(Signal.from_array(np.exp(1e-4j * np.arange(200_000)), rate))
    shaped, _ = noise_shaped(carrier, bits=8, center_hz=0, width_hz=1e6)
    assert 114 <= 128 * np.abs(shaped.to_array().view(np.float32)).max() <= 125


@pytest.mark.parametrize(
    ("rate", "center", "cure"), [(192e3, 0, "2 MS/s"), (1.2e6, 0, "2 MS/s"), (4e6, 2e6, "5.5 MS/s")]
)
def test_too_low_a_rate_is_refused_with_one_that_works(rate, center, cure):
    with pytest.raises(InputError, match=cure):
        noise_shaped(Signal.from_array(np.ones(10) / 2, rate), bits=8, center_hz=center, width_hz=1e6)
    enough = Signal.from_array(np.ones(10) / 2, float(cure.split()[0]) * 1e6)
    _, noise = noise_shaped(enough, bits=8, center_hz=center, width_hz=1e6)
    assert noise.inside_dbc < noise.plain_dbc - 6


def test_every_hd_block_is_protected_to_the_end_of_its_mask():
    assert protected_band(SYSTEMS["hd-mp1"].parts({})) == pytest.approx((0, 2 * 663_881.1), abs=1)
    assert protected_band(SYSTEMS["hd-mp8"].parts({"side": "lower"})) == pytest.approx((-150_073.0, 1e6), abs=1)
