"""What is peculiar to each format other than SigMF."""

import gzip
import struct

import numpy as np
import pytest
import soundfile

from band2.errors import InputError
from band2.recordings.reading import open_recording
from tests.recordings import samples as build
from tests.recordings.samples import CENTER, CONTAINERS, DATA, RATE, SAMPLES, chunk, save


@pytest.fixture
def opened(tmp_path):
    return lambda name, content, **given: open_recording(save(tmp_path, {name: content}), **given)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_reads_as_libsndfile_reads_it(tmp_path, container, subtype):
    soundfile.write(tmp_path / "x.wav", SAMPLES.view("f4").reshape(-1, 2), RATE, subtype, format=container)
    recording = open_recording(tmp_path / "x.wav")
    assert np.array_equal(recording.signal.to_array().view("f4"), soundfile.read(tmp_path / "x.wav")[0].ravel())
    assert (recording.sample_rate_hz, recording.warnings) == (RATE, ())


@pytest.mark.parametrize("size", [0, 400, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_with_a_zero_short_or_unknown_length_is_read_to_its_end(opened, size):
    recording = opened("x.wav", build.wav(DATA, size=size))
    assert np.array_equal(recording.signal.to_array(), SAMPLES)
    assert "reading to the end" in recording.warnings[0]


@pytest.mark.parametrize("data", [b"LIST" + bytes(4) + DATA, b"abcd" + DATA, bytes(800)])
def test_samples_that_resemble_a_chunk_do_not_end_a_wav(opened, data):
    assert opened("x.wav", build.wav(data, size=0)).signal.length == len(data) // 4


@pytest.mark.parametrize("after", [chunk(b"LIST", b"odd") + chunk(b"id3 ", b"x"), b"TAG".ljust(128, b"x")])
def test_what_follows_the_samples_of_a_wav_is_not_samples(opened, after):
    recording = opened("x.wav", build.wav(DATA, after=after))
    assert (recording.signal.length, recording.warnings) == (600, ())


def test_a_last_chunk_that_was_cut_short_is_not_samples(opened):
    assert opened("x.wav", build.wav(DATA, after=chunk(b"LIST", bytes(40)))[:-10]).signal.length == 600


def test_an_xml_auxi_with_no_centre_is_not_taken_for_a_binary_one(opened):
    auxi = chunk(b"auxi", '<?xml version="1.0"?><Definition Radio="none"/>'.encode("utf-16"))
    assert opened("x.wav", build.wav(DATA, before=auxi)).center_hz is None


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.wav", build.wav(DATA, tracks=4)),
        ("x.iq.tar", build.iq_tar(DATA, 300, "int16", channels=2)),
        ("x.npy", build.npy(SAMPLES.reshape(-1, 2))),
        ("x.npy", build.npy(SAMPLES.reshape(-1, 2).T)),
        ("x.npy", build.npy(SAMPLES.reshape(-1, 2).T.copy())),
        ("x.mat", build.mat({f"Ch{n + 1}_Data": SAMPLES.view("f4").reshape(-1, 2, 2)[:, n] for n in (0, 1)})),
    ],
    ids=["wav", "iq.tar", "npy columns", "npy rows in Fortran order", "npy rows", "mat"],
)
def test_two_channels_are_both_given(opened, name, content):
    first, second = opened(name, content, rate_hz=RATE).channels
    assert np.array_equal(first.to_array(), SAMPLES[::2])
    assert np.array_equal(second.read(7, 9), SAMPLES[1::2][7:16])


def test_integers_of_an_iq_tar_keep_full_scale_and_state_their_voltage(opened):
    recording = opened("x.iq.tar", build.iq_tar(DATA, 600, "int16", scale=1e-4))
    assert np.array_equal(recording.signal.to_array(), SAMPLES)
    assert recording.unit_v == pytest.approx(3.2768)


def test_the_segments_of_a_waveform_are_stretches(opened):
    tags = "{CLOCK:2.4e6}{MWV_SEGMENT_COUNT:2}{MWV_SEGMENT_LENGTH:200,400}{MWV_SEGMENT_CLOCK:2.4e6,2.4e6}"
    assert [stretch.length for stretch in opened("x.wv", build.wv(DATA, tags)).stretches] == [200, 400]


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(("offset", "width"), [(0, 0.01), (0, 0.75), (0.125, 0.04), (0.25, 0.04), (-0.33, 0.1)])
def test_the_order_of_an_iqw_is_seen_in_its_spectrum(opened, planar, offset, width):
    spectrum = np.random.default_rng(0).normal(size=2 << 15).view(complex)
    spectrum[abs(np.fft.fftfreq(1 << 15) - offset) > width / 2] *= 1e-2
    samples = np.fft.ifft(spectrum).astype(np.complex64)
    pairs = samples.view("f4").reshape(-1, 2)
    recording = opened("x.iqw", (pairs.T if planar else pairs).tobytes(), rate_hz=RATE)
    assert np.array_equal(recording.signal.to_array(), samples)
    assert "does not state the order" in recording.warnings[0]


