"""SigMF as others write it, and the band2 extension."""

import numpy as np
import pytest
import sigmf

from band2.errors import InputError
from band2.recordings.reading import open_recording
from band2.recordings.recording import Stretch
from tests.recordings.samples import CENTER, CODES, DATA, RATE, SAMPLES, capture, meta, save, tar

FLOOR = {"first_hz": -1e3, "step_hz": 1e3, "duration_s": 1, "level_dbfs": "-100 -101 -102"}


@pytest.fixture
def pair(tmp_path):
    return lambda metadata, data=DATA, **given: open_recording(
        save(tmp_path, {"x.sigmf-meta": metadata, "x.sigmf-data": data}), **given
    )


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("kind", ["f32", "f64", "i32", "u32", "i16", "u16", "i8"])
def test_every_complex_type_reads_as_the_sigmf_package_reads_it(pair, kind, order):
    component = np.dtype(f"{'<' if order == 'le' else '>'}{kind[0]}{int(kind[1:]) // 8}")
    stored = CODES.astype(component).tobytes() if kind[0] == "f" else np.random.default_rng(0).bytes(800)
    recording = pair(meta(f"c{kind}" if kind == "i8" else f"c{kind}_{order}"), stored)
    theirs = sigmf.fromfile(recording.source).read_samples()
    np.testing.assert_allclose(recording.signal.to_array(), theirs, rtol=0, atol=2e-7)


def test_a_small_signal_survives_the_offset_of_cu32(pair):
    stored = np.array([2**31 + 3, 2**31 - 1], "<u4").tobytes()
    assert pair(meta("cu32_le"), stored).signal.to_array().tolist() == [(3 - 1j) / 2**31]


@pytest.mark.parametrize("ending", ["", ".sigmf-meta", ".sigmf-data"])
def test_any_of_three_names_opens_a_pair(tmp_path, ending):
    save(tmp_path, {"take.2.sigmf-meta": meta(), "take.2.sigmf-data": DATA})
    assert open_recording(tmp_path / f"take.2{ending}").signal.length == 600


def test_every_channel_is_given(pair):
    channels = pair(meta(core__num_channels=3)).channels
    assert np.array_equal(np.stack([signal.to_array() for signal in channels], axis=1), SAMPLES.reshape(-1, 3))


def test_header_bytes_are_never_samples(pair):
    captures = [capture(0, header_bytes=3), capture(100, header_bytes=8), capture(250)]
    recording = pair(meta(captures=captures), b"abc" + DATA[:400] + b"12345678" + DATA[400:])
    assert np.array_equal(recording.signal.to_array(), SAMPLES)


@pytest.mark.parametrize(
    ("second", "splits"),
    [
        ({}, True),
        ({"global_index": 1240}, False),
        ({"global_index": 1241}, True),
        ({"global_index": 1240, "frequency": 99e6}, True),
        ({"global_index": 1240, "datetime": "2024-01-01T00:00:00.000100Z"}, False),
        ({"global_index": 1240, "datetime": "2024-01-01T00:00:00.000200Z"}, True),
    ],
)
def test_a_capture_starts_a_stretch_unless_it_is_shown_to_continue(pair, second, splits):
    captures = [capture(0, global_index=1000, datetime="2024-01-01T00:00:00Z"), capture(240, **second)]
    split = (Stretch(0, 240, CENTER), Stretch(240, 360, second.get("frequency", CENTER)))
    assert pair(meta(captures=captures)).stretches == (split if splits else (Stretch(0, 600, CENTER),))


def test_indices_count_from_the_offset(pair):
    recording = pair(meta(captures=[capture(5000), capture(5100)], core__offset=5000))
    assert [(stretch.start, stretch.length) for stretch in recording.stretches] == [(0, 100), (100, 500)]


def test_a_restated_centre_moves_the_retunes_and_the_signal_with_it(pair):
    metadata = meta(captures=[capture(0), capture(100, CENTER + 1e6)], band2__frequency_hz=CENTER + 600e3)
    recording = pair(metadata, center_hz=90e6)
    assert [stretch.center_hz for stretch in recording.stretches] == [90e6, 91e6]
    assert recording.provenance.frequency_hz == 90.6e6


def test_a_restated_rate_stretches_the_span_and_the_floor(pair):
    recording = pair(meta(band2__usable_span_hz=2e6, band2__floor=FLOOR), rate_hz=RATE * 10)
    floor = recording.provenance.floor
    assert (recording.usable_span_hz, floor.step_hz, floor.level_dbfs[0]) == (20e6, 10e3, -110)


