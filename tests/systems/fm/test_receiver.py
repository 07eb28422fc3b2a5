import numpy as np
import pytest

from band2.dsp.signal import Signal
from band2.systems.fm.deviation import DeviationMeter
from band2.systems.fm.receiver import RECEIVER
from band2.systems.reception import Identity, TunedSamples
from band2.waveforms.waveform import make_waveform
from tests.needs import reference
from tests.systems.fm.textbook import fm, noise, rds_signal, stereo_lines, true_peak_hz

TONE = [(75e3, 1e3, 0.3)]


def receive(samples, rate_hz, offset_hz=0.0):
    tuning = TunedSamples(Signal.from_array(samples, rate_hz), offset_hz)
    return RECEIVER.measure([tuning], RECEIVER.identify(tuning))


@pytest.mark.parametrize(
    ("rate_hz", "nominal_hz", "error_hz"),
    [(192e3, 0, 12.3), (250e3, 0, -5e3), (744187.5, 0, 5e3), (2.4e6, 6e5, -777.7)],
)
def test_deviation_power_and_carrier_of_a_tone(rate_hz, nominal_hz, error_hz):
    reception = receive(0.01 * fm(TONE, rate_hz, 0.1237, nominal_hz + error_hz), rate_hz, nominal_hz)
    figures = reception.figures
    assert figures["peak_deviation_hz"] == pytest.approx(75e3, rel=5e-4)
    assert figures["frequency_error_hz"] == pytest.approx(error_hz, abs=0.05)
    assert figures["multiplex_power_dbr"] == pytest.approx(20 * np.log10(75 / 19), abs=0.02)
    assert (figures["over_77khz_percent"], figures["pilot_deviation_hz"], reception.label) == (0, None, None)
    assert list(reception.provisional) == ["multiplex_power_dbr"]
    assert "shorter than the method asks" in reception.notes[0]


def test_the_samples_are_read_once_to_find_the_carrier_and_once_to_measure_it():
    second, counts = fm(stereo_lines((30e3, 1e3), (0, 1e3), 6000.0), 1e6, 1.0, 0).astype(np.complex64), []
    looped = Signal.from_array(second, 1e6, periodic=True)
    signal = Signal(1e6, 8_000_000, lambda start, count: (counts.append(count), looped.read(start, count))[1])
    assert RECEIVER.measure([TunedSamples(signal)], Identity("fm", "FM")).measured_s > 7.9
    # Blocks overlap by a tenth, and a few excerpts choose the channel filter.
    assert sum(counts) < 2.5 * signal.length


def test_the_share_over_77_khz_is_that_of_a_sine():
    figures = receive(fm([(90e3, 997.0, 0)], 1e6, 0.2, 3e3), 1e6).figures
    assert figures["over_77khz_percent"] == pytest.approx(100 * 2 / np.pi * np.arccos(77 / 90), abs=0.1)


@pytest.mark.parametrize("rate_hz", [300e3, 1.024e6])
@pytest.mark.parametrize("separation_db", [20, 45])
def test_pilot_separation_and_peak_in_stereo(rate_hz, separation_db):
    lines = stereo_lines((60e3, 1e3), (60e3 * 10 ** (-separation_db / 20), 1e3), 6000.0)
    clock = 1 + 50e-6
    figures = receive(fm(lines, rate_hz / clock, 0.2, 4e3), rate_hz).figures
    assert figures["pilot_deviation_hz"] == pytest.approx(6000, rel=1e-3)
    assert figures["pilot_frequency_hz"] == pytest.approx(19e3 * clock, abs=0.02)
    assert figures["stereo_separation_db"] == pytest.approx(separation_db, abs=0.2)
    assert figures["peak_deviation_hz"] == pytest.approx(true_peak_hz(lines, 1e-3), rel=2e-3)


def test_separation_with_a_tone_in_each_channel_is_the_worse_way():
    lines = stereo_lines((30e3, 1e3), (30e3, 3e3)) + stereo_lines((300, 3e3), (30, 1e3), 0)
    assert receive(fm(lines, 456e3, 0.2), 456e3).figures["stereo_separation_db"] == pytest.approx(40, abs=0.2)


