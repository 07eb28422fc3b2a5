import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from band2.recordings.reading import open_recording
from band2.waveforms import levels
from band2.waveforms.generate import generate
from tests.waveforms.spectra import drm_margin, power_db

SMALL = ("generate", "drm-4qam", "--rate", "192k", "--duration", "0.4")


def test_the_defaults_give_valid_sigmf_that_states_what_it_holds(band2):
    from sigmf import sigmffile

    result = band2("generate", "DRM-16QAM", "-o", "x", "--frequency", "98,1 MHz", "--json", "-").result
    assert (result["path"], result["samples"], result["duration_s"]) == ("x.sigmf-meta", 2_880_000, 1.2)
    sigmffile.fromfile("x.sigmf-meta").validate()
    meta = json.loads(Path("x.sigmf-meta").read_text())
    assert (meta["global"]["core:datatype"], meta["global"]["core:sample_rate"]) == ("cf32_le", 2.4e6)
    assert meta["captures"][0]["core:frequency"] == meta["global"]["band2:frequency_hz"] == 98.1e6
    assert meta["global"]["band2:fidelity"]["summary"] == "bit-exact"
    assert drm_margin(np.fromfile("x.sigmf-data", "<c8"), 2.4e6) > 10


@pytest.mark.parametrize(
    ("datatype", "stored", "zero", "full_scale"),
    [("ci16_le", "<i2", 0, 32768), ("ci8", "i1", 0, 128), ("cu8", "u1", 127.5, 128)],
)
def test_integers_are_the_floats_rounded_and_stay_off_the_rails(band2, datatype, stored, zero, full_scale):
    assert band2(*SMALL, "-o", "float").status == band2(*SMALL, "-o", "x", "--datatype", datatype).status == 0
    counts = np.fromfile("x.sigmf-data", stored).astype(float) - zero
    assert np.abs(counts - full_scale * np.fromfile("float.sigmf-data", "<f4")).max() <= 0.5
    assert np.abs(counts.view(complex)).max() / full_scale == pytest.approx(10 ** (-1 / 20), abs=0.006)


@pytest.mark.parametrize(
    ("name", "datatype"),
    [(f"x{suffix}", "cf32_le") for suffix in (".sigmf-meta", ".sigmf-data", ".sigmf", ".cf32", ".wav")]
    + [("x.wv", "ci16_le"), ("x.cs8", "ci8")],
)
def test_the_extension_chooses_the_format(band2, name, datatype):
    outcome = band2(*SMALL, "-o", name, "--json", "-")
    recording = open_recording(outcome.result["path"], rate_hz=192e3)
    assert (recording.datatype, outcome.result["datatype"], recording.signal.length) == (datatype, datatype, 76_800)
    assert ("--rate 192000" in outcome.err) == name.endswith(("cf32", "cs8"))


def test_the_same_seed_gives_the_same_bytes_with_noise_too(band2):
    for name, seed in (("a", 3), ("b", 3), ("c", 4)):
        band2(*SMALL, "-o", f"{name}.cf32", "--seed", seed, "--cn", "10")
    assert Path("a.cf32").read_bytes() == Path("b.cf32").read_bytes() != Path("c.cf32").read_bytes()


def test_impairments_are_applied_and_stated(band2):
    band2(*SMALL, "-o", "clean.cf32")
    result = band2(
        *SMALL, "-o", "x", "--cn", "20", "--frequency-offset", "-1001", "--echo", "125us:-6", "--json", "-"
    ).result
    assert result["impairments"]["frequency_offset_hz"] == -1000
    assert "C/N of 20 dB" in open_recording("x").provenance.notes[0]
    clean, impaired = np.fromfile("clean.cf32", "<c8"), np.fromfile("x.sigmf-data", "<c8")
    model = (clean + 10 ** (-6 / 20) * np.roll(clean, 24)) * np.exp(-2j * np.pi * np.arange(76_800) / 192)
    model *= np.vdot(model, impaired) / np.vdot(model, model)
    assert power_db(model) - power_db(impaired - model) == pytest.approx(20 - 10 * np.log10(192 / 100), abs=0.1)


def test_plain_rounding_to_8_bits_is_noted_with_its_level(band2):
    note = band2(*SMALL, "--rate", "2.4M", "-o", "x", "--datatype", "ci8").err
    assert "rounding" not in band2(*SMALL, "--rate", "2.4M", "-o", "wide", "--datatype", "ci16_le").err
    exact = np.fromfile("wide.sigmf-data", "<i2") / 256
    error = np.fromfile("x.sigmf-data", "i1") - exact
    assert f"noise at {10 * np.log10(error.var() / exact.var() / 2400):.0f} dBc in 1 kHz" in note
    assert "--noise-shaping" in note


