import hashlib

import numpy as np
import pytest

from band2.systems.hd_radio.channel_coding import encode
from band2.systems.hd_radio.layer1 import frame_builder
from band2.systems.hd_radio.parameters import MODES, MP11, PIDS
from band2.systems.hd_radio.pids import Station, encode_station
from band2.systems.hd_radio.symbols import synthesise
from tests.needs import reference

# SHA-256 of frame 2 from the Layer 1 encoder of gr-nrsc5 8a0ff82, fed with `squares`.
DIGESTS = {
    1: "9f4383e32669760b9cb4cf88be46f11915798f0df4e77f4f27437e8887859ecb",
    2: "687c2d03f6ec9fb17e720c3de4310d1c4481113877198267d267f0748c49535b",
    3: "6352212ab2b89c25b9134ee4f0aa92e456d3bc123e1fb902fcca1a622094d464",
    11: "f16d8aa0f6e8aaed25fa0d81ff964e2cde64f533eef313c8fe36d13432a34709",
}


def squares(channel, frame):
    count = channel.pdus_per_frame * channel.pdu_bits // 8
    j = np.arange(frame * count, (frame + 1) * count)
    data = (j * j + ["P1", "PIDS", "P3", "P4"].index(channel.name)) % 251
    return np.unpackbits(data.astype(np.uint8)).reshape(channel.pdus_per_frame, -1)


def recorded_pdus(name):
    sent = dict(np.load(reference(f"hd-radio/{name}.pdus.npz")))

    def pdus(channel, frame):
        rows = channel.pdus_per_frame * frame + np.arange(channel.pdus_per_frame)
        return np.unpackbits(sent[channel.name.lower()][rows], axis=1)

    return pdus


@pytest.mark.parametrize("psmi", DIGESTS)
def test_cells_are_those_of_an_independent_transmitter(psmi):
    assert hashlib.sha256(frame_builder(MODES[psmi], squares)(2).tobytes()).hexdigest() == DIGESTS[psmi]


def test_the_station_pdu_is_coded_as_an_independent_transmitter_does():
    coded = encode(encode_station(Station("TEST-FM", "US", 141))[None], PIDS)
    assert np.packbits(coded).tobytes().hex() == "ea7efd8add97961d9cfa3494e268fcc3be6e7a714f829088f7"


def test_mp11_matches_the_reference_sample_by_sample():
    cells = frame_builder(MP11, recorded_pdus("mp11_digital"))
    ours = synthesise(lambda frame: cells(frame + 2), 4, MP11, {"lower": 267 / 191, "upper": 267 / 191})
    head = np.fromfile(reference("hd-radio/mp11_head.sigmf-data"), np.complex64)
    # Both sides work in single precision, at an rms of 1.7.
    error = np.abs(ours.read(0, len(head)) - head)
    assert np.quantile(error, 0.99) < 1e-6
    assert error.max() < 2e-6
    rounded = np.fromfile(reference("hd-radio/mp11_digital.sigmf-data"), np.int8)
    assert np.abs(16 * ours.read(0, len(rounded) // 2).view(np.float32) - rounded).max() < 0.5001


@pytest.mark.parametrize("oversampling", [1, 3])
def test_a_symbol_follows_the_formula(oversampling):
    cells = frame_builder(MP11, squares)
    n = np.arange(2160 * oversampling) / oversampling
    window = np.select([n < 112, n < 2048], [np.sin(np.pi * n / 224), 1], np.cos(np.pi * (n - 2048) / 224))
    k = np.arange(-546, 547)
    values = cells(2)[37] @ [1, 1j] * np.sqrt(np.where(k < 0, 0.8, 0.2) * 135 / 128 / (2 * 267))
    expected = window * np.conj(np.exp(2j * np.pi * np.outer(n, k) / 2048) @ values)
    signal = synthesise(cells, 3, MP11, {"upper": 0.8, "lower": 0.2}, oversampling)
    assert np.abs(signal.read((2 * 512 + 37) * len(n), len(n)) - expected).max() < 2e-6
