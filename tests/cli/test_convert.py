import re
from pathlib import Path

import numpy as np
import pytest

from band2.recordings.reading import open_recording
from tests.recordings.samples import CENTER, CONTAINERS, DATA, RATE, SAMPLES, capture, meta, save

FLOOR = {"first_hz": -1e3, "step_hz": 1e3, "duration_s": 1, "level_dbfs": "-140 -140 -40"}


@pytest.fixture
def pair(tmp_path):
    return lambda metadata, data=DATA: save(tmp_path, {"x.sigmf-meta": metadata, "x.sigmf-data": data})


@pytest.mark.parametrize("name", ["y", "y.sigmf", "y.wav", "y.wv", "y.npy", "y.cs16", "y.cf32", "y.bin"])
def test_the_output_and_the_options_it_names_give_back_the_recording(band2, pair, name):
    outcome = band2("convert", pair(meta(core__sample_rate=744187.5)), "-o", name, "--json", "-")
    options = "".join(re.findall("read it with (.*)", outcome.err)).split()
    result = band2("info", outcome.result["output"], *options, "--json", "-").result
    assert (outcome.status, result["sample_rate_hz"], result["center_hz"]) == (0, 744187.5, CENTER)
    assert result["datatype"] == ("cf32_le" if name in ("y.npy", "y.cf32") else "ci16_le")
    assert np.array_equal(open_recording(name, rate_hz=1, datatype=result["datatype"]).signal.to_array(), SAMPLES)


def test_sigmf_keeps_what_other_formats_warn_of(band2, pair):
    known = {"band2__faults": ["overflow"], "band2__frequency_hz": 98.7e6, "band2__usable_span_hz": 1e6}
    source = pair(meta(captures=[capture(0), capture(100, 99e6)], band2__floor=FLOOR, **known))
    assert band2("convert", source, "-o", "y.sigmf").err == ""
    before, after = (band2("info", path, "--json", "-").result for path in (source, "y.sigmf"))
    assert after | {"source": None} == before | {"source": None}
    warnings = band2("convert", source, "-o", "y.wav").err
    for lost in ("--frequency 98.7MHz", "gaps and retunes", "faults", "floor", "usable span"):
        assert lost in warnings


def test_a_name_that_states_everything_loses_nothing(band2, pair):
    assert band2("convert", pair(meta()), "-o", "y_98.1M_2400k.cs16").err == ""


def test_overload_is_scaled_and_said_never_clipped(band2, pair):
    outcome = band2("convert", pair(meta("cf32_le"), (SAMPLES * 1000).tobytes()), "-o", "y.wv", "--json", "-")
    assert "would overload ci16_le" in outcome.err
    written = open_recording("y.wv").signal.to_array()
    assert 20 * np.log10(abs(written).max()) == pytest.approx(-1, abs=0.01)
    np.testing.assert_allclose(written, SAMPLES * 1000 * 10 ** (outcome.result["gain_db"] / 20), atol=1 / 32768)


def test_a_gain_that_would_clip_is_refused(band2, pair):
    assert "without clipping" in band2("convert", pair(meta()), "-o", "y.wv", "--gain", "10").refusal()
    assert not Path("y.wv").exists()


def test_a_gain_that_hides_the_converters_step_is_told(band2, pair):
    assert "hides the steps of ci8" in band2("convert", pair(meta("ci8")), "-o", "y.cf32", "--gain", "-1").err


def test_new_rounding_noise_is_told_and_joins_the_floor(band2, pair):
    outcome = band2("convert", pair(meta(band2__floor=FLOOR)), "-o", "y", "--output-datatype", "ci8", "--gain", "-6")
    written = open_recording("y")
    error = written.signal.to_array() - SAMPLES * 10 ** (-6 / 20)
    noise_dbfs = 10 * np.log10(np.mean(abs(error) ** 2) * 1e3 / RATE)
    assert written.provenance.floor.level_dbfs == pytest.approx([noise_dbfs, noise_dbfs, -46], abs=0.7)
    assert "adds noise at -69 dBc in 1 kHz" in outcome.err
    assert written.provenance.notes == ("In conversion it was scaled by -6.00 dB and rounded to ci8.",)


def test_eight_bit_codes_survive_types_with_different_zeros(band2, tmp_path):
    save(tmp_path, {"a.cu8": bytes(range(256))})
    for source, output in (("a.cu8", "b.wav"), ("b.wav", "c.cs8"), ("c.cs8", "d.cu8")):
        assert band2("convert", source, "-o", output, "--rate", "1M").status == 0
    assert (tmp_path / "b.wav").read_bytes()[-256:] == (tmp_path / "d.cu8").read_bytes() == bytes(range(256))


@pytest.mark.parametrize("output", ["x", "x.sigmf-data", "y.dat", "link.cs16"])
def test_the_input_is_never_overwritten(band2, tmp_path, output):
    files = CONTAINERS["sigmf dataset"]
    source = save(tmp_path, files)
    (tmp_path / "link.cs16").hardlink_to(tmp_path / "y.dat")
    assert "input" in band2("convert", source, "-o", output).refusal()
    assert all((tmp_path / name).read_bytes() == content for name, content in files.items())


def test_the_type_of_the_input_is_not_mistaken_for_that_of_the_output(band2, pair):
    assert "use --output-datatype ci8" in band2("convert", pair(meta()), "-o", "y", "--datatype", "ci8").refusal()