def test_a_noise_shaped_file_meets_the_mask_in_8_bits_and_says_where_the_noise_went(band2):
    outcome = band2(*SMALL, "--rate", "10M", "-o", "x", "--datatype", "cu8", "--noise-shaping", "--json", "x.json")
    [note] = open_recording("x").provenance.notes
    moved = json.loads(Path("x.json").read_text())["results"][0]["noise_shaping"]["outside_total_dbc"]
    assert note in outcome.out
    assert not outcome.err
    assert f"{moved:.1f} dBc in all" in note
    assert drm_margin((np.fromfile("x.sigmf-data", "u1") - 127.5).view(complex), 10e6) > 15


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--rate", "48k"), "at least 124 kS/s"),
        (("--rate", "2400G"), "check the unit"),
        (("--duration", "0"), "positive duration"),
        (("--duration", "24h", "--rate", "1G"), "GB are free"),
        (("--seed", "-1"), "seed"),
        (("--frequency", "-98M"), "no radio frequency"),
        (("--datatype", "ri16_le"), "real-valued"),
        (("--set", "lable=X"), "did you mean 'label'"),
        (("--set", "shaping=off"), "'filter' or 'none'"),
        (("--set", "payload=absent"), "missing or empty"),
        (("--cn", "nan"), "out of range"),
        (("--echo", "50us"), "DELAY:DB"),
        (("--frequency-offset", "40k"), "34 kHz at most"),
        (("--noise-shaping",), "--datatype ci8"),
        (("--noise-shaping", "--datatype", "ci8"), "2 MS/s or more"),
        (("--json", "x.sigmf-meta"), "another output"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_file(band2, tmp_path, arguments, cause):
    assert cause in band2(*SMALL, "-o", "x", *arguments).refusal()
    assert list(tmp_path.iterdir()) == []


def test_the_payload_is_never_overwritten(band2):
    Path("x.sigmf-data").write_bytes(b"mine")
    assert "also an input" in band2(*SMALL, "-o", "x", "--set", "payload=x.sigmf-data").refusal()
    assert Path("x.sigmf-data").read_bytes() == b"mine"


def test_memory_does_not_grow_with_the_duration(tmp_path, monkeypatch, one_thread):
    monkeypatch.setattr(levels, "HELD_SAMPLES", 0)
    peaks = []
    for duration in (0.4, 2, 10):
        tracemalloc.start()
        recording = generate("drm-4qam", tmp_path / "x", duration_s=duration, datatype="ci8")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert recording.signal.length == 24_000_000
    # The longer one holds one more block, of 4 MB. Keeping the further 8 s, even as bytes, would take 38 MB.
    assert peaks[2] < peaks[1] + 6e6


def test_standard_output_is_refused_with_a_name_that_works(band2):
    assert "standard output; name a file, such as signal.sigmf-meta" in band2(*SMALL, "-o", "-").refusal()


@pytest.mark.parametrize("extra", ["", "--rate 250k", "--cn 10", "--interferer drm-4qam:200k:0"])
def test_fm_peaks_at_minus_1_dbfs_with_or_without_company(band2, extra):
    band2("generate", "fm", "-o", "x", "--duration", "0.1s", *extra.split())
    assert np.abs(np.fromfile("x.sigmf-data", "<c8")).max() == pytest.approx(10 ** (-1 / 20), abs=1e-4)


@pytest.mark.parametrize(("margin", "least_peak_db"), [(levels.GUESS_MARGIN, -3.2), (0.5, -1.001)])
def test_a_long_signal_stays_under_minus_1_dbfs_whether_its_peak_was_guessed_or_not(
    tmp_path, monkeypatch, margin, least_peak_db
):
    monkeypatch.setattr("band2.waveforms.generate.HELD_SAMPLES", 1000)
    monkeypatch.setattr(levels, "GUESS_SAMPLES", 50_000)
    monkeypatch.setattr(levels, "GUESS_MARGIN", margin)
    samples = generate("drm-4qam", tmp_path / "x", rate_hz=192e3, duration_s=2).signal.to_array()
    assert least_peak_db < 20 * np.log10(np.abs(samples).max()) < -0.999
    assert (len(samples), len(list(tmp_path.iterdir()))) == (384_000, 2)
