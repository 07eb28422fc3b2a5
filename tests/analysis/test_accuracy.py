"""The OFDM figures against arithmetic. HD Radio's and FM's own tests hold theirs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from band2.analysis.analyze import analyze
from band2.dsp.signal import Signal
from band2.recordings.recording import Stretch
from tests.received import CENTER_HZ, SPACING_HZ, figures, noise, noise_for, recording, sent, through

RATE = 192e3
DRM_CELLS = 229.025
SIGNALS = {
    "drm-4qam": ("drm-4qam", {}, DRM_CELLS),
    "drm-16qam": ("drm-16qam", {}, DRM_CELLS),
    "ravis-16qam": ("ravis-100", {"constellation": "16qam"}, 215),
    "ravis-64qam": ("ravis-100", {"constellation": "64qam"}, 215),
}


def drm(seconds=0.4, rate_hz=RATE):
    return sent("drm-16qam", rate_hz, seconds)


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize(
    ("mer_db", "offset_hz", "ppm", "start"),
    [(15, 5000, 50, 0), (19, -5000, 50, 4567), (23, SPACING_HZ / 2, -50, 17_003), (45, -4777.7, -50, 12_240)],
)
def test_mer_carrier_and_clock_are_true_from_any_start(name, mer_db, offset_hz, ppm, start):
    system, settings, cells = SIGNALS[name]
    samples, power = sent(system, RATE, 0.4, **settings)[start:], noise_for(mer_db, cells, RATE)
    measured = figures(samples, RATE, offset_hz=offset_hz, ppm=ppm, noise_power=power)
    assert measured["mer_db"] == pytest.approx(mer_db, abs=0.3)
    assert measured["frequency_error_hz"] == pytest.approx(offset_hz, abs=0.1)
    assert measured["clock_error_ppm"] == pytest.approx(ppm, abs=2)
    assert measured["sync_losses"] == 0


@pytest.mark.parametrize(("system", "rate_hz"), [("drm-16qam", 2.4e6), ("drm-4qam", 133_337), ("ravis-250", 1_234_567)])
def test_the_receivers_own_floor_is_low_at_any_rate(system, rate_hz):
    measured = figures(sent(system, rate_hz, 0.2)[1001:], rate_hz, offset_hz=-5000, ppm=50)
    assert measured["mer_db"] > 70
    assert (measured["ripple_db"], measured["group_delay_us"]) == pytest.approx((0, 0), abs=0.02)


@pytest.mark.parametrize("mirrored", [False, True])
def test_an_echo_gives_its_own_response_and_mer_by_carrier(mirrored):
    delay, gain = 6, 0.5j
    channel = {"echo": (delay, gain), "noise_power": noise_for(35, DRM_CELLS, RATE), "mirrored": mirrored}
    [block] = analyze(through(drm(), RATE, **channel)).reception.blocks
    echo = (np.conj(gain) if mirrored else gain) * np.exp(-2j * np.pi * block.offset_hz * delay / RATE)
    power, delay_us = np.abs(1 + echo) ** 2, 1e6 * delay / RATE * (echo / (1 + echo)).real
    assert block.amplitude_db == pytest.approx(10 * np.log10(power / power.mean()), abs=0.1)
    assert block.delay_us[2:-2] == pytest.approx(delay_us[2:-2] - delay_us[2:-2].mean(), abs=2)
    assert block.ripple_db == pytest.approx(20 * np.log10(3), abs=0.1)
    assert block.carrier_mer_db == pytest.approx(35 + 10 * np.log10(power), abs=1.5)
    assert block.mer_db == pytest.approx(35 - 10 * np.log10(np.mean(1 / power)), abs=0.2)


@pytest.mark.parametrize("echo", [(36, 0.7), (19, 2)])
def test_the_window_moves_to_take_in_a_long_echo_or_a_stronger_one(echo):
    assert figures(drm(), RATE, echo=echo)["mer_db"] > 50


def test_a_spur_on_a_pilot_shows_there_and_does_not_break_the_lock():
    spur = 0.01 * np.exp(2j * np.pi * 6 * SPACING_HZ / RATE * np.arange(len(drm())))
    analysis = analyze(recording(drm() + spur, RATE))
    [block] = analysis.reception.blocks
    assert block.offset_hz[np.argmin(block.carrier_mer_db)] == pytest.approx(6 * SPACING_HZ)
    assert block.worst_carrier_mer_db == pytest.approx(-10 * np.log10(1e-4 * DRM_CELLS), abs=0.7)
    assert analysis.figures["sync_losses"] == 0


def test_clipping_and_phase_noise_count_as_error_and_not_as_breaks():
    clipped = drm() * np.minimum(1, 2.2 / np.abs(drm()))
    distortion = clipped - drm() * np.vdot(drm(), clipped) / np.vdot(drm(), drm())
    in_band = np.abs(np.fft.fft(distortion, norm="forward")[np.abs(np.fft.fftfreq(len(clipped), 1 / RATE)) < 47.3e3])
    measured = figures(clipped, RATE)
    assert measured["mer_db"] == pytest.approx(-10 * np.log10(np.sum(in_band**2) * DRM_CELLS / 213), abs=0.5)
    assert measured["sync_losses"] == 0

    # A Lorentzian line of width B leaks π·B·Tu/3 of each carrier into the others.
    wander = np.cumsum(noise(len(clipped), 4 * np.pi * 0.5 / RATE).real)
    measured = figures(drm() * np.exp(1j * wander), RATE)
    assert measured["mer_db"] == pytest.approx(-10 * np.log10(np.pi * 0.5 / SPACING_HZ / 3 * DRM_CELLS / 213), abs=0.7)
    assert measured["sync_losses"] == 0


@pytest.mark.parametrize(
    ("cut", "resume", "turn"),
    [(50_000, 0, 1), (45_000, 45_001, 1), (38_200, 38_400, 1), (38_508, 38_400, 1), (47_111, 47_111, 1j)],
    ids=["loop", "one sample", "end of a frame", "pilots' alias", "phase"],
)
def test_an_unmarked_seam_is_counted_and_spoils_nothing(cut, resume, turn):
    samples = np.concatenate([drm()[:cut], turn * np.roll(drm(), -resume)[:45_000]])
    analysis = analyze(through(samples, RATE, offset_hz=1234, noise_power=noise_for(40, DRM_CELLS, RATE)))
    assert (analysis.figures["sync_losses"], analysis.figures["crc_failures"]) == (1, 0)
    assert analysis.figures["mer_db"] == pytest.approx(40, abs=0.3)
    assert analysis.figures["frequency_error_hz"] == pytest.approx(1234, abs=0.1)
    assert "the signal breaks" in analysis.notes[0]


def beside_a_neighbour(stronger_db, neighbour_hz):
    samples = drm(0.4, 960e3)
    turns = 2j * np.pi * np.arange(len(samples)) / 960e3
    neighbour = 10 ** (stronger_db / 20) * np.roll(samples, 100_777) * np.exp(neighbour_hz * turns)
    return analyze(recording((samples * np.exp(300 * turns) + neighbour)[110_000:], 960e3))


@pytest.mark.parametrize("neighbour", [(10, 100e3), (20, -100_170)])
def test_a_stronger_neighbour_of_the_same_system_does_not_pull_the_carrier(neighbour):
    assert beside_a_neighbour(*neighbour).figures["frequency_error_hz"] == pytest.approx(300, abs=1)


def test_a_signal_drowned_by_its_neighbour_gives_no_numbers():
    analysis = beside_a_neighbour(38, 100e3)
    assert (analysis.locked, analysis.figures) == (False, {})


def test_marked_gaps_and_retunes_are_followed_among_stronger_neighbours():
    rate_hz, count = 960e3, 240_000
    time_s = np.arange(count) / rate_hz
    station = 10 * np.exp(2j * np.pi * 200e3 * time_s + 50j * np.sin(2 * np.pi * 1e3 * time_s))
    centres_hz = CENTER_HZ + np.array([100e3, 5e6, -150e3])
    pieces = [
        (drm(0.4, rate_hz)[start:][:count] + station) * np.exp(2j * np.pi * (CENTER_HZ + 17 - centre_hz) * time_s)
        for start, centre_hz in zip((0, 0, 54_321), centres_hz, strict=True)
    ]
    stretches = tuple(Stretch(number * count, count, centre_hz) for number, centre_hz in enumerate(centres_hz))
    analysis = analyze(recording(np.concatenate(pieces), rate_hz, stretches), frequency_hz=CENTER_HZ)
    assert analysis.figures["frequency_error_hz"] == pytest.approx(17, abs=0.1)
    assert (analysis.figures["sync_losses"], analysis.figures["mer_db"] > 60) == (0, True)
    assert analysis.reception.measured_s == pytest.approx(0.5, abs=0.05)
    assert "1 of the 3 stretches" in analysis.notes[0]


def test_memory_does_not_grow_with_the_recording():
    short = recording(sent("ravis-100", RATE, 41 * 2.53125e-3), RATE)

    def peak_bytes(laps):
        signal = Signal.from_array(short.signal.to_array(), RATE, periodic=True).cut(0, laps * short.signal.length)
        tracemalloc.start()
        analysis = analyze(replace(short, channels=(signal,), stretches=(Stretch(0, signal.length, CENTER_HZ),)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert analysis.reception.ber.bits == laps * 4 * 5224
        return peak

    assert peak_bytes(12) * 1.1 > peak_bytes(36)
