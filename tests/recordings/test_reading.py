"""Opening recordings: every container, who is believed, and which files are inputs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from band2.errors import InputError
from band2.recordings.names import read_name
from band2.recordings.reading import find_inputs, input_files, open_input, open_recording
from band2.recordings.trace import Trace
from tests.recordings.samples import CENTER, CONTAINERS, DATA, RATE, SAMPLES, containers, meta, save

TRACE = "".join(f"{98e6 + 1e3 * row},-{row}\n" for row in range(40)).encode()


@pytest.mark.parametrize("label", CONTAINERS)
def test_the_same_samples_come_from_every_container_by_every_way_of_reading(tmp_path, monkeypatch, label):
    monkeypatch.chdir(tmp_path)
    path = save(tmp_path, CONTAINERS[label])
    recording = open_input(path)
    assert (recording.sample_rate_hz, recording.center_hz) == (RATE, None if label == "wv" else CENTER)
    whole = recording.signal.to_array()
    np.testing.assert_allclose(whole, SAMPLES, rtol=0, atol=1e-15)
    assert whole.dtype == np.complex64
    assert np.array_equal(np.concatenate(list(recording.signal.blocks(77))), whole)
    assert np.array_equal(recording.signal.read(333, 5), whole[333:338])
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(CONTAINERS[label]), "reading wrote a file"
    assert find_inputs([tmp_path]) == [path]
    assert {file.name for file in input_files(path)} == set(CONTAINERS[label])


@pytest.mark.parametrize(
    ("name", "rate_hz", "center_hz"),
    [
        ("gqrx_20240327_110612_100900000_1800000_fc.raw", 1.8e6, 100.9e6),
        ("SDRSharp_20200718_002948Z_94500000Hz_IQ.wav", None, 94.5e6),
        ("HDSDR_20171123_005716Z_1130kHz_RF.wav", None, 1130e3),
        ("SDRuno_20200101_120000Z_137100000Hz.wav", None, 137.1e6),
        ("baseband_98100000Hz_12-30-01_01-02-2024.wav", None, 98.1e6),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("g002_868Mhz_2.4Msps.cs16", 2.4e6, 868e6),
        ("HackRF-20200101_120000-98_100MHz-2MSps-2MHz.complex16s", 2e6, 98.1e6),
        ("samples_32768samples_97.6Mhz.iq", None, 97.6e6),
        ("Sender 98,1 MHz.cf32", None, 98.1e6),
        ("take_98_1MHz.cf32", None, None),
        ("88MHz_to_108MHz.cf32", None, None),
        ("spur_300kHz.cf32", None, None),
        ("HDSDR_20171123_005716Z_77kHz_RF.wav", None, 77e3),
        ("ravis_200k.wav", None, None),
        ("drm-16qam_20240327_500m.cf32", None, None),
    ],
)
def test_names_give_what_they_clearly_say(name, rate_hz, center_hz):
    named = read_name(Path(name), "wav" if name.endswith(".wav") else "raw")
    assert (named.rate_hz, named.center_hz) == (rate_hz, center_hz)


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("x.cu8", bytes([0, 255]), -127.5 / 128 + 127.5j / 128),
        ("x.complex16u", bytes([127, 128]), -0.5 / 128 + 0.5j / 128),
        ("X.CS8", bytes([128, 127]), -1 + 127j / 128),
        ("x.complex16s", bytes([64, 192]), 0.5 - 0.5j),
        ("x.sc16", bytes([0, 128, 1, 0]), -1 + 1j / 32768),
        ("x.cfile", np.array([3, -2], "<f4").tobytes(), 3 - 2j),
    ],
)
def test_an_extension_gives_the_type_and_its_scale(tmp_path, name, stored, expected):
    assert open_recording(save(tmp_path, {name: stored}), rate_hz=RATE).signal.to_array().tolist() == [expected]


@pytest.mark.parametrize(
    ("name", "given", "advice"),
    [
        ("x.bin", {}, "pass --datatype and --rate"),
        ("x.bin", {"rate_hz": RATE}, "states no sample type; pass --datatype,"),
        ("x.cs16", {}, "states no sample rate; pass --rate,"),
        ("x.bin", {"datatype": "ri16_le"}, "real-valued"),
        ("x.bin", {"datatype": "cf23_le"}, "did you mean 'cf32_le'"),
    ],
)
def test_neither_type_nor_rate_is_ever_assumed(tmp_path, name, given, advice):
    with pytest.raises(InputError, match=advice):
        open_recording(save(tmp_path, {name: DATA}), **given)


def test_the_user_outranks_the_header_and_the_header_the_name(tmp_path):
    path = save(tmp_path, {"x_97MHz.sigmf-meta": meta(), "x_97MHz.sigmf-data": DATA})
    filed = open_recording(path)
    assert (filed.center_hz, filed.stated_by["center_hz"]) == (CENTER, "header")
    assert filed.warnings == ("the header says 98.1 MHz and the file name says 97 MHz; using the first",)

    told = open_recording(path, center_hz=97e6, rate_hz=RATE, datatype="ci8")
    assert (told.center_hz, told.signal.length, set(told.stated_by.values())) == (97e6, 1200, {"user"})
    assert [warning.split()[0] for warning in told.warnings] == ["--datatype", "--center"]


def test_an_unknown_centre_stays_unknown(tmp_path):
    recording = open_recording(save(tmp_path, {"x.cs16": DATA}), rate_hz=RATE)
    assert (recording.center_hz, recording.stated_by) == (None, {"datatype": "name", "sample_rate_hz": "user"})


def test_restating_the_type_keeps_the_scale_that_the_header_gives(tmp_path):
    recording = open_recording(save(tmp_path, CONTAINERS["sigmf sdrangel"]), datatype="ci32_le")
    assert np.array_equal(recording.signal.to_array(), SAMPLES)


def test_a_partial_last_sample_is_dropped_with_a_warning(tmp_path):
    recording = open_recording(save(tmp_path, {"x.sigmf-meta": meta(), "x.sigmf-data": DATA[:-1]}))
    assert np.array_equal(recording.signal.to_array(), SAMPLES[:-1])
    assert "dropped" in recording.warnings[0]


@pytest.mark.parametrize("kind", ["<f4", "<f8"])
@pytest.mark.parametrize(("value", "fault"), [(np.nan, "NaN"), (-np.inf, "NaN or infinite"), (3e30, "3e.30, over")])
def test_a_sample_that_cannot_be_measured_is_named(tmp_path, kind, value, fault):
    values = np.zeros(2000, kind)
    values[2 * 700 + 1] = value
    signal = open_recording(save(tmp_path, {f"x.cf{values.itemsize * 8}": values.tobytes()}), rate_hz=RATE).signal
    assert not signal.fetch(0, 700).any()
    with pytest.raises(InputError, match=rf"x\.cf\d\d: sample 700 is {fault}"):
        signal.fetch(500, 400)


def test_threads_read_independently(tmp_path):
    signal = open_recording(save(tmp_path, CONTAINERS["wav 16"])).signal
    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(np.concatenate(list(pool.map(signal.fetch, range(600), [1] * 600))), SAMPLES)


def test_a_file_larger_than_memory_is_read_in_place(tmp_path):
    path = save(tmp_path, {"x.sigmf-data": b"", "x.sigmf-meta": meta(core__sha512="0" * 128)})
    os.truncate(path, 1 << 38)
    with path.open("ab") as stream:
        stream.write(DATA)
    assert np.array_equal(open_recording(path).signal.fetch(1 << 36, 600), SAMPLES)


def test_a_file_that_is_replaced_while_open_is_not_mixed_with_its_successor(tmp_path):
    signal = open_recording(save(tmp_path, {"x.cs16": DATA}), rate_hz=RATE).signal
    save(tmp_path, {"new": DATA}).replace(tmp_path / "x.cs16")
    with pytest.raises(InputError, match="changed while it was being read"):
        signal.fetch(0, 10)


def test_opening_samples_imports_no_library_but_numpy(tmp_path):
    pair, raw = save(tmp_path, CONTAINERS["sigmf"]), save(tmp_path, CONTAINERS["gqrx"])
    script = f"""if True:
        import sys, numpy
        before = set(sys.modules)
        from band2.recordings.reading import open_input
        open_input({str(pair)!r}), open_input({str(raw)!r})
        print(*{{name.split(".")[0] for name in set(sys.modules) - before}} - sys.stdlib_module_names - {{"numpy"}})"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["band2"]


