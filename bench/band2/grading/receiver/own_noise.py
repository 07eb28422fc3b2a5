"""The receiver's noise as a recording itself shows it, for when there is no usable floor.

That noise is flat, or has the shape of a low-pass filter about the receiver's 0 Hz. A transmitter's skirts fall away
from its channel with no flat top. So the noise is taken to be the highest such curve that fits under the spectrum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from band2.dsp.signal import Floats
from band2.dsp.spectrum import Spectrum, decibels, ratio
from band2.grading.layout import Layout
from band2.grading.receiver.artefacts import DC_SKIRT_HZ
from band2.grading.receiver.passband import SMOOTHING_HZ, GainBounds, relative_gain_db
from band2.grading.receiver.prediction import third_order_products

RIPPLE_DB = 6.0
"""Smooth noise up to this far over the fitted curve may still be the receiver's, as its ripple or a hump at 0 Hz."""
UNDER_EMISSION_DB = 1.0
"""Under anything higher, the receiver's noise is taken to be this far over the curve."""
CUTOFFS_HZ = np.geomspace(250e3, 8e6, 48)
"""The 3 dB points that are tried. A narrower filter's curve would fit a transmitter's regrowth as well."""
FILTER_ORDERS = (0, 2, 3, 4, 5, 7, 9)
"""Of Butterworth filters. 0 stands for a Gaussian filter, which a CIC filter is near."""
LATE_NOISE_SHARES = np.array([0.0, 0.01, 0.05, 0.2, 0.5, 0.75])
"""The shares of the noise that are tried as coming from after the filter."""
FINE_CUTOFFS, FINE_LATE_SHARES = np.geomspace(1 / 1.12, 1.12, 13), np.r_[0, np.geomspace(1e-5, 0.75, 24)]
"""The best of those is then refined, with these multiples of its 3 dB point and these shares. A steep filter's curve
misses its own flat top by decibels if either is a little off."""
SKIRT_POWERS, SKIRT_FLOORS = np.arange(0.5, 2.6, 0.25), np.r_[0, np.geomspace(0.1, 30, 12)]
"""The skirts that a filter must fit better than: multiples of 20 dB a decade, on these multiples of their far end."""
REGROWTH_OVER_NOISE = np.geomspace(0.1, 1e4, 120)
"""And third-order regrowth whose highest point is these multiples of a flat noise."""
OUTLIER_SHARE = 0.03
"""This share of the points may lie under a curve."""
FITS_WITHIN_DB, FLAT_TOP_DB, FLAT_TOP_HZ = 1.0, 0.6, 80e3
"""A filter is believed only if it fits this well where it droops by less than this, over this width."""
BETTER_FIT = 0.03
"""A filter must account for this much more of the level than flat noise does, which scatter alone does not give."""
HIDDEN_DROOP_FACTOR = 1.5
"""The droop is taken to be up to this many times what the curve shows, in dB."""
CLEAR_OF_CHANNEL_HZ = 120e3
"""The shape of a skirt is examined from this far beyond the channel, where most regrowth has ended."""
SKIRT_FIT_DB, LEAST_SKIRT_DROOP_DB, FITTED_SHARE = 0.5, 0.5, 0.7
"""A droop that bends a skirt counts if the fit is this good, the droop is more than that, and this share of the
points is fitted. The others may be neighbours."""
ARITHMETIC_DBC = -130.0
"""Anything this low is the leakage of the estimator or the rounding of its arithmetic, and shows no passband."""
_POINT_SPACING_HZ = 8e3


@dataclass(frozen=True, eq=False)
class OwnNoise:
    upper_bound: Floats
    """All that may be the receiver's noise."""
    gain: GainBounds


@dataclass(frozen=True, eq=False)
class _Points:
    """The smoothed level outside the channel, every few kilohertz."""

    level: Floats
    from_dc_hz: Floats
    skirt: Floats
    """The shape of a skirt that falls by 20 dB a decade. NaN close to the channel."""

    def fitted(self, shapes: Floats) -> tuple[Floats, Floats]:
        """Raise each shape until it touches the level. Return its height, and the share of each point under it."""
        needed, rank = self.level / shapes, int(OUTLIER_SHARE * len(self.level))
        heights = np.partition(needed, rank, axis=-1)[..., rank]
        return heights, np.minimum(heights[..., None] / needed, 1)

    def most_explained(self) -> float:
        """Return a bound on the mean share that `fitted` gives for any shape that falls away from 0 Hz."""
        nearer = np.where(self.from_dc_hz <= self.from_dc_hz[:, None], self.level, np.inf)
        rank = int(OUTLIER_SHARE * len(self.level))
        return float(np.minimum(np.partition(nearer, rank)[:, rank] / self.level, 1).mean())

    @property
    def innermost(self) -> NDArray[np.bool_]:
        """Which points lie nearest to 0 Hz. A level stretch further out may be the end of a skirt, or of a mask."""
        return np.asarray(self.from_dc_hz < self.from_dc_hz.min() + CLEAR_OF_CHANNEL_HZ)

    def clear_of_channel(self) -> "_Points":
        clear = np.isfinite(self.skirt)
        return _Points(self.level[clear], self.from_dc_hz[clear], self.skirt[clear])


