"""What is written is read back by other people's software."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile

from band2.errors import InputError
from band2.recordings import wav
from band2.recordings.reading import open_recording
from band2.recordings.recording import Provenance, StoredFloor, Stretch
from band2.recordings.writing import output_files, write_recording
from tests.recordings.samples import CENTER, DATA, RATE, SAMPLES

NAMES = ["x", "x.sigmf", "x.wav", "x.wv", "x.npy", "x.cs16"]
PROVENANCE = Provenance(
    origin="simulated",
    system="drm-4qam",
    options={"label": "<Ü>", "levels": [1, 2]},
    seed=0,
    fidelity={"summary": "bit-exact"},
    frequency_hz=CENTER + 600e3,
    radios={"rx": {"gain_db": np.float32(20)}},
    faults=("overflow",),
    floor=StoredFloor(-1e6, 100.0, np.linspace(-130, -90, 20_000), 0.5),
    notes=("a note",),
)


def write(path, samples=SAMPLES, **facts):
    return write_recording(path, np.array_split(samples, 7, axis=-1), **{"rate_hz": RATE, "center_hz": CENTER} | facts)


@pytest.mark.parametrize("name", ["x", "x.sigmf-data", "x.sigmf"])
@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci32_be", "cu16_le"])
def test_the_sigmf_package_validates_and_reads_what_is_written(tmp_path, name, datatype):
    path = write(tmp_path / name, datatype=datatype, provenance=replace(PROVENANCE, floor=None))
    theirs = sigmf.fromfile(path)
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    assert (theirs.sample_rate, theirs.get_captures()[0]["core:frequency"]) == (RATE, CENTER)
    assert sorted(tmp_path.iterdir()) == sorted(output_files(tmp_path / name))


@pytest.mark.parametrize("name", ["x", "x.sigmf"])
def test_sigmf_keeps_everything_that_is_known(tmp_path, name):
    stretches = (Stretch(0, 100, CENTER), Stretch(100, 50, CENTER), Stretch(150, 150, 99e6))
    both = SAMPLES.reshape(2, -1)
    facts = {"usable_span_hz": 2e6, "rate_hz": 744187.5, "channels": 2}
    kept = open_recording(write(tmp_path / name, both, provenance=lambda: PROVENANCE, stretches=stretches, **facts))
    assert (kept.stretches, kept.usable_span_hz, kept.sample_rate_hz, kept.warnings) == (stretches, 2e6, 744187.5, ())
    assert np.array_equal([signal.to_array() for signal in kept.channels], both)
    assert replace(kept.provenance, floor=None) == replace(PROVENANCE, floor=None)
    floor = kept.provenance.floor
    assert (floor.first_hz, floor.step_hz, floor.duration_s) == (-1e6, 100, 0.5)
    np.testing.assert_allclose(floor.level_dbfs, PROVENANCE.floor.level_dbfs, rtol=0, atol=0.005)


def test_a_floor_takes_eight_bytes_a_level(tmp_path):
    path = write(tmp_path / "x", provenance=PROVENANCE)
    assert path.stat().st_size < 8 * 20_000
    assert json.loads(path.read_text())["global"]["core:extensions"][0]["name"] == "band2"


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("datatype", ["cu8", "ci16_le", "ci24_le", "ci32_le", "cf32_le", "cf64_le"])
def test_libsndfile_reads_wav_and_rf64(tmp_path, monkeypatch, datatype, large):
    if large:
        monkeypatch.setattr(wav, "_MAX_RIFF_BYTES", 1000)
    path = write(tmp_path / "x.wav", datatype=datatype)
    pairs, rate_hz = soundfile.read(path)
    assert (rate_hz, soundfile.info(path).format) == (RATE, "RF64" if large else "WAV")
    np.testing.assert_allclose(pairs.ravel(), SAMPLES.view("f4"), rtol=0, atol=1 / 256 if datatype == "cu8" else 0)
    content = path.read_bytes()
    assert int.from_bytes(content[content.index(b"auxi") + 8 + 32 :][:4], "little") == CENTER
    assert open_recording(path).warnings == ()


def test_a_waveform_has_the_tags_that_a_generator_needs(tmp_path):
    content = write(tmp_path / "x.wv", rate_hz=744187.5).read_bytes()
    tags = dict(re.findall(rb"\{([A-Z ]+):([^}]*)\}", content[:512]))
    assert content.startswith(b"{TYPE:SMU-WV}")
    assert content.endswith(b"{WAVEFORM-2401:#" + DATA + b"}")
    assert (tags[b"CLOCK"], tags[b"SAMPLES"]) == (b"744187.5", b"600")
    powers = abs(SAMPLES * 32768 / 32767) ** 2
    offsets_db = [float(number) for number in tags[b"LEVEL OFFS"].split(b",")]
    assert offsets_db == pytest.approx(-10 * np.log10([powers.mean(), powers.max()]), abs=1e-4)
    assert np.array_equal(open_recording(tmp_path / "x.wv").signal.to_array(), SAMPLES)


def test_numpy_reads_npy_and_raw(tmp_path):
    assert np.array_equal(np.load(write(tmp_path / "x.npy")), SAMPLES)
    assert np.array_equal(np.load(write(tmp_path / "y.npy", SAMPLES.reshape(2, -1), channels=2)).T.ravel(), SAMPLES)
    assert write(tmp_path / "x.cs16").read_bytes() == write(tmp_path / "x.bin", datatype="ci16_le").read_bytes() == DATA


@pytest.mark.parametrize(
    ("name", "steps", "codes"),
    [
        ("x.cs8", [0.49, 0.51, -0.51, -128.4, 127.4, 2.6], [0, 1, 255, 128, 127, 3]),
        ("x.cu8", [0.1, -0.1, 1.1, -127.9, 127.9, 0.9], [128, 127, 129, 0, 255, 128]),
    ],
)
def test_quantising_rounds_to_the_nearest_code(tmp_path, name, steps, codes):
    assert list(write(tmp_path / name, np.array(steps).view(complex) / 128).read_bytes()) == codes


@pytest.mark.parametrize("name", NAMES)
def test_the_same_input_gives_the_same_bytes(tmp_path, name):
    for folder in "ab":
        write(tmp_path / folder / name, provenance=PROVENANCE)
    for file in output_files(name):
        assert (tmp_path / "a" / file).read_bytes() == (tmp_path / "b" / file).read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_an_interrupted_write_leaves_the_old_files_as_they_were(tmp_path, name):
    def interrupt():
        raise KeyboardInterrupt

    write(tmp_path / name)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, SAMPLES[:50], provenance=interrupt)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("ending", [".sigmf-data", ".sigmf-meta"])
def test_a_pair_is_never_mismatched_whichever_rename_is_interrupted(tmp_path, monkeypatch, ending):
    real = Path.replace

    def rename(path, target):
        if target.suffix == ending:
            raise KeyboardInterrupt
        return real(path, target)

    write(tmp_path / "x")
    monkeypatch.setattr(Path, "replace", rename)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "x", datatype="ci8")
    assert not (tmp_path / "x.sigmf-meta").exists()


@pytest.mark.parametrize(
    ("name", "samples", "facts", "cause"),
    [
        ("x", np.array([0, 1.0]), {"datatype": "ci16_le"}, "without clipping"),
        ("x.cu8", np.array([-1.01j]), {}, "without clipping"),
        ("x", np.r_[np.zeros(20), np.nan], {}, "sample 20 is NaN"),
        ("x", SAMPLES[:0], {}, "no samples"),
        ("x.cs16", SAMPLES, {"datatype": "cf32_le"}, "cannot hold cf32_le; choose ci16_le"),
        ("x.wav", SAMPLES, {"datatype": "ci8"}, "cannot hold ci8"),
        ("x.wv", SAMPLES.reshape(2, -1), {"channels": 2}, "cannot hold 2 channels"),
        ("x.iq.tar", SAMPLES, {}, "writes no .tar"),
    ],
)
def test_what_a_file_cannot_hold_is_refused_and_nothing_is_left(tmp_path, name, samples, facts, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / name, samples, **facts)
    assert not list(tmp_path.iterdir())