def test_a_trace_is_told_from_samples_whatever_its_extension(tmp_path):
    path = save(tmp_path, {"x.DAT": TRACE})
    assert isinstance(open_input(path, rate_hz=RATE, datatype="cu8"), Trace)
    with pytest.raises(InputError, match="is an analyser trace"):
        open_recording(path, rate_hz=RATE, datatype="cu8")


def test_a_folder_gives_its_recordings_and_traces_once_each_and_sorted(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / ".git").mkdir()
    kept = {"a.csv": TRACE, "b/lost.sigmf-data": DATA, "b/y.bin": DATA, "x.sigmf-meta": b"{ broken"}
    other = {"x.sigmf-data": DATA, "README.md": b"# Captures", "check.toml": b"a = 1", ".git/z.cs8": DATA}
    save(tmp_path, kept | other | {"junit.xml": b"<testsuites/>", "report.html": TRACE})
    assert find_inputs([tmp_path]) == [tmp_path / name for name in kept]


def test_named_files_keep_their_order_and_a_pair_counts_once(tmp_path):
    save(tmp_path, CONTAINERS["sigmf"])
    data, metadata, missing = (tmp_path / name for name in ("x.sigmf-data", "x.sigmf-meta", "z.wav"))
    assert find_inputs([missing, data, metadata, missing]) == [missing, data, missing]


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no recording or trace"):
        find_inputs([tmp_path])


def test_the_same_samples_get_the_same_verdict_and_margins_in_every_container(band2, tmp_path):
    count = RATE // 10
    spectrum = np.random.default_rng(0).normal(size=2 * count).view(complex)
    spectrum[abs(np.fft.fftfreq(count, 1 / RATE)) > 47e3] = 0
    block = np.fft.ifft(spectrum)
    spur = 1e-3 * np.exp(2j * np.pi * 400e3 / RATE * np.arange(count))
    pairs = np.rint(6000 * (block / block.std() + spur).view(float)).astype("<i2")
    results, files = [], containers(pairs)
    for label in ("sigmf", "sigmf sdrangel", "gqrx", "wav 24", "npy", "iq.tar", "wv", "iqw planar", "mat 6", "blue"):
        path = save(tmp_path, files[label])
        result = band2("grade", path, "--mask", "drm", "--center", CENTER, "--json", "-").result
        results.append([result[key] for key in ("verdict", "worst", "segments")])
    assert (results[0][0], results[0][1]["level_dbc"]) == ("fail", pytest.approx(-60, abs=0.2))
    assert all(result == results[0] for result in results)
