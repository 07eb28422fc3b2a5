import numpy as np
import pytest

from band2.errors import InputError
from band2.systems.fm.modulator import host_signal
from band2.systems.hd_radio.layer1 import frame_builder
from band2.systems.hd_radio.modulator import looping_pdus
from band2.systems.hd_radio.parameters import FRAME_S, MP11, P1, P3, P4, RATE_HZ
from band2.systems.hd_radio.pids import Station
from band2.systems.payload import FilePayload, PrbsPayload
from band2.waveforms.waveform import make_waveform, resolve_options
from tests.systems.loops import channel_power, least_margin_db, power_spectrum

# Tables 7, 9 and 10 of the supplement to ECC Report 141.
FM = [(100, 0), (200, -80), (300, -85), (500, -85)]
WIDE = [(50, -20), (57.5, -53), (100, -62), (150, -72.5), (181, -90), (500, -90)]
NARROW = [(35, -18.5), (42.5, -51.5), (100, -62), (135, -71), (166, -88.5), (500, -88.5)]
STATION = Station("TEST-FM", "US", 141)


def one_frame(system, rate_hz=RATE_HZ, seed=0, **settings):
    return make_waveform(system, rate_hz=rate_hz, duration_s=0.1, seed=seed, settings=settings).signal


def cells_of(signal):
    """Demodulate by the textbook: remove the host, which the window would spread, then window, fold and transform."""
    beside_host = np.abs(np.fft.fftfreq(signal.length, 1 / RATE_HZ)) > 95e3
    samples = np.fft.ifft(np.fft.fft(signal.to_array()) * beside_host)
    n = np.arange(2160)
    symbols = samples.reshape(-1, 2160) * np.sin(np.pi / 2 * np.minimum(np.minimum(n, 2160 - n) / 112, 1))
    symbols[:, :112] += symbols[:, 2048:]
    return np.fft.fft(symbols[:, :2048].conj())[:, np.arange(-546, 547)]


@pytest.mark.parametrize(
    ("system", "rate_hz", "settings", "parts"),
    [
        ("hd-mp1", RATE_HZ, {}, [(-163_881, NARROW), (163_881, NARROW)]),
        ("hd-mp11", 1.25e6, {"upper_dbc": -13}, [(-150_073, WIDE), (150_073, WIDE)]),
        ("hd-mp9", 420e3, {}, [(163_881, NARROW)]),
        ("hd-mp8", 600_000.5, {"side": "lower"}, [(-150_073, WIDE)]),
        ("hd-mp1", RATE_HZ, {"host": "fm"}, [(-163_881, NARROW), (0, FM), (163_881, NARROW)]),
        ("hd-mp19", 1e6, {"host": "fm"}, [(0, FM), (150_073, WIDE)]),
    ],
)
def test_a_shaped_loop_has_unit_power_and_lies_well_inside_its_masks(system, rate_hz, settings, parts):
    signal = one_frame(system, rate_hz, **settings)
    assert (signal.rate_hz, signal.length) == (rate_hz, round(1_105_920 * rate_hz / RATE_HZ))
    spectrum = power_spectrum(signal)
    assert channel_power(spectrum, 0, rate_hz) == pytest.approx(1, abs=1e-3)
    assert least_margin_db(spectrum, parts) > 12


@pytest.mark.parametrize(("host", "least_db"), [("none", 65), ("fm", 55)])
def test_shaping_and_the_host_leave_the_cells_alone(host, least_db):
    sent = frame_builder(MP11, looping_pdus(MP11, PrbsPayload(), STATION, 1))(0) @ [1, 1j]
    used = sent.any(axis=0)
    cells = cells_of(one_frame("hd-mp11", host=host))[:, used]
    cells /= np.mean(cells / sent[:, used])
    assert 10 * np.log10(2 / np.mean(np.abs(cells - sent[:, used]) ** 2)) > least_db


