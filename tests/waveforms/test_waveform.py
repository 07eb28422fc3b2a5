import numpy as np
import pytest

from band2.dsp.signal import Signal
from band2.errors import InputError
from band2.systems.catalogue import SYSTEMS
from band2.waveforms import levels, spool
from band2.waveforms.levels import backed_off
from band2.waveforms.waveform import frames_for, make_waveform, resolve_options
from tests.waveforms.spectra import drm_margin, power_db


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_is_a_loop_of_unit_power_that_states_its_fidelity(system):
    waveform = make_waveform(system, rate_hz=600e3, duration_s=0.3)
    assert waveform.signal.periodic
    assert waveform.signal.duration_s >= 0.3
    assert power_db(waveform.signal.read(-50_000, 150_000)) == pytest.approx(0, abs=0.1)
    assert (waveform.provenance.system, bool(waveform.provenance.fidelity["standard"])) == (system, True)


@pytest.mark.parametrize(
    ("duration", "frame", "rate", "frames"),
    [
        (0.001, 0.4, 192e3, 1),
        (0.41, 0.4, 192e3, 2),
        (2.8, 0.4, 192e3, 7),
        (0.4, 0.4, 192_001.25, 2),
        (1, 0.4, 1e7 + 1, 3),
    ],
)
def test_a_frame_is_added_only_to_keep_the_stretch_under_a_part_per_million(duration, frame, rate, frames):
    assert frames_for(duration, frame, rate) == frames


@pytest.mark.parametrize("system", ["drm-4qam", "drm-16qam"])
def test_drm_is_inside_its_mask_by_10_db_or_bare_outside_by_20(system):
    shaped, bare = (
        make_waveform(system, rate_hz=2.4e6, duration_s=0.4, settings={"shaping": shaping}).signal.to_array()
        for shaping in ("filter", "none")
    )
    assert drm_margin(shaped, 2.4e6) > 10
    assert -22 < drm_margin(bare, 2.4e6) < -19


def test_the_seed_alone_decides_the_samples_in_whatever_order_they_are_read():
    first, again, other = (
        make_waveform("drm-4qam", rate_hz=250e3, duration_s=1, seed=seed).signal for seed in (5, 5, 6)
    )
    end = again.read(200_000, 100_000)
    assert np.array_equal(first.to_array()[200_000:], end)
    assert power_db(other.read(200_000, 100_000) - end) > 0


def test_a_choice_may_be_typed_in_any_case_and_text_keeps_its_own():
    options = resolve_options("drm-16qam", {"shaping": "None", "label": "None"})
    assert (options.shaping, options.label, options.protection_level) == ("none", "None", 2)


def test_a_day_of_signal_is_not_computed_until_it_is_read():
    signal = make_waveform("drm-16qam", rate_hz=2.4e6, duration_s=86_400).signal
    assert power_db(signal.read(signal.length - 50_000, 100_000)) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("rate", [123e3, float("nan")])
def test_too_low_a_rate_is_refused_with_the_least_one(rate):
    with pytest.raises(InputError, match="at least 124 kS/s"):
        make_waveform("drm-4qam", rate_hz=rate, duration_s=1)


@pytest.mark.parametrize(("held", "on_disk", "passes"), [(10**6, 0, 1), (0, 10**9, 1), (0, 0, 2)])
def test_backing_off_finds_a_lone_peak_wherever_the_samples_are_kept(monkeypatch, held, on_disk, passes):
    monkeypatch.setattr(levels, "HELD_SAMPLES", held)
    monkeypatch.setattr(spool, "MAX_FILE_BYTES", on_disk)
    samples, counts = np.linspace(0, 1, 300_000).astype(np.complex64), []
    samples[-2] = 30 + 40j

    def fetch(start, count):
        counts.append(count)
        return samples[start : start + count]

    result = backed_off(Signal(1e6, len(samples), fetch, periodic=True))
    assert np.allclose(result.to_array(), samples / 50 * 10 ** (-1 / 20))
    assert (result.periodic, sum(counts)) == (True, passes * len(samples))
