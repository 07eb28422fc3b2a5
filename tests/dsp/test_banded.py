"""The matrix form of a short filter, against numpy's own correlation."""

import numpy as np
import pytest

from band2.dsp.banded import BandedFilter
from band2.dsp.decimate import Decimator, narrowed
from band2.dsp.resample import resample
from band2.dsp.signal import Signal


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(("taps", "step", "outputs"), [(59, 4, 8), (41, 1, 32), (3, 5, 4), (1, 1, 32)])
def test_every_length_gives_the_sums_that_numpy_does(dtype, taps, step, outputs):
    random = np.random.default_rng(0)
    weights = random.normal(size=taps)
    values = random.normal(size=(taps + 700 * step * outputs, 2)) @ [1, 1j]
    values = (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)
    banded, expected = BandedFilter(weights, step, outputs), np.correlate(values, weights)
    # Every short length, and those on each side of a whole number of rows.
    ends = taps + step * outputs * np.arange(64, 700, 64)
    for length in [*range(taps + 3 * step * outputs), *(ends[:, None] + np.arange(-step - 1, 2)).ravel(), len(values)]:
        sums = banded(values[:length])
        assert sums.dtype == dtype
        np.testing.assert_allclose(sums, expected[: max(0, length - taps + 1) : step], atol=200 * np.finfo(dtype).eps)


@pytest.mark.parametrize("factor", [4, 5, 6, 7, 10, 15, 23, 31, 32, 100])
@pytest.mark.parametrize("spare", [0.001, 0.3, 0.6, 0.999])
def test_an_alias_stays_120_db_down_once_the_droop_is_divided_out(factor, spare):
    decimator = Decimator.keeping(752.5e3, (factor + spare) * 2.6 * 752.5e3, 10**8)
    kept_hz = np.linspace(-752.5e3, 752.5e3, 501)
    gain = decimator.power_gain(kept_hz)
    assert decimator.factor == min(factor, 32)
    assert 10**-1.81 < gain.min() < gain.max() < 4
    for image in range(1, decimator.factor):
        assert np.max(decimator.power_gain(kept_hz + image * decimator.rate_hz) / gain) < 1e-12


@pytest.mark.parametrize("rate_hz", [2.4e6, 10e6, 20e6, 30.72e6])
@pytest.mark.parametrize("center_hz", [0.0, 700.2e3, -625e3])
def test_a_narrowed_band_keeps_its_level_and_its_timing_and_takes_in_no_alias(rate_hz, center_hz):
    time_s = np.arange(round(0.02 * rate_hz)) / rate_hz
    wanted = Signal.from_array(np.exp(2j * np.pi * (center_hz + 270e3) * time_s), rate_hz)
    slower_hz = narrowed(wanted, center_hz, 304e3, 90).rate_hz
    assert slower_hz < 1.4e6 or rate_hz == slower_hz == 2.4e6
    neighbour = Signal.from_array(np.exp(2j * np.pi * (center_hz - 270e3 + slower_hz) * time_s), rate_hz)

    narrow = narrowed(wanted + neighbour.scaled(slower_hz < rate_hz), center_hz, 304e3, 90)
    heard = resample(narrow, 608e3, center_hz=center_hz).to_array()

    expected = np.exp(2j * np.pi * 270e3 * np.arange(len(heard)) / 608e3)
    np.testing.assert_allclose(heard[1000:-1000], expected[1000:-1000], atol=1e-4)