def test_each_block_has_its_level_against_the_host():
    spectrum = power_spectrum(one_frame("hd-mp1", host="fm", lower_dbc="-17", upper_dbc="-13"))
    blocks = np.array([channel_power(spectrum, centre_hz, 37e3) for centre_hz in (-163_881, 163_881)])
    assert 10 * np.log10(blocks / channel_power(spectrum, 0, 120e3)) == pytest.approx([-17, -13], abs=0.02)


def test_the_shaped_host_has_the_spectrum_of_a_plain_fm_signal_made_at_the_full_rate():
    """It is made at half the rate, where nothing may alias into it and no image may be left."""
    frequencies, hybrid = power_spectrum(one_frame("hd-mp9", host="fm", level_dbc=-60))
    plain = power_spectrum(host_signal(FRAME_S, RATE_HZ, seed=0))[1]
    assert np.abs(10 * np.log10(hybrid / plain)[np.abs(frequencies) < 120e3]).max() < 0.05
    assert 10 * np.log10(hybrid[(frequencies < -140e3) | (frequencies > 215e3)].max()) < -125


def test_a_bare_signal_is_the_same_at_twice_the_rate_and_keeps_its_skirts_at_any():
    slow, fast = (one_frame("hd-mp1", rate_hz, shaping="none").read(0, 50_000) for rate_hz in (RATE_HZ, 2 * RATE_HZ))
    assert np.abs(fast[::2] - slow[:25_000]).max() < 5e-6
    frequencies, powers = power_spectrum(one_frame("hd-mp9", 1.2e6, shaping="none"))
    # The ideal skirt is at −117 dBc here, 400 kHz from the block, and sampling folds some more onto it.
    assert -117 < 10 * np.log10(powers[np.abs(frequencies - 564e3) < 10e3].mean()) < -112


@pytest.mark.parametrize("frames", [1, 3])
def test_a_loop_is_what_an_endless_transmitter_of_its_payload_sends(tmp_path, frames):
    (tmp_path / "payload").write_bytes(np.random.default_rng(1).bytes(frames * (18_173 + 16 * 477)))
    payload = FilePayload(tmp_path / "payload")
    loop, endless = (frame_builder(MP11, looping_pdus(MP11, payload, STATION, count)) for count in (frames, 1001))
    assert np.array_equal(loop(0), endless(3))


def test_a_file_is_dealt_out_to_the_channels_behind_an_empty_audio_header(tmp_path):
    data = np.random.default_rng(2).bytes(30_000)
    (tmp_path / "payload").write_bytes(data)
    pdus = looping_pdus(MP11, FilePayload(tmp_path / "payload"), STATION, 1)
    carried = b""
    for channel, first, step in ((P1, 116_176, 1248), (P3, 120, 184), (P4, 120, 184)):
        for pdu in pdus(channel, 0):
            pci = first + step * np.arange(24)
            body = np.packbits(np.delete(pdu, pci)).tobytes()
            assert (np.packbits(pdu[pci]).tobytes().hex(), body[:96]) == ("38d8d3", bytes(96))
            carried += body[96:]
    assert carried == data[: 18_173 + 16 * 477]


def test_the_seed_alone_sets_the_samples():
    first, again, other = (one_frame("hd-mp9", seed=seed).read(20_000, 5000) for seed in (4, 4, 5))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=0.1)


@pytest.mark.parametrize(
    ("system", "settings", "cause"),
    [
        ("hd-mp1", {"name": "RADIO"}, "one to four"),
        ("hd-mp1", {"name": "K2"}, "one to four"),
        ("hd-mp1", {"country": "USA"}, "two letters"),
        ("hd-mp1", {"facility": 2**19}, "facility"),
        ("hd-mp1", {"side": "upper"}, "side"),
        ("hd-mp9", {"level_dbc": 3}, "level_dbc"),
    ],
)
def test_what_the_signal_cannot_hold_is_refused(system, settings, cause):
    with pytest.raises(InputError, match=cause):
        resolve_options(system, settings)
