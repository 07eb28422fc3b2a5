import tracemalloc

import numpy as np
import pytest

from band2.dsp.signal import Signal
from band2.dsp.spectrum import decibels
from band2.grading.spectrum.estimate import estimate_spectrum
from band2.recordings.recording import Recording, Stretch
from tests.constructed import CENTER_HZ, Scene

RATES = [192e3, 744_187.5, 1_000_001.0, 2.4e6, 20e6]


@pytest.mark.parametrize("rate", RATES)
def test_a_tone_reads_true_anywhere_between_bins(rate):
    scene = Scene(0.03, rate, power_dbfs=0)
    places = 10e3 + 5013.7 * np.arange(-12, 12, 1 if rate < 3e6 else 3)
    spectrum = estimate_spectrum(scene.recording(sum(scene.tone(at, -40) for at in places))).spectrum
    assert decibels(np.array([spectrum.between(at - 500, at + 500).max() for at in places])) == pytest.approx(
        -40, abs=0.04
    )


@pytest.mark.parametrize("rate", RATES)
def test_noise_reads_true(rate):
    scene = Scene(min(2.0, 2e6 / rate), rate, power_dbfs=0)
    spectrum = estimate_spectrum(scene.recording(scene.noise(-70))).spectrum
    assert 10 * np.log10(np.nanmean(spectrum.level)) == pytest.approx(-70, abs=0.04)


@pytest.mark.parametrize("rate", RATES[1:])
def test_leakage_is_under_minus_120_dbc_from_10_khz_beyond_an_edge(rate):
    scene = Scene(0.06, rate, power_dbfs=0)
    for samples, edge_hz in ((scene.block(70e3), 35e3), (scene.tone(57.3, 0), 0)):
        spectrum = estimate_spectrum(scene.recording(samples)).spectrum
        assert decibels(spectrum.between(edge_hz + 10e3, np.inf)).max() < -120


def test_a_click_counts_the_same_whenever_it_comes():
    scene = Scene(0.5, 192e3)
    levels = []
    for at in range(40_000, 41_600, 97):
        click = np.zeros(scene.count)
        click[at] = 1
        levels.append(estimate_spectrum(scene.recording(click)).spectrum.at(20e3))
    assert decibels(np.array(levels)) == pytest.approx(10 * np.log10(1e3 / scene.rate / scene.count), abs=0.25)


def test_the_scatter_of_noise_is_no_more_than_stated():
    scene = Scene(0.5, 1.28e6)
    estimate = estimate_spectrum(scene.recording(scene.noise(-70)))
    measured = np.nanstd(estimate.spectrum.level) / np.nanmean(estimate.spectrum.level)
    assert 0.85 < measured / estimate.noise_scatter < 1.02


def test_no_segment_spans_a_gap():
    scene = Scene(0.1, power_dbfs=0)
    samples = np.r_[scene.tone(1e3, 0)[:70_001], scene.tone(1e3, 0)]
    marked = (Stretch(0, 70_001, CENTER_HZ), Stretch(70_001, scene.count, CENTER_HZ))
    assert decibels(estimate_spectrum(scene.recording(samples)).spectrum.between(50e3, 60e3)).min() > -90
    assert (
        decibels(estimate_spectrum(scene.recording(samples, stretches=marked)).spectrum.between(50e3, 60e3)).max()
        < -120
    )


def test_a_signal_stays_in_place_when_the_receiver_is_retuned():
    scene = Scene(0.05, 2.4e6, power_dbfs=0)
    samples = np.r_[scene.tone(20e3, -10), scene.tone(20e3 - 123_456, -10), scene.tone(0, 0)]
    centers = [CENTER_HZ, CENTER_HZ + 123_456, CENTER_HZ + 5e6]
    stretches = tuple(Stretch(index * scene.count, scene.count, center) for index, center in enumerate(centers))
    estimate = estimate_spectrum(scene.recording(samples, stretches=stretches), CENTER_HZ)
    assert 10 * np.log10(estimate.spectrum.at(20e3)) == pytest.approx(-10, abs=0.1)
    assert estimate.duration_s == pytest.approx(0.1)


def test_memory_does_not_grow_with_the_recording(one_thread):
    scene = Scene(0.2, 192e3)
    loop = Signal.from_array(scene.noise(-40), scene.rate, periodic=True)

    def peak_bytes(seconds):
        count = round(seconds * scene.rate)
        tracemalloc.start()
        estimate_spectrum(Recording("loop", "raw", "cf32_le", (loop.cut(0, count),), (Stretch(0, count, None),)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(40) < peak_bytes(8) + 3e6


@pytest.mark.parametrize(("rate", "signal_hz"), [(8e6, 0), (20e6, 600e3), (61.44e6, -3e6)])
def test_at_a_high_rate_the_span_is_flat_and_nothing_from_afar_folds_into_it(rate, signal_hz):
    scene = Scene(0.012, rate, power_dbfs=0)
    near = np.array([-745e3, -499e3, 1234.5, 333e3, 745e3])
    # Strong lines all over the rest of the band: one for each 50 kHz, from the edge of the span outwards.
    bins = np.zeros(scene.count, complex)
    far = np.flatnonzero(np.abs(scene.frequency - signal_hz) > 800e3)[:: round(50e3 * 0.012)]
    bins[far] = np.exp(2j * np.pi * scene.random.random(len(far))) / np.sqrt(len(far))
    samples = np.fft.ifft(bins, norm="forward") + sum(scene.tone(signal_hz + at, -60) for at in near)
    spectrum = estimate_spectrum(scene.recording(samples), CENTER_HZ + signal_hz).spectrum
    assert decibels(np.array([spectrum.between(at - 500, at + 500).max() for at in near])) == pytest.approx(
        -60, abs=0.04
    )
    clear = np.abs(spectrum.offset_hz[:, None] - near).min(axis=1) > 5e3
    assert decibels(spectrum.level[clear]).max() < -135


def test_the_mirror_is_the_level_across_the_receivers_0_hz():
    for rate in (2.4e6, 20e6):
        scene = Scene(0.02, rate, power_dbfs=0)
        estimate = estimate_spectrum(scene.recording(scene.tone(-700e3, -30)), CENTER_HZ + 400e3)
        assert estimate.spectrum.offset_hz[np.nanargmax(estimate.mirror)] == pytest.approx(300e3, abs=130)
        assert 10 * np.log10(np.nanmax(estimate.mirror)) == pytest.approx(-30, abs=0.05)
