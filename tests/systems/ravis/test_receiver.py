import math

import numpy as np
import pytest

from band2.analysis.analyze import analyze
from band2.coding.pattern import ErrorCount
from tests.received import SPACING_HZ, noise_for, plain_ofdm, recording, sent, through

RATE = 384e3


@pytest.mark.parametrize(
    ("system", "constellation", "code_rate", "frame_bits"),
    [
        ("ravis-100", "16qam", "2/3", 4 * 5224),
        ("ravis-200", "qpsk", "1/2", 2 * 8056),
        ("ravis-250", "64qam", "3/4", 6 * 15_360),
    ],
)
def test_our_own_signal_gives_its_profile_and_no_errors(system, constellation, code_rate, frame_bits):
    samples = sent(system, RATE, 0.33, constellation=constellation, code_rate=code_rate)[9999:]
    analysis = analyze(through(samples, RATE, offset_hz=4800, ppm=-50, mirrored=True))
    assert (analysis.system, analysis.reception.identity.mirrored) == (system, True)
    assert analysis.reception.signalling == {"constellation": constellation, "code_rate": code_rate}
    assert analysis.reception.ber == ErrorCount(0, 2 * frame_bits)
    assert analysis.figures["mer_db"] > 60


def test_the_error_ratio_is_that_of_uncoded_qpsk():
    samples = sent("ravis-100", RATE, 0.63, constellation="qpsk")
    ber = analyze(through(samples, RATE, noise_power=noise_for(8, 215, RATE))).reception.ber
    assert ber.ratio == pytest.approx(math.erfc(math.sqrt(10**0.8 / 2)) / 2, rel=0.25)


@pytest.mark.parametrize(
    ("system", "carriers", "offset_hz", "ppm"),
    [("ravis-100", 215, -4990, 50), ("ravis-200", 439, 222, 0), ("ravis-250", 553, 3210, -30)],
)
def test_anyone_elses_gives_what_needs_no_pilots(system, carriers, offset_hz, ppm):
    samples, power = plain_ofdm(carriers, 864, 108, 270)[777:], noise_for(25, carriers, RATE)
    analysis = analyze(through(samples, RATE, offset_hz=offset_hz, ppm=ppm, noise_power=power))
    result = analysis.as_dict()
    assert (result["system"], result["mer_db"], result["ber"], result["mirrored"]) == (system, None, None, None)
    assert result["frequency_error_hz"] == pytest.approx(offset_hz, abs=1)
    assert result["clock_error_ppm"] == pytest.approx(ppm, abs=3)
    assert result["symbol_period_us"] == pytest.approx(2531.25 * (1 - ppm * 1e-6), abs=0.01)
    assert result["occupied_bandwidth_hz"] == pytest.approx(0.99 * carriers * SPACING_HZ, rel=0.01)
    assert result["level_dbfs"] == pytest.approx(0, abs=0.1)


def test_lost_samples_do_not_pass_for_a_clock_error():
    result = analyze(recording(np.delete(plain_ofdm(215, 864, 108, 330), np.s_[126_000:126_300]), RATE)).figures
    assert (result["sync_losses"], result["clock_error_ppm"]) == (1, pytest.approx(0, abs=3))


def test_a_stronger_neighbour_does_not_pull_the_carrier_of_a_foreign_signal():
    samples = plain_ofdm(215, 1800, 225, 140)
    turns = 2j * np.pi * np.arange(len(samples)) / 800e3
    neighbour = 10 * np.roll(samples, 50 * 2025 + 30) * np.exp(110e3 * turns)
    analysis = analyze(recording(samples * np.exp(300 * turns) + neighbour, 800e3))
    assert analysis.figures["frequency_error_hz"] == pytest.approx(300, abs=1)