def test_an_iqw_that_shows_no_order_needs_the_users_word(opened):
    noise = np.random.default_rng(0).normal(size=4000).astype("<f4")
    with pytest.raises(InputError, match="--datatype cf32_le:planar"):
        opened("x.iqw", noise.tobytes(), rate_hz=RATE)
    recording = opened("x.iqw", noise.tobytes(), rate_hz=RATE, datatype="cf32_le:planar")
    assert np.array_equal(recording.signal.to_array(), noise[:2000] + 1j * noise[2000:])


def test_the_usable_span_comes_from_the_file_that_states_one(opened, tmp_path):
    valid = {"InputCenter": CENTER, "FreqValidMin": CENTER - 900e3, "FreqValidMax": CENTER + 950e3}
    assert opened("x.mat", build.mat({"Y": SAMPLES, "XDelta": 1 / RATE} | valid)).usable_span_hz == 1.8e6
    assert open_recording(save(tmp_path, CONTAINERS["signal hound"])).usable_span_hz == 2e6


def test_matlab_doubles_may_be_stored_as_smaller_integers(opened):
    def element(code, content):
        return struct.pack(">II", code, len(content)) + content + bytes(-len(content) % 8)

    flags, shape = element(6, struct.pack(">II", 0x806, 0)), element(5, struct.pack(">ii", 1, 2))
    parts = element(3, struct.pack(">hh", -300, 2)) + element(2, bytes([200, 1]))
    content = b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, flags + shape + element(1, b"iq") + parts)
    assert opened("x.mat", content, rate_hz=RATE).signal.to_array().tolist() == [-300 + 200j, 2 + 1j]


def test_nothing_is_unpickled(opened, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    with pytest.raises(InputError, match="not an array of samples"):
        opened("x.npy", build.npy(np.array([Marker()], object)), rate_hz=RATE)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.wav", build.wav(DATA)[:-8], "truncated"),
        ("x.wav", build.rf64(DATA)[:-8], "truncated"),
        ("x.wav", build.wav(b""), "empty"),
        ("x.wav", build.wav(DATA, tracks=1), "real-valued"),
        ("x.wav", build.wav(DATA, 8, code=7), "uncompressed"),
        ("x.wav", DATA, "does not begin with a WAV header"),
        ("SDRSharp_20200718_002948Z_94500000Hz_AF.wav", build.wav(DATA), "demodulated audio"),
        ("x.npy", build.npy(SAMPLES)[:-8], "truncated"),
        ("x.npy", build.npy(SAMPLES.real), "real-valued"),
        ("x.npy", build.npy(SAMPLES[:0]), "empty"),
        ("x.npy", build.npy(SAMPLES.reshape(2, 3, 100)), "shape"),
        ("x.iq.tar", build.iq_tar(DATA, 601, "int16"), "truncated"),
        ("x.iq.tar", build.iq_tar(DATA, 600, "int16", "real"), "real-valued"),
        ("x.iq.tar", build.tar({"x.xml": b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}), "DOCTYPE"),
        ("x.wv", build.wv(DATA)[:-40], "truncated"),
        ("x.wv", build.wv(DATA, "{SAMPLES:601}"), "truncated"),
        ("x.wv", build.wv(DATA, "{MWV_SEGMENT_CLOCK:1e6,2e6}"), "different sample rates"),
        ("x.wv", build.wv(DATA).replace(b"{WAVE", b"{WWAVE"), "scrambled"),
        ("x.mat", build.mat({"Y": SAMPLES})[:-8], "truncated"),
        ("x.mat", build.mat({"Y": SAMPLES}), "pass --rate"),
        ("x.mat", build.mat({"Y": SAMPLES.real}), "real-valued"),
        ("x.mat", build.mat({"Y": SAMPLES, "XDelta": 100, "XUnit": "Hz"}), "a spectrum"),
        ("x.mat", build.mat({"a": SAMPLES, "b": SAMPLES}), "several complex arrays"),
        ("x.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
        ("x.tmp", build.blue(DATA)[:1000], "truncated"),
        ("x.tmp", build.blue(DATA, code=b"SI"), "real-valued"),
        ("x.sdriq", b"\1" + build.sdriq(DATA, 16)[1:], "CRC"),
        ("x.xml", build.signal_hound(600), "metadata only"),
        ("x.cs16.gz", gzip.compress(DATA), "unpack it"),
        ("x.sigmf-data", DATA, "sigmf-meta is missing"),
        ("x.cf32", b"", "empty"),
        ("x.cf32", b"1234", "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_measured_is_refused_with_its_cause(opened, name, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(name, content, rate_hz=RATE if name.endswith(".cf32") else None)
