from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from band2.coding.pattern import ErrorCount
from band2.dsp.signal import Signal
from band2.systems.figures import all_figures
from band2.systems.hd_radio.decoder import Decoder
from band2.systems.hd_radio.layer1 import frame_builder
from band2.systems.hd_radio.modulator import looping_pdus
from band2.systems.hd_radio.parameters import MP2, MP3, MP11, P1, P3, P4, RATE_HZ, SPACING_HZ
from band2.systems.hd_radio.pids import Station
from band2.systems.hd_radio.receiver import identify, measure
from band2.systems.hd_radio.sidebands import baseband
from band2.systems.hd_radio.survey import find_sidebands
from band2.systems.hd_radio.symbols import synthesise
from band2.systems.payload import PrbsPayload
from band2.systems.reception import CheckCount, TunedSamples
from band2.waveforms.waveform import make_waveform
from tests.needs import reference

FRAME = 1_105_920
STATION = Station("KQ", "DE", 7)
BOTH = {"lower": 0.5, "upper": 0.5}


@cache
def loop(system, rate_hz=RATE_HZ, **settings):
    samples = make_waveform(system, rate_hz=rate_hz, duration_s=1, settings=settings).signal.to_array()
    return Signal.from_array(samples, rate_hz, periodic=True)


@cache
def theirs(name):
    path = reference(f"hd-radio/{name}.sigmf-data")
    if name == "mp1_hybrid":
        return Signal.from_array(((np.fromfile(path, np.uint8) - 127.5) / 64).view(complex), 2 * RATE_HZ)
    return Signal.from_array((np.fromfile(path, np.int8) / 16).view(complex), RATE_HZ)


def received(signal, count=300_000, *, start=0, echo=(0, 0), ppm=0, offset_hz=0, noise=0, mirrored=False):
    """Return samples through a channel. `echo` is a delay in samples and a gain; `noise` is the power in a spacing."""
    rate_hz = signal.rate_hz * (1 + ppm * 1e-6)
    samples = signal.read(start, count) + echo[1] * signal.read(start - echo[0], count)
    samples = (samples.conj() if mirrored else samples) * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(count))
    if noise:
        samples += (
            np.random.default_rng(1).normal(0, (noise * rate_hz / SPACING_HZ / 2) ** 0.5, 2 * count).view(complex)
        )
    return Signal.from_array(samples, rate_hz)


def noise_for(mer_db, subcarriers):
    """The MER is a cell's energy over the noise density, and a symbol lasts 135/128 of the inverse spacing."""
    return 10 ** (-mer_db / 10) / subcarriers * 135 / 128


def receive(signal, offset_hz=0.0):
    identity = identify(TunedSamples(signal.cut(0, min(signal.length, round(0.5 * signal.rate_hz))), offset_hz))
    return identity and measure([TunedSamples(signal, offset_hz)], identity)


def bursts_and_pdus(signal):
    channel = baseband(TunedSamples(signal))
    sidebands = find_sidebands(channel)
    decoder, bursts = Decoder(sidebands), list(sidebands.bursts(channel))
    return bursts, list(decoder.add(bursts))


def test_another_transmitters_hybrid_gives_the_values_it_was_made_with():
    reception = receive(theirs("mp1_hybrid"))
    identity, figures = reception.identity, all_figures(reception)
    assert (identity.system, identity.options, identity.mirrored) == ("hd-mp1", {"host": "fm"}, False)
    assert reception.label == "ABCD-FM"
    assert reception.signalling == {"mode": "MP1", "psmi": 1, "country": "US", "facility": 12345}
    assert [block.level_dbfs for block in reception.blocks] == pytest.approx([-17, -13], abs=0.02)
    # The host is 0.18 dB under its nominal level.
    assert [figures["lower_level_dbc"], figures["upper_level_dbc"]] == pytest.approx([-16.82, -12.82], abs=0.03)
    assert [figures["lower_reference_mer_db"], figures["upper_reference_mer_db"]] == pytest.approx([40, 44], abs=0.5)
    assert figures["frequency_error_hz"] == pytest.approx(0, abs=0.01)
    assert (reception.checks["pids"], figures["channel_error_ratio"]) == (CheckCount(22, 22), 0)
    assert (reception.ber, figures["bit_error_ratio"]) == (None, None)
    assert reception.notes == ("The test pattern was not found in P1, so no errors were counted there.",)


