"""The matrix form of a short filter, against numpy's own correlation."""

import numpy as np
import pytest

from band2.dsp.banded import BandedFilter
from band2.dsp.decimate import Decimator


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(("taps", "step", "outputs"), [(59, 4, 8), (41, 1, 32), (3, 5, 4), (1, 1, 32)])
def test_every_length_gives_the_sums_that_numpy_does(dtype, taps, step, outputs):
    random = np.random.default_rng(0)
    weights = random.normal(size=taps)
    values = random.normal(size=(taps + 7 * step * outputs, 2)) @ [1, 1j]
    values = (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)
    banded, expected = BandedFilter(weights, step, outputs), np.correlate(values, weights)
    for length in range(len(values) + 1):
        sums = banded(values[:length])
        assert sums.dtype == dtype
        np.testing.assert_allclose(sums, expected[: max(0, length - taps + 1) : step], atol=200 * np.finfo(dtype).eps)


@pytest.mark.parametrize("rate_hz", [8e6, 10e6, 20e6, 61.44e6])
@pytest.mark.parametrize("half_band_hz", [552.5e3, 752.5e3])
def test_an_alias_stays_120_db_down_once_the_droop_is_divided_out(rate_hz, half_band_hz):
    decimator = Decimator.keeping(half_band_hz, rate_hz, 10**8)
    kept_hz = np.linspace(-half_band_hz, half_band_hz, 501)
    for image in range(1, decimator.factor):
        leak = decimator.power_gain(kept_hz + image * decimator.rate_hz) / decimator.power_gain(kept_hz)
        assert leak.max() < 1e-12
    assert decimator.factor > 1