def test_metadata_that_breaks_the_schema_is_read_with_a_warning(pair):
    recording = pair(b'{"global": {"core:datatype": "CI16", "core:sample_rate": "2.4e6"}}')
    assert (recording.sample_rate_hz, recording.signal.length) == (RATE, 600)
    [warning] = recording.warnings
    assert all(flaw in warning for flaw in ("no core:version", "taken as ci16_le", "core:sample_rate in quotes"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_may_be_saved_in_any_usual_encoding(pair, encoding):
    text = meta(core__description="50 uV").decode().replace("uV", "µV").replace(", ", ",\r\n")
    assert pair(text.encode(encoding)).warnings == ()


def test_brackets_in_text_are_not_nesting(pair):
    assert pair(meta(core__description='\\"' + "[{" * 40)).warnings == ()


def test_an_annotation_past_the_end_is_a_warning(pair):
    [warning] = pair(meta(annotations=[{"core:sample_start": 500, "core:sample_count": 101}])).warnings
    assert "cut short" in warning


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        (meta("ri16_le"), "real-valued"),
        (meta(None), "pass --datatype"),
        (meta(core__sample_rate=None), "pass --rate"),
        (meta(core__sample_rate=float("nan")), "core:sample_rate is 'nan'"),
        (meta(core__sample_rate=-1), "outside the limits"),
        (meta(core__num_channels=1.5), "not a count"),
        (meta(core__dataset="../x.sigmf-data"), "in the same folder"),
        (meta(core__dataset="other.bin"), "metadata only"),
        (meta(captures=[capture(0), capture(601)]), "truncated"),
        (meta(captures=[{"core:length": 601}]), "truncated"),
        (meta(captures=[{"sdrangel:sample_rate": 1e6}, {"sdrangel:sample_rate": 2e6}]), "changes its sample rate"),
        (meta()[:-9], "not valid JSON"),
        (b"[]", "not SigMF"),
        (meta(band2__samples=601), "truncated: it should hold 601 samples and holds 600"),
        (meta(core__extensions=[{"name": "band2", "version": "2.0.0"}]), "upgrade band2"),
        (meta(band2__origin="dreamt"), "band2:origin must be"),
        (meta(band2__faults="clipped"), "band2:faults must be"),
        (meta(band2__notes=[1]), "band2:notes must be"),
        (meta(band2__radios={"rx": 1}), "band2:radios must be"),
        (meta(band2__frequency_hz=True), "band2:frequency_hz must be"),
        (meta(band2__usable_span_hz=0), "band2:usable_span_hz must be"),
        (meta(band2__floor=FLOOR | {"step_hz": 0}), "band2:floor must be"),
        (meta(band2__floor=FLOOR | {"level_dbfs": "-100 nan"}), "band2:floor must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_metadata_is_refused_with_its_cause(pair, metadata, cause):
    with pytest.raises(InputError, match=cause):
        pair(metadata)


def test_a_later_minor_version_of_the_extension_is_read(pair):
    declared = [{"name": "band2", "version": "1.7.0", "optional": True}]
    assert pair(meta(core__extensions=declared, band2__system="fm", band2__novelty=1)).provenance.system == "fm"


def test_an_archive_from_the_sigmf_package_is_read(pair, tmp_path):
    sigmf.fromfile(pair(meta()).source).archive(tmp_path / "theirs.sigmf")
    assert np.array_equal(open_recording(tmp_path / "theirs.sigmf").signal.to_array(), SAMPLES)


def test_member_names_are_not_paths(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    path = save(inner, {"x.sigmf": tar({"../y.sigmf-meta": meta(), "../y.sigmf-data": DATA})})
    assert open_recording(path).signal.length == 600
    assert sorted(tmp_path.rglob("*")) == [inner, path]


def test_an_archive_never_reaches_for_data_outside_itself(tmp_path):
    path = save(tmp_path, {"x.sigmf": tar({"y.sigmf-meta": meta(core__dataset="y.bin")}), "y.bin": DATA})
    with pytest.raises(InputError, match="metadata only"):
        open_recording(path)


def test_an_archive_of_several_recordings_is_not_judged_by_its_first(tmp_path):
    members = {f"{name}.sigmf-{half}": meta() for name in "ab" for half in ("meta", "data")}
    with pytest.raises(InputError, match="holds 2 recordings"):
        open_recording(save(tmp_path, {"x.sigmf": tar(members)}))
