import numpy as np
import pytest

from band2.systems.payload import PrbsPayload
from band2.systems.ravis.constellations import points
from band2.systems.ravis.modulator import frame_builder
from band2.systems.ravis.parameters import WIDTHS, Profile, profiles
from band2.systems.ravis.stand_in_coding import disperse, scattered_order
from band2.systems.ravis.stand_in_frame import layout, pilot_cells, signalling_cells
from band2.waveforms.waveform import make_waveform
from tests.systems.loops import channel_power, least_margin_db, power_spectrum

# Tables 5 and 11 to 13 of the supplement to ECC Report 141.
KBIT_S = {
    "ravis-100": [80, 100, 120, 150, 210, 230, 230, 310, 350],
    "ravis-200": [160, 210, 240, 320, 420, 470, 470, 630, 710],
    "ravis-250": [200, 270, 300, 400, 530, 600, 600, 800, 900],
}
TAIL = [(200, -80), (300, -85), (500, -85)]
MASKS = {
    "ravis-100": [(50, -20), (70, -50), (100, -70), *TAIL],
    "ravis-200": [(100, -23), (120, -50), (150, -70), *TAIL],
    "ravis-250": [(125, -24), (145, -50), (175, -70), *TAIL],
}


def cells_of(signal, last_carrier):
    """Demodulate at 320 kS/s by the textbook, from the middle of the guard."""
    k = np.arange(-last_carrier, last_carrier + 1)
    cells = np.fft.fft(signal.to_array().reshape(-1, 810)[:, 45:765])[:, k] * np.exp(2j * np.pi * k * 45 / 720)
    return cells * np.sqrt(len(k)) / 720


@pytest.mark.parametrize("system", WIDTHS)
def test_the_data_cells_give_the_supplements_bit_rates(system):
    cells = layout(WIDTHS[system]).data.sum(axis=1)
    assert cells.min() == cells.max()
    nominal = [cells[0] * bits * rate / 2.53125 for bits in (2, 4, 6) for rate in (1 / 2, 2 / 3, 3 / 4)]
    assert np.round(nominal, -1).tolist() == KBIT_S[system]


def test_the_block_sizes_are_those_of_the_standards_table_6():
    sizes = [p.message_bits + p.bch.parity_bits for s in ("ravis-200", "ravis-250") for p in profiles(WIDTHS[s])[:3]]
    assert sizes == [8196, 10_932, 12_300, 10_332, 13_780, 15_500]


@pytest.mark.parametrize(
    ("system", "code_rate", "field"),
    [
        ("ravis-100", "1/2", (0, 6, 8, 11, 12)),
        ("ravis-100", "3/4", (0, 9, 10, 12, 13)),
        ("ravis-250", "3/4", (0, 1, 3, 5, 14)),
    ],
)
def test_a_bch_word_has_twenty_successive_roots_in_the_standards_field(system, code_rate, field):
    profile = Profile(WIDTHS[system], "qpsk", code_rate)
    word = profile.bch.encode(PrbsPayload(3).bits(0, profile.message_bits))
    powers = [1]
    for _ in range(2 ** field[-1] - 2):
        powers.append(2 * powers[-1] ^ (sum(1 << n for n in field) if powers[-1] >> field[-1] - 1 else 0))
    assert len(word) <= len(powers)
    exponents = np.outer(np.arange(1, 21), np.flatnonzero(word[::-1])) % len(powers)
    assert not np.bitwise_xor.reduce(np.array(powers)[exponents], axis=1).any()


def test_the_constellations_are_those_of_clause_5_9():
    assert points(2) * 2**0.5 == pytest.approx([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    assert points(4)[[0b1000, 0b1010, 0b0010, 0b0000]] * 10**0.5 == pytest.approx(np.arange(-3, 4, 2) + 3j)
    imaginary_words = [0b010000, 0b010001, 0b010101, 0b010100, 0b000100, 0b000101, 0b000001, 0b000000]
    assert points(6)[imaginary_words] * 42**0.5 == pytest.approx(7 + 1j * np.arange(-7, 8, 2))


@pytest.mark.parametrize("system", WIDTHS)
@pytest.mark.parametrize("constellation", ["QPSK", "16-QAM", "64qam"])
@pytest.mark.parametrize("code_rate", ["1/2", "2/3", "3/4"])
def test_every_combination_carries_its_payload_in_clean_cells(system, constellation, code_rate):
    settings = {"constellation": constellation, "code_rate": code_rate}
    waveform = make_waveform(system, rate_hz=320e3, duration_s=0.2, seed=7, settings=settings)
    profile = Profile(WIDTHS[system], waveform.options.constellation, code_rate)
    cells = cells_of(waveform.signal, profile.width.last_carrier)[41:]
    assert np.mean(np.abs(cells - frame_builder(profile, PrbsPayload(7))(1)) ** 2) < 1e-6
    assert np.mean(np.abs(cells) ** 2) == pytest.approx(1, abs=0.025)

    words = np.abs(cells[layout(profile.width).data][:, None] - points(profile.bits_per_cell)).argmin(axis=1)
    sent = np.unpackbits(words.astype(np.uint8)[:, None], axis=1)[:, -profile.bits_per_cell :].ravel()
    codewords = sent[np.argsort(scattered_order(len(sent)))].reshape(profile.bits_per_cell, -1)
    payload = disperse(codewords[:, : profile.message_bits]).ravel()
    assert np.array_equal(payload, PrbsPayload(7).bits(len(payload), len(payload)))


@pytest.mark.parametrize("system", WIDTHS)
def test_shaping_takes_a_loop_from_far_outside_its_mask_to_well_inside(system, tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(1))

    def margin_db(**settings):
        spectrum = power_spectrum(make_waveform(system, rate_hz=1.2e6, duration_s=0.4, settings=settings).signal)
        assert channel_power(spectrum, 0, 600e3) == pytest.approx(1, abs=0.02)
        return least_margin_db(spectrum, [(0, MASKS[system])])

    assert -22 < margin_db(shaping="none") < -17
    assert margin_db() > 12
    assert margin_db(payload=tmp_path / "zeros") > 10


@pytest.mark.parametrize("system", WIDTHS)
def test_the_pilots_fit_one_place_offset_and_sense_and_the_signalling_one_profile(system):
    pilots = np.pad(pilot_cells(WIDTHS[system]), ((0, 0), (12, 12)))
    upright, mirrored = (
        np.abs(np.fft.ifft2(np.fft.fft2(pilots).conj() * np.fft.fft2(seen))).ravel() / np.count_nonzero(pilots)
        for seen in (pilots, pilots[:, ::-1].conj())
    )
    assert max(upright[1:].max(), mirrored.max()) < 0.2
    words = np.array([signalling_cells(profile).ravel() for profile in profiles(WIDTHS[system])])
    likeness = (words @ words.conj().T).real / np.count_nonzero(words[0])
    assert (likeness - np.eye(9)).max() < 0.52
