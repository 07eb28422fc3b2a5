import numpy as np
import pytest

from band2.analysis.analyze import analyze
from band2.analysis.identify import identify
from band2.errors import InputError
from band2.recordings.reading import open_recording
from band2.recordings.recording import Provenance, Stretch
from band2.systems.catalogue import SYSTEMS
from tests.needs import reference
from tests.received import noise, plain_ofdm, recording, sent, through

RATE = 576e3
TIME = np.arange(round(0.22 * RATE)) / RATE


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_is_known_mirrored_off_frequency_and_in_noise(system):
    channel = {"offset_hz": -4900, "ppm": 50, "noise_power": 3e-3, "mirrored": True}
    identity = identify(through(sent(system, RATE, 0.35)[12_345:], RATE, **channel))
    assert system in (identity.system, *identity.alike)
    assert identity.mirrored is (None if system == "fm" else True)
    assert ("mirrored" in identity.sentence) is (system != "fm")


def test_a_hybrid_is_no_plain_fm_but_its_host_can_be_asked_for():
    hybrid = recording(sent("hd-mp9", RATE, 0.35, host="fm", side="lower"), RATE)
    identity = identify(hybrid)
    assert (identity.system, identity.options, identity.mirrored) == ("hd-mp9", {"host": "fm", "side": "lower"}, False)
    assert analyze(hybrid, system="fm").system == "fm"


def test_what_a_recording_says_settles_only_a_tie():
    stated = Provenance(system="hd-mp19")
    assert identify(recording(sent("hd-mp19", RATE, 0.35), RATE, provenance=stated)).system == "hd-mp19"
    analysis = analyze(recording(sent("drm-4qam", RATE, 0.35), RATE, provenance=stated))
    assert (analysis.system, analysis.notes[0]) == ("drm-4qam", "The recording says that it holds hd-mp19.")


@pytest.mark.parametrize(
    "samples",
    [
        noise(len(TIME), 1),
        0 * TIME,
        np.exp(2j * np.pi * 1200 * TIME) + noise(len(TIME), 1e-6),
        plain_ofdm(213, 1296, 144, 88),
        plain_ofdm(301, 1296, 162, 88),
    ],
    ids=["noise", "silence", "carrier", "DRM's timing without its pilots", "RAVIS's timing at another width"],
)
def test_anything_else_gives_no_lock_and_no_numbers(samples):
    analysis = analyze(recording(samples, RATE))
    assert (analysis.locked, analysis.system, analysis.figures, analysis.verdict) == (False, None, {}, "inconclusive")


@pytest.mark.parametrize(
    ("system", "claimed"),
    [("drm-4qam", "drm-16qam"), ("drm-4qam", "ravis-100"), ("ravis-200", "ravis-100"), ("ravis-100", "fm")],
)
def test_a_signal_is_never_reported_as_a_system_that_it_is_not(system, claimed):
    analysis = analyze(recording(sent(system, RATE, 0.35), RATE), system=claimed)
    assert (analysis.locked, analysis.system, analysis.figures) == (False, None, {})
    assert f"not {claimed}. Found {system}" in analysis.problem


def test_a_signal_that_comes_on_late_is_found():
    samples = np.concatenate([noise(100_000, 1e-4), sent("drm-4qam", 192e3, 0.4)])
    analysis = analyze(recording(samples, 192e3))
    assert (analysis.system, analysis.figures["mer_db"] > 60) == ("drm-4qam", True)
    assert analysis.notes[0].startswith("The figures cover 3")


def test_a_frequency_that_cannot_be_placed_is_refused():
    with pytest.raises(InputError, match="lies outside"):
        identify(recording(TIME, RATE), 99e6)
    with pytest.raises(InputError, match="pass --center"):
        identify(recording(TIME, RATE, (Stretch(0, len(TIME), None),)), 99e6)


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        *((name, {}) for name in ("2ch4-part.wav", "FG_Sine_0.35MHz.wv", "adsb_offair_2m.sigmf-meta", "dummy.wv")),
        *((name, {}) for name in ("fsw_k70_edge.iq.tar", "is7spino.wav", "meteor_small.wav", "pulse_cx.tmp")),
        *((name, {}) for name in ("scaling_not_1.iq.tar", "symbols_noise.tmp", "wlan_ofdm_60mhz_40mhz.mat")),
        *((name, {"rate_hz": 20e6}) for name in ("hackrf_band2.cs8", "hackrf_band2.npy")),
        *((name, {"rate_hz": 1e6}) for name in ("0x0.sigmf-meta", "fsw_planar.iqw")),
        ("rtlsdr_noise.bin", {"rate_hz": 2.048e6, "datatype": "cu8"}),
        ("samples_32768samples_97.6Mhz.iq", {"rate_hz": 2.048e6, "datatype": "cf32_le"}),
    ],
)
def test_no_real_capture_of_something_else_passes_for_a_digital_system(name, stated):
    identity = identify(open_recording(reference(f"files/iq/{name}"), **stated))
    assert identity is None or identity.system == "fm"