def test_another_transmitters_mp11_is_read_through_offset_noise_and_an_echo():
    clean = receive(theirs("mp11_digital").cut(0, 300_000))
    assert [block.mer_db for block in clean.blocks] == pytest.approx([42.2, 42.2], abs=0.4)
    channel = {"echo": (30, 0.4j), "ppm": -50, "offset_hz": 4321.5, "noise": 2.8 * noise_for(18, 534)}
    reception = receive(received(theirs("mp11_digital"), 1_200_000, start=54_321, **channel))
    assert (reception.identity.system, reception.identity.options) == ("hd-mp11", {"host": "none"})
    assert (reception.label, reception.signalling["facility"], reception.ber) == ("WXYZ-FM", 141, None)
    assert reception.checks["pids"] == CheckCount(17, 17)
    assert reception.figures["frequency_error_hz"] == pytest.approx(4321.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "rows", "noise"),
    [
        ("mp1_hybrid", {"p1": [1], "pids": range(12, 34)}, 0.02 * noise_for(15, 191)),
        ("mp11_digital", {"p1": [2, 3, 4], "pids": range(32, 81), "p3": range(16, 24), "p4": range(16, 24)}, 2e-4),
    ],
)
def test_another_transmitters_pdus_come_back_exactly_through_a_channel(name, rows, noise):
    signal, sent = theirs(name), np.load(reference(f"hd-radio/{name}.pdus.npz"))
    bursts, pdus = bursts_and_pdus(received(signal, signal.length, echo=(25, -0.3), offset_hz=-5000, noise=noise))
    assert all(((burst.cells * burst.pilots.conj()).real >= 0).all() for burst in bursts)
    for channel, numbers in rows.items():
        decoded = [pdu.bits for pdu in pdus if pdu.channel.name.lower() == channel][: len(numbers)]
        assert np.array_equal(np.packbits(decoded, axis=1), sent[channel][list(numbers)])


@pytest.mark.parametrize(
    ("system", "subcarriers", "mer_db", "offset_hz", "ppm", "start"),
    [
        ("hd-mp1", 382, 15, 5000, 50, 333_333),
        ("hd-mp1", 382, 45, -4999.3, -50, 1_050_001),
        ("hd-mp8", 267, 15, -5000, 50, 700),
        ("hd-mp8", 267, 30, 181.7, -50, 812_345),
        ("hd-mp8", 267, 45, 3270.4, 13, 69_000),
    ],
)
def test_carrier_clock_and_mer_are_true_from_anywhere_in_a_frame(system, subcarriers, mer_db, offset_hz, ppm, start):
    signal = received(loop(system), start=start, ppm=ppm, offset_hz=offset_hz, noise=noise_for(mer_db, subcarriers))
    figures = all_figures(receive(signal))
    assert figures["frequency_error_hz"] == pytest.approx(offset_hz, abs=0.2)
    assert figures["clock_error_ppm"] == pytest.approx(ppm, abs=1)
    assert figures["mer_db"] == pytest.approx(mer_db, abs=0.2)


def test_a_clean_hybrid_beside_the_centre_reads_its_levels_and_over_60_db():
    signal = loop("hd-mp11", 1.2e6, host="fm", lower_dbc=-20, upper_dbc=-12)
    figures = all_figures(receive(received(signal, 500_000, offset_hz=300e3 - 5000, ppm=50), 300e3))
    assert [figures["lower_level_dbc"], figures["upper_level_dbc"]] == pytest.approx([-20, -12], abs=0.03)
    assert figures["mer_db"] > 65


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    ("system", "settings", "found", "options"),
    [
        ("hd-mp1", {}, "hd-mp1", {"host": "none"}),
        ("hd-mp8", {}, "hd-mp8", {"host": "none", "side": "upper"}),
        ("hd-mp9", {"side": "lower", "host": "fm"}, "hd-mp9", {"host": "fm", "side": "lower"}),
    ],
)
def test_the_system_its_parts_and_its_sense_are_found(system, settings, found, options, mirrored):
    reception = receive(received(loop(system, **settings), 190_000, start=5000, offset_hz=777, mirrored=mirrored))
    if mirrored and "side" in options:
        options = options | {"side": {"upper": "lower", "lower": "upper"}[options["side"]]}
    identity = reception.identity
    assert (identity.system, identity.options, identity.mirrored) == (found, options, mirrored)
    assert (reception.label, identity.alike) == ("TEST-FM", ("hd-mp19",) if found == "hd-mp8" else ())
    assert reception.figures["frequency_error_hz"] == pytest.approx(777, abs=0.1)


def test_an_iq_image_is_no_second_block_and_lo_leakage_no_host():
    samples = loop("hd-mp8").read(0, 200_000)
    identity = identify(TunedSamples(Signal.from_array(samples + 0.03 * samples.conj() + 0.1, RATE_HZ)))
    assert (identity.system, identity.options) == ("hd-mp8", {"host": "none", "side": "upper"})


