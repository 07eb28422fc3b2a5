import numpy as np
import pytest
import soundfile

from band2.errors import InputError
from band2.systems.fm import rds
from band2.systems.fm.modulator import host_signal
from band2.waveforms.waveform import make_waveform
from tests.systems.fm.textbook import frequency_hz, line, rds_block


def loop(rate_hz=760e3, duration_s=0.1, seed=0, **settings):
    return make_waveform("fm", rate_hz=rate_hz, duration_s=duration_s, seed=seed, settings=settings).signal


def multiplex(rate_hz=760e3, duration_s=0.1, **settings):
    return frequency_hz(loop(rate_hz, duration_s, **settings).to_array(), rate_hz)


def levels_dbc(samples, rate_hz):
    """Return the spectrum in 1 kHz of a loop, over windows of which one lies across the seam."""
    size = round(rate_hz / 250)
    rolled = np.roll(samples, size // 2)
    rows = rolled[: len(rolled) // size * size].reshape(-1, size)
    window = np.kaiser(size, 16)
    power = np.mean(np.abs(np.fft.fft(rows * window)) ** 2, axis=0) / (window @ window) / rate_hz * 1e3
    return np.abs(np.fft.fftfreq(size, 1 / rate_hz)), 10 * np.log10(power)


def test_a_mono_tone_has_the_bessel_spectrum():
    from scipy.special import jv

    samples = loop(audio="tone", tone="10k", deviation="50k", stereo=False, rds=False, duration_s=1e-3).to_array()
    assert np.abs(np.fft.fft(samples))[:120:10] / len(samples) == pytest.approx(np.abs(jv(range(12), 5)), abs=1e-3)


@pytest.mark.parametrize(
    ("deviation_hz", "settings"),
    [
        (75e3, {}),
        (75e3, {"audio": "tone", "channel": "left", "rds": False}),
        (40e3, {"audio": "tone", "tone": "15k", "channel": "opposite", "rds": False}),
        (90e3, {"audio": "tone", "tone": 20, "stereo": False, "rds": False}),
    ],
)
def test_the_deviation_is_reached_and_never_exceeded(deviation_hz, settings):
    peak_hz = np.abs(multiplex(2.4e6, deviation=deviation_hz, **settings)).max()
    assert 0.997 * deviation_hz < peak_hz <= deviation_hz


@pytest.mark.parametrize("power_dbr", [-3, 20])
def test_the_level_of_the_audio_does_not_depend_on_the_sample_rate(power_dbr):
    """The power sets the quiet level, and the peak sets the loud one. At 380 kS/s that peak falls between samples."""
    settings = {"audio": "tone", "tone": "9.5k", "channel": "opposite", "rds": False, "power_dbr": power_dbr}
    slow, fast = (abs(line(multiplex(rate, 0.05, **settings), rate, 28.5e3)) for rate in (380e3, 2.4e6))
    assert slow == pytest.approx(fast, rel=2e-4)


@pytest.mark.parametrize("rate_hz", [228e3, 333_340.0, 1e6])
@pytest.mark.parametrize(("channel", "side"), [("left", 1), ("right", -1), ("both", 0)])
def test_the_multiplex_is_that_of_bs450(rate_hz, channel, side):
    composite = multiplex(rate_hz, 0.05, audio="tone", channel=channel, rds=False, tone=1020)
    pilot, middle, lower, upper = (line(composite, rate_hz, hz) for hz in (19e3, 1020, 38e3 - 1020, 38e3 + 1020))
    subcarrier = (pilot / abs(pilot)) ** 2
    assert abs(pilot) == pytest.approx(0.09 * 75e3, rel=1e-3)
    # sin a · sin 2θ = ½ sin(2θ − a + 90°) + ½ sin(2θ + a − 90°)
    assert abs(lower - side * 0.5j * subcarrier * middle.conjugate()) < 1e-3 * abs(middle)
    assert abs(upper + side * 0.5j * subcarrier * middle) < 1e-3 * abs(middle)


def write_tones(path, rate_hz, subtype="PCM_16", channels=1, duration_s=0.2):
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    left = 0.2 + 0.3 * np.sin(2 * np.pi * 400 * t) + 0.3 * np.sin(2 * np.pi * 3000 * t)
    soundfile.write(path, np.column_stack([left] + [0 * t] * (channels - 1)), rate_hz, subtype)
    return str(path)


@pytest.mark.parametrize(
    ("rate_hz", "subtype", "preemphasis", "tau_s"),
    [(8000, "PCM_U8", "none", 0), (44100, "PCM_24", 50, 50e-6), (192000, "FLOAT", "75us", 75e-6)],
)
def test_a_file_is_preemphasised_and_leaves_the_carrier_in_place(tmp_path, rate_hz, subtype, preemphasis, tau_s):
    path = write_tones(tmp_path / "tönes.wav", rate_hz, subtype)
    composite = multiplex(audio=path, preemphasis=preemphasis, rds=False)
    lift = abs(line(composite, 760e3, 3000) / line(composite, 760e3, 400))
    assert lift == pytest.approx(abs((1 + 6000j * np.pi * tau_s) / (1 + 800j * np.pi * tau_s)), rel=0.01)
    assert abs(composite.mean()) < 0.01
    assert 74.5e3 < np.abs(composite).max() <= 75e3


@pytest.mark.parametrize("channels", [2, 6])
def test_a_short_file_repeats_and_keeps_its_channels(tmp_path, channels):
    path = write_tones(tmp_path / "left.wav", 48000, channels=channels, duration_s=0.05)
    composite = multiplex(audio=path, rds=False)
    assert abs(line(composite, 760e3, 38_400) / line(composite, 760e3, 400)) == pytest.approx(0.5, rel=1e-3)
    assert np.abs(composite[8_000:30_000] - composite[46_000:68_000]).max() < 2


def test_the_default_is_well_inside_the_mask_across_its_seam():
    samples = loop(1.2e6, 0.3).to_array()
    offset_hz, level_dbc = levels_dbc(samples, 1.2e6)
    graded = (offset_hz >= 100e3) & (offset_hz <= 500e3)
    assert (np.interp(offset_hz, [100e3, 200e3, 300e3], [0, -80, -85]) - level_dbc)[graded].min() > 15
    assert np.abs(samples) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("settings", [{}, {"audio": "tone", "tone": 997}, {"audio": "silence", "label": "ODD"}])
def test_the_multiplex_has_no_seam(settings):
    """A step or a kink anywhere in the loop would show above the multiplex."""
    composite = multiplex(456e3, **settings)
    spectrum = np.fft.rfft(composite)
    spectrum[np.fft.rfftfreq(len(composite), 1 / 456e3) < 60e3] = 0
    assert np.abs(np.fft.irfft(spectrum)).max() < 1


@pytest.mark.parametrize("name", ["BAND2", "ODD", "A", "B", "Köln 1"])
def test_rds_groups_match_polynomial_division_and_close_the_differential_code(name):
    bits = rds.name_groups(0xC201, name, stereo=True)
    blocks = bits.reshape(4, 4, 26).tolist()
    codes = name.replace("ö", "\x97").ljust(8).encode("latin-1")
    for segment, (first, second, _, fourth) in enumerate(blocks):
        assert first == rds_block(0xC201, 0x0FC)
        assert second == rds_block(0x0008 | segment | (4 if segment == 3 else 0), 0x198)
        assert fourth == rds_block(int.from_bytes(codes[2 * segment : 2 * segment + 2]), 0x1B4)
    assert bits.sum() % 2 == 0


def test_rds_has_its_deviation_and_its_band():
    composite = multiplex(2.28e6, audio="silence", stereo=False)
    power = np.abs(np.fft.rfft(composite)) ** 2
    outside = np.abs(np.fft.rfftfreq(len(composite), 1 / 2.28e6) - 57e3) > 2375
    assert np.abs(composite).max() == pytest.approx(2e3, rel=0.01)
    assert power[outside].sum() < 1e-6 * power.sum()


def test_the_power_can_be_set():
    assert 2 * np.mean(multiplex(power_dbr=-2) ** 2) / 19e3**2 == pytest.approx(10**-0.2, rel=0.01)


def test_the_seed_decides_the_samples_however_they_are_read():
    first = loop(rds=False, seed=4).to_array()
    assert np.array_equal(loop(rds=False, seed=4).read(50_001, 999), first[50_001:51_000])
    assert not np.allclose(loop(rds=False, seed=5).to_array(), first)


def test_the_host_loops_after_any_period_and_stays_clear_of_the_blocks():
    host = host_signal(1105920 / 744187.5 / 4, 744187.5, 1)
    offset_hz, level_dbc = levels_dbc(host.to_array(), 744187.5)
    assert (host.length, host.rate_hz, host.periodic) == (276480, 744187.5, True)
    assert level_dbc[offset_hz > 101.7e3].max() < -75


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"label": "NINE CHAR"}, "8 at most"),
        ({"label": "日本"}, "no character"),
        ({"pi": "12G4"}, "hexadecimal"),
        ({"audio": "nowhere.wav"}, "not a file"),
        ({"audio": __file__}, "cannot read"),
        ({"tone": "19k"}, "15000"),
        ({"power_dbr": -30}, "pilot and RDS alone"),
        ({"rate_hz": 200e3}, "at least 225 kS/s"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        loop(**settings)


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (np.zeros(4800), "silent"),
        (np.zeros(0), "under 10 ms"),
        (np.full(4800, np.nan), "not numbers"),
        (np.outer(np.sin(np.arange(4800)), [1, -1]), "cancel in mono"),
    ],
)
def test_a_file_with_nothing_to_send_is_refused(tmp_path, frames, words):
    soundfile.write(tmp_path / "bad.wav", frames, 48000, "FLOAT")
    with pytest.raises(InputError, match=words):
        loop(audio=tmp_path / "bad.wav", rds=False, stereo=False)