@dataclass(frozen=True, eq=False)
class _Fits:
    """Filters of one order, each fitted under the points."""

    cutoffs_hz: Floats
    late_shares: Floats
    passed: Floats
    """The power gain, indexed [cutoff, point]."""
    explained: Floats
    """The share of each point that the noise accounts for, indexed [late share, cutoff, point]."""

    @classmethod
    def of(cls, points: _Points, order: int, cutoffs_hz: Floats, late_shares: Floats) -> "_Fits":
        passed, late = _filter_gain(points.from_dc_hz, cutoffs_hz[:, None], order), late_shares[:, None, None]
        return cls(cutoffs_hz, late_shares, passed, points.fitted(late + (1 - late) * passed)[1])


def own_noise(steady: Spectrum, background: Spectrum, dc_hz: float | None, layout: Layout) -> OwnNoise:
    """Fit the noise under a spectrum that is free of bursts. `background` is that spectrum without its lines.

    A swept analyser has no 0 Hz and no passband, so with a `dc_hz` of None the noise is flat.
    """
    offset_hz, flat = steady.offset_hz, np.ones_like(steady.level)
    from_dc_hz = np.abs(offset_hz - (dc_hz or 0.0))
    outside = Spectrum(offset_hz, np.where(layout.on_flat_top(offset_hz), np.nan, steady.level))
    smooth = outside.background(SMOOTHING_HZ).level
    chosen = np.flatnonzero((smooth > 0) & (from_dc_hz > DC_SKIRT_HZ / 2))
    chosen = chosen[:: max(1, round(_POINT_SPACING_HZ / steady.step_hz))]
    if not len(chosen):
        return OwnNoise(0 * flat, GainBounds.flat(flat))
    points = _Points(smooth[chosen], from_dc_hz[chosen], _skirt(offset_hz[chosen], layout))

    passed = shape = flat
    measurable = np.median(points.level) > sum(layout.references(steady)) * ratio(ARITHMETIC_DBC)
    if dc_hz is not None and measurable:
        in_channel = Spectrum(offset_hz, np.where(layout.on_flat_top(offset_hz), steady.level, 0.0))
        fitted = _best_filter(points, from_dc_hz, lambda: third_order_products(in_channel, None)[chosen])
        passed, shape = fitted or 2 * (_droop_of_skirts(points, from_dc_hz),)
        if (followed := _flat_top_and_edge(points, from_dc_hz)) is not None:
            passed, shape = np.minimum(passed, followed), followed
    level = shape * points.fitted(shape[chosen])[0]
    within_ripple = background.level < level * ratio(RIPPLE_DB)
    shown_db, filter_db = (relative_gain_db(each, steady, layout) for each in (shape, passed))
    widest_db = np.sign(shown_db) * np.maximum(HIDDEN_DROOP_FACTOR * np.abs(shown_db), np.abs(filter_db))
    return OwnNoise(
        np.where(within_ripple, background.level, level * ratio(UNDER_EMISSION_DB)),
        GainBounds.of_db(shown_db, widest_db),
    )


def _skirt(offset_hz: Floats, layout: Layout) -> Floats:
    """A block's skirt falls with the product of the distances to its two edges."""
    low_hz, high_hz = layout.parts[0].flat_top_hz[0], layout.parts[-1].flat_top_hz[1]
    beyond_hz = np.maximum(low_hz - offset_hz, offset_hz - high_hz)
    beyond_hz = np.where(beyond_hz > CLEAR_OF_CHANNEL_HZ, beyond_hz, np.nan)
    return np.asarray(1 / (beyond_hz * (beyond_hz + high_hz - low_hz)))


def _filter_gain(from_dc_hz: Floats, cutoff_hz: Floats | float, order: int) -> Floats:
    relative = from_dc_hz / cutoff_hz
    return np.asarray(1 / (1 + relative ** (2 * order)) if order else 0.5 ** np.minimum(relative**2, 100))