def test_the_same_tone_in_both_channels_gives_no_separation():
    reception = receive(fm(stereo_lines((60e3, 1e3), (60e3, 1e3)), 456e3, 0.1), 456e3)
    assert reception.figures["stereo_separation_db"] is None
    assert any("one channel alone" in note for note in reception.notes)


def test_a_subcarrier_in_the_wrong_phase_is_named():
    lines = stereo_lines((60e3, 1e3), (0, 1e3), subcarrier_angle=np.pi / 2)
    assert any("is 90° from" in note for note in receive(fm(lines, 456e3, 0.1), 456e3).notes)


@pytest.mark.parametrize(("lines", "mirrored"), [([(60e3, 1e3, 0)], False), (stereo_lines((6e4, 1e3), (0, 1e3)), True)])
def test_rds_of_another_encoder_through_noise(lines, mirrored):
    samples = fm(lines, 300e3, 0.9, 2e3, rds_signal(0x53A1, [b"Caf\x82 FM "], clock=1 - 80e-6))
    samples += noise(len(samples), 0.003)
    reception = receive(samples.conj() if mirrored else samples, 300e3)
    assert (reception.label, reception.signalling["rds_pi"], reception.identity.mirrored) == ("Café FM", "53A1", None)
    assert "may add" in reception.provisional["peak_deviation_hz"]


def test_a_changing_name_is_never_mixed():
    reception = receive(fm(TONE, 240e3, 2.3, 0, rds_signal(1, [b"FIRST 11", b"second22"])), 240e3)
    assert reception.label in ("FIRST 11", "second22")
    assert "The RDS name changes" in reception.notes[-1]


def test_one_period_of_our_own_signal_shows_its_whole_name():
    signal = make_waveform("fm", rate_hz=912e3, duration_s=0.1, settings={"label": "TEST 123", "pi": "0xbeef"}).signal
    reception = receive(signal.to_array(), 912e3)
    assert (reception.label, reception.signalling["rds_pi"]) == ("TEST 123", "BEEF")
    assert reception.figures["frequency_error_hz"] == pytest.approx(0, abs=1)
    assert reception.figures["stereo_separation_db"] is None


def test_half_a_name_is_no_name():
    reception = receive(fm(TONE, 240e3, 0.3, 0, rds_signal(0x1234, [b"LONGNAME"])), 240e3)
    assert (reception.label, reception.signalling["rds_pi"]) == (None, "1234")


def block(count, rate_hz, low_hz, high_hz, power):
    spectrum = noise(count, 1.0)
    offset_hz = np.abs(np.fft.fftfreq(count, 1 / rate_hz))
    shaped = np.fft.ifft(spectrum * ((offset_hz >= low_hz) & (offset_hz < high_hz)))
    return shaped * np.sqrt(power / np.mean(np.abs(shaped) ** 2))


@pytest.mark.parametrize("edge_hz", [101.7e3, 129e3, 250e3])
def test_digital_blocks_and_neighbours_are_filtered_off(edge_hz):
    samples = fm(TONE, 1e6, 0.15) + block(150_000, 1e6, edge_hz, edge_hz + 70e3, 0.1)
    figures = receive(samples * np.exp(2j * np.pi * 4e3 / 1e6 * np.arange(150_000)), 1e6).figures
    assert figures["peak_deviation_hz"] == pytest.approx(75e3, rel=5e-3)
    assert figures["frequency_error_hz"] == pytest.approx(4e3, abs=1)


def test_a_subcarrier_above_rds_counts_as_deviation():
    figures = receive(fm([(60e3, 997.0, 0), (7e3, 92e3, 0)], 1e6, 0.1), 1e6).figures
    assert figures["peak_deviation_hz"] == pytest.approx(67e3, rel=5e-3)