def test_errors_put_into_each_channel_are_counted_exactly():
    clean, wrong = looping_pdus(MP11, PrbsPayload(5), STATION, 1), {P1: 7, P3: 3, P4: 2}

    def damaged(channel, frame):
        pdus = clean(channel, frame).copy()
        pdus[0, 1001 : 1001 + 100 * wrong.get(channel, 0) : 100] ^= 1
        return pdus

    signal = synthesise(frame_builder(MP11, damaged), 1, MP11, BOTH)
    reception = receive(received(signal, 2 * FRAME + 280_000, noise=noise_for(8, 534)))
    assert reception.streams == {
        "p1": ErrorCount(14, 2 * 145_384),
        "p3": ErrorCount(3, 7632),
        "p4": ErrorCount(2, 7632),
    }
    # QPSK at 8 dB gets Q(√6.31) of its bits wrong.
    assert reception.figures["channel_error_ratio"] == pytest.approx(0.0060, rel=0.1)
    assert (reception.label, reception.notes) == ("KQ", ())


def test_one_block_alone_yields_p1_from_a_single_frame():
    reception = receive(received(loop("hd-mp8"), FRAME, noise=noise_for(12, 267)))
    assert reception.streams == {"p1": ErrorCount(0, 145_384), "p3": None, "p4": None}
    assert reception.notes == ("One block alone carries too little of P3 and P4 to decode.",)


@pytest.mark.parametrize("delay", [15, 75])
def test_an_echo_shows_as_its_ripple_and_group_delay_even_beyond_the_references_reach(delay):
    [block] = receive(received(loop("hd-mp8"), echo=(delay, 0.3))).blocks
    response = 1 + 0.3 * np.exp(-2j * np.pi * block.offset_hz * delay / RATE_HZ)
    assert block.amplitude_db == pytest.approx(10 * np.log10(abs(response) ** 2 / np.mean(abs(response) ** 2)), abs=0.3)
    assert block.group_delay_us == pytest.approx(delay / RATE_HZ * 1e6 * (0.3 / 1.3 + 0.3 / 0.7), rel=0.1)
    assert block.mer_db > 25


def test_a_spur_shows_on_the_carrier_where_it_lies():
    signal = loop("hd-mp1").read(0, 300_000) + 0.003 * np.exp(-2j * np.pi * 460 / 2048 * np.arange(300_000))
    lower, upper = receive(Signal.from_array(signal, RATE_HZ)).blocks
    assert lower.offset_hz[np.nanargmin(lower.carrier_mer_db)] == pytest.approx(-460 * SPACING_HZ)
    assert lower.worst_carrier_mer_db == pytest.approx(-10 * np.log10(382 * 0.003**2), abs=0.5)
    assert upper.mer_db > 65


@pytest.mark.parametrize("lost", [100, 777])
def test_lost_samples_count_as_a_loss_of_lock_and_not_as_errors(lost):
    samples = loop("hd-mp1").to_array()
    reception = receive(Signal.from_array(np.delete(samples, np.s_[400_000 : 400_000 + lost]), RATE_HZ))
    figures = all_figures(reception)
    assert (figures["sync_losses"], figures["crc_failures"], reception.ber) == (1, 0, None)
    assert figures["mer_db"] > 60


@pytest.mark.parametrize(("mode", "read_as"), [(MP2, "MP2"), (MP3, "MP3"), (replace(MP11, psmi=19), "MP11")])
def test_other_modes_are_measured_and_said_to_be_so(mode, read_as):
    signal = synthesise(frame_builder(mode, looping_pdus(mode, PrbsPayload(), STATION, 1)), 1, mode, BOTH)
    reception = receive(received(signal, 200_000))
    assert (reception.signalling["mode"], reception.signalling["psmi"], reception.label) == (read_as, mode.psmi, "KQ")
    assert read_as in reception.notes[0]
    assert (reception.identity.name, reception.identity.system) == (f"hd-{read_as.lower()}", "hd-mp11")
    assert all_figures(reception)["mer_db"] > 60


def test_other_signals_silence_and_scraps_are_not_hd_radio():
    others = [
        make_waveform(name, rate_hz=RATE_HZ, duration_s=0.1).signal.cut(0, 200_000) for name in ("fm", "ravis-250")
    ]
    silence = Signal.from_array(np.zeros(200_000), RATE_HZ)
    scraps = [loop("hd-mp1").cut(0, count) for count in (0, 1, 60_000)]
    assert not any(identify(TunedSamples(signal)) for signal in [*others, silence, received(silence, noise=1), *scraps])


def test_a_hybrid_is_read_once_although_its_host_is_measured_after_each_burst():
    signal, counts = received(loop("hd-mp1", host="fm"), 2 * FRAME), []
    counted = replace(signal, fetch=lambda start, count: counts.append(count) or signal.fetch(start, count))
    reception = measure([TunedSamples(counted)], identify(TunedSamples(signal.cut(0, 300_000))))
    assert reception.figures["upper_level_dbc"] == pytest.approx(-23, abs=0.02)
    assert sum(counts) < 1.35 * signal.length