def _best_filter(points: _Points, from_dc_hz: Floats, regrowth: Callable[[], Floats]) -> tuple[Floats, Floats] | None:
    """Return the gain of the filter that fits best and the shape of the noise after it, or None if none is believed.

    It must fit better than flat noise does under a skirt, or under the shape that `regrowth` gives for the points.
    """
    best_score, best = float(points.fitted(np.ones(1))[1].mean()) + BETTER_FIT, None
    if best_score >= 1 or best_score >= points.most_explained():
        return None
    for order in FILTER_ORDERS:
        coarse = _Fits.of(points, order, CUTOFFS_HZ, LATE_NOISE_SHARES)
        nearest_hz = CUTOFFS_HZ[np.argmax(coarse.explained.mean(axis=2).max(axis=0))]
        fine = _Fits.of(points, order, nearest_hz * FINE_CUTOFFS, FINE_LATE_SHARES)
        # Among so many curves one fits the end of a skirt too, so a refined one's flat top must lie further in.
        for fits, among in ((coarse, True), (fine, points.innermost)):
            on_top = (fits.explained > ratio(-FITS_WITHIN_DB)) & (fits.passed > ratio(-FLAT_TOP_DB)) & among
            scores = fits.explained.mean(axis=2) * (on_top.sum(axis=2) * _POINT_SPACING_HZ >= FLAT_TOP_HZ)
            share, cutoff = np.unravel_index(np.argmax(scores), scores.shape)
            if scores[share, cutoff] > best_score:
                best_score = float(scores[share, cutoff])
                best = order, fits.cutoffs_hz[cutoff], fits.late_shares[share], fits.explained[share, cutoff]
    if best is None:
        return None
    order, cutoff_hz, late_share, explained = best
    shoulders = regrowth()
    shoulders = 1 + REGROWTH_OVER_NOISE[:, None] * shoulders / max(shoulders.max(), 1e-300)
    if points.fitted(shoulders)[1].mean(axis=1).max() > best_score:
        return None
    if len((far := points.clear_of_channel()).level):
        skirts = (far.skirt / far.skirt.min()) ** SKIRT_POWERS[:, None, None] + SKIRT_FLOORS[:, None]
        if far.fitted(skirts)[1].mean(axis=2).max() > explained[np.isfinite(points.skirt)].mean():
            return None
    passed = _filter_gain(from_dc_hz, cutoff_hz, order)
    return passed, late_share + (1 - late_share) * passed


def _flat_top_and_edge(points: _Points, from_dc_hz: Floats) -> Floats | None:
    """Follow noise that is flat and then falls away from 0 Hz. That after an FIR filter fits none of the curves."""
    outwards, count = np.argsort(points.from_dc_hz), round(FLAT_TOP_HZ / _POINT_SPACING_HZ)
    level = points.level[outwards]
    if len(level) <= count:
        return None
    stretches, lowest_so_far = sliding_window_view(level, count), np.minimum.accumulate(level)
    is_top = stretches.max(axis=1) < lowest_so_far[count - 1 :] * ratio(FLAT_TOP_DB)
    is_top &= points.innermost[outwards][: len(is_top)]
    if not is_top.any():
        return None
    gain = np.minimum(lowest_so_far / stretches[np.argmax(is_top)].min(), 1)
    if gain[-1] > ratio(-RIPPLE_DB):
        return None
    return np.asarray(gain[np.maximum(np.searchsorted(points.from_dc_hz[outwards], from_dc_hz) - 1, 0)])


def _droop_of_skirts(points: _Points, from_dc_hz: Floats) -> Floats:
    """Return the gain that bends the far skirts away from a power law, or ones if they follow one."""
    far, flat = points.clear_of_channel(), np.ones_like(from_dc_hz)
    if len(far.level) * _POINT_SPACING_HZ < 2 * CLEAR_OF_CHANNEL_HZ:
        return flat
    squared, level_db = (far.from_dc_hz / 1e6) ** 2, decibels(far.level)
    terms, kept = np.c_[np.ones_like(squared), np.log(far.skirt), squared], np.ones(len(squared), bool)
    for _ in range(3):
        weights = np.linalg.lstsq(terms[kept], level_db[kept])[0]
        error_db = level_db - terms @ weights
        kept = error_db <= max(np.quantile(error_db, FITTED_SHARE), SKIRT_FIT_DB)
    if np.sqrt(np.mean(error_db[kept] ** 2)) > SKIRT_FIT_DB or -weights[2] * np.ptp(squared) < LEAST_SKIRT_DROOP_DB:
        return flat
    return np.asarray(10 ** (np.maximum(weights[2] * (from_dc_hz / 1e6) ** 2, -300) / 10))