def test_the_host_of_another_transmitter():
    """That host has images 88 kHz either side, which take its envelope to zero on loud passages."""
    codes = np.fromfile(reference("hd-radio/mp1_hybrid.sigmf-data"), np.uint8, 1_500_000)
    reception = receive(((codes - 127.5) / 64).view(np.complex128), 1_488_375.0)
    assert reception.identity.description == "FM in mono"
    assert reception.figures["frequency_error_hz"] == pytest.approx(0, abs=5)
    assert {"frequency_error_hz", "peak_deviation_hz"} < set(reception.provisional)


@pytest.mark.parametrize("filler", [0.0, 1e-3])
def test_time_without_a_carrier_is_left_out_and_said(filler):
    samples = fm(TONE, 400e3, 0.4)
    samples[60_123:91_000] = noise(30_877, filler)
    reception = receive(samples, 400e3)
    assert reception.figures["peak_deviation_hz"] == pytest.approx(75e3, rel=1e-3)
    assert 0.25 < reception.measured_s < 0.33
    assert "left out" in reception.provisional["peak_deviation_hz"]


def test_a_jump_in_phase_cannot_decide_the_deviation():
    samples = np.delete(fm(TONE, 1e6, 0.2), slice(100_000, 100_137))
    assert "peak_deviation_hz" in receive(samples, 1e6).provisional


def test_bass_too_slow_for_the_recording_makes_the_carrier_provisional():
    assert "frequency_error_hz" in receive(fm([(75e3, 30.0, 1.0)], 400e3, 0.15), 400e3).provisional


def keyed(count, per_symbol):
    return np.repeat(np.random.default_rng(2).choice([-1.0, 1.0], count // per_symbol), per_symbol)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: noise(50_000, 1.0), id="noise"),
        pytest.param(lambda: block(50_000, 500e3, 0, 48e3, 1.0), id="a digital block"),
        pytest.param(lambda: np.zeros(50_000), id="zeros"),
        pytest.param(lambda: np.zeros(0), id="nothing"),
        pytest.param(lambda: fm(TONE, 500e3, 0.01), id="10 ms"),
        pytest.param(lambda: fm([], 500e3, 0.1, 1234.0) + noise(50_000, 0.01), id="a bare carrier"),
        pytest.param(lambda: fm([], 500e3, 0.1) + 0.2 * fm([], 500e3, 0.1, 9e3), id="two tones"),
        pytest.param(lambda: 1 + 0.3 * np.sin(np.arange(50_000) / 50), id="AM"),
        pytest.param(lambda: np.exp(1j * np.pi / 4 * (keyed(50_000, 10) + 2 * keyed(50_000, 10)[::-1])), id="QPSK"),
        pytest.param(lambda: np.exp(1j * np.cumsum(keyed(50_000, 5)) * np.pi / 10), id="MSK"),
        pytest.param(lambda: fm([(40e3, 1e3, 0)], 500e3, 0.1, 100e3), id="the next channel"),
    ],
)
def test_what_is_not_fm_does_not_lock(make):
    assert RECEIVER.identify(TunedSamples(Signal.from_array(make(), 500e3))) is None


def test_multiplex_power_is_the_highest_over_any_minute():
    meter = DeviationMeter(rate_hz=100.0)
    second = 19e3 * np.sin(2 * np.pi * np.arange(-1, 101) / 10).astype(np.complex64)
    for index, gain in enumerate([0.1] * 50 + [2] * 30 + [1] * 30 + [0.1] * 70):
        meter.add(gain * second, 0.0, 100 * index, 18_000)
    assert meter.power_dbr == pytest.approx(10 * np.log10(2.5), abs=0.01)


@pytest.mark.parametrize(("baud", "shift_hz", "ones"), [(100, 30e3, 0.5), (1200, 3e3, 0.8), (9600, 20e3, 0.5)])
def test_slow_keying_is_not_broadcast_fm(baud, shift_hz, ones):
    bits = np.random.default_rng(0).random(baud // 5) < ones
    frequency_hz = np.repeat(np.where(bits, shift_hz, -shift_hz), 480_000 // baud)
    samples = np.exp(2j * np.pi * np.cumsum(frequency_hz) / 480e3)
    assert RECEIVER.identify(TunedSamples(Signal.from_array(samples, 480e3))) is None
