import numpy as np
import pytest

from band2.dsp.signal import Signal
from band2.grading.grade import grade
from band2.grading.receiver.converter import Excursion, quantisation_step
from tests.constructed import Scene, quantised


@pytest.mark.parametrize(("bits", "datatype"), [(8, "ci8"), (8, "cf32_le"), (12, "ci16_le"), (16, "cf32_le")])
def test_the_step_is_found_from_the_values(bits, datatype):
    samples = quantised(Scene(0.05).block(), bits)
    assert quantisation_step(Signal.from_array(samples, 1.0), datatype) == 2.0 ** (1 - bits)


def test_a_step_survives_scaling_and_removal_of_the_mean():
    samples = quantised(Scene(0.05).block(), 8) * 128 / 127.5 - (0.0123 + 0.004j)
    assert quantisation_step(Signal.from_array(samples, 1.0), "cf64_le") == pytest.approx(1 / 127.5, rel=1e-3)


def test_unrounded_floats_have_no_step():
    assert quantisation_step(Signal.from_array(Scene(0.05).block(), 1.0), "cf32_le") == 0


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: quantised(x, 8),
        lambda x: quantised(x, 16),
        lambda x: quantised(x, 12) / 16,
        lambda x: quantised(x, 12) * 2048,
        lambda x: np.clip(x.real, -0.9, 0.9) + 1j * np.clip(x.imag, -0.9, 0.9),
    ],
    ids=["8 bits", "16 bits", "12 bits low in 16", "raw codes as floats", "floats"],
)
def test_clipping_gives_no_verdict(convert):
    scene = Scene(0.1, power_dbfs=-7)
    result = grade(scene.recording(convert(scene.block())), mask="drm")
    assert (result.verdict, result.causes) == ("inconclusive", ("clipped",))


def test_touching_full_scale_is_not_clipping():
    scene = Scene(0.1, power_dbfs=0)
    block = scene.block()
    normalised = np.tile(block / np.abs(block.view(float)).max(), 4)
    assert grade(scene.recording(quantised(normalised * 32767 / 32768, 16)), mask="drm").verdict == "pass"
    assert grade(scene.recording(quantised(scene.fm(audio_hz=997) * 32767 / 32768, 16)), mask="fm").verdict == "pass"
    assert "clipped" not in grade(scene.recording(quantised(scene.fm(audio_hz=997) * 127 / 128, 8)), mask="fm").causes


def test_light_clipping_of_a_constant_envelope_is_found():
    scene = Scene(0.1, power_dbfs=0)
    assert grade(scene.recording(quantised(scene.fm(audio_hz=997) * 1.004, 16)), mask="fm").causes == ("clipped",)


def test_a_clipped_carrier_is_found_though_it_repeats():
    scene = Scene(0.06, power_dbfs=0)
    samples = quantised(1.1 * np.exp(2j * np.pi * np.arange(scene.count) / 16), 16)
    assert grade(scene.recording(samples), mask="fm").causes == ("clipped",)


def test_a_carrier_that_repeats_every_few_samples_is_not_clipped():
    for seed in range(4):
        scene = Scene(0.06, seed=seed)
        samples = quantised(scene.tone(scene.rate / 16, 0) + scene.tone(3e5, -80), 16)
        assert "clipped" not in grade(scene.recording(samples), mask="fm").causes


@pytest.mark.parametrize("at", [0, 8191, 8192, 30_000, 49_999])
def test_a_peak_is_found_though_neither_of_its_axes_is_the_highest(at):
    first, second = np.full((2, 50_000), 0.1, np.complex64)
    first[7], second[at] = 0.9, 0.64 - 0.64j
    known = Excursion(0.0).of(first)
    both = known.merged(known.of(second))
    assert both.peak_power == pytest.approx(2 * 0.64**2)
    assert (both.upper.value, both.lower.value) == pytest.approx((0.9, 0.64))


def test_samples_at_the_rail_are_counted_wherever_they_lie():
    samples = np.full(50_000, 0.1, np.complex64)
    samples[[0, 8192, 25_000, 49_999]] = 1 + 0.3j, 0.4 + 1j, 1 - 0.5j, 1 + 0.6j
    assert Excursion(0.0).of(samples).upper.samples_at_rail == 4
