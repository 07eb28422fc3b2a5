"""Telling phase noise from other noise by its phase against the signal.

Let s be the signal in its channel, and r all that lies outside it. Phase noise is jφ·s, so r correlates with −r*·s²,
its own mirror image about the signal. Added noise has no such correlation. Regrowth is first removed, as the part of r
that is coherent with s·|s|² and s·|s|⁴, since an amplifier's AM/PM conversion would put it in quadrature too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from band2.dsp.fft import fast_length, fft, ifft
from band2.dsp.signal import Floats, Samples
from band2.dsp.spectrum import Spectrum
from band2.grading.layout import Layout
from band2.grading.spectrum.estimate import Estimate

BAND_HZ = 8e3
AVERAGED_BANDS = 5
"""Regrowth is fitted in bands of the first width, and the correlation is averaged over this many of them."""
FM_OWN_HZ = 160e3
"""An FM signal's own sidebands are counted as s up to here. So far the mask is above any receiver's phase noise."""
LINE_OVER_BACKGROUND = 3.0
"""A point this far over its surroundings is a line, and is left out."""
SIGMAS = 1.5
"""The bounds lie this many standard deviations from the measured share. Our own choice; see SAFETY_FACTOR."""
SAFETY_FACTOR = 2.0
"""The upper bound is this many times the share that was measured, with its scatter. That covers a skirt of another
shape than the one assumed, and it lets all of a level be phase noise wherever half of it is shown to be."""
IN_PHASE_COSINE = 0.5
"""A correlation within 60° of the signal's own phase is amplitude noise. Group delay can turn phase noise that far."""
TYPICAL_LOOP_HZ = 40e3
"""The skirt that is assumed in order to weigh the correlation: flat to here, then falling 20 dB a decade."""
_LEAST_WINDOW = 0.1


@dataclass(frozen=True, eq=False)
class QuadratureShare:
    """The share of the line-free level at each offset that is phase noise, and the share that is regrowth."""

    estimate: Floats
    upper_bound: Floats
    regrowth: Floats


def quadrature_share(estimate: Estimate, background: Spectrum, layout: Layout, gain: Floats) -> QuadratureShare:
    """Measure the share. `gain` is the receiver's power gain at each offset, as far as it is known."""
    offset_hz, level = estimate.spectrum.offset_hz, estimate.without_clicks
    bands = _Bands(len(offset_hz), max(1, round(BAND_HZ / estimate.resolution.step_hz)))
    own = _own_channel(offset_hz, layout) & np.isfinite(level)
    outside = ~own & (level <= LINE_OVER_BACKGROUND * background.level)
    sums = _band_sums(estimate, own, outside, bands, regrowth=any(p.mask.kind == "digital" for p in layout.parts))
    whole, incoherent, mirrored = sums[:3].real
    measured = incoherent > 0
    if bands.count <= AVERAGED_BANDS or not measured.any() or not own.any():
        return QuadratureShare(np.zeros_like(level), np.ones_like(level), np.full_like(level, np.nan))

    band_hz = bands.mean(offset_hz)
    expected = _expected_correlation(
        bands.mean(np.where(own, level, 0)), bands.mean(outside.astype(float)), band_hz, layout
    )
    band_gain = bands.mean(np.nan_to_num(gain, nan=1.0))
    expected *= np.sqrt(np.minimum(np.interp(-band_hz, band_hz, band_gain) / band_gain, 1))
    scale = measured / np.maximum(incoherent * expected, 1e-300)
    independent = (
        0.75 * sum(map(len, estimate.segment_bins)) * np.maximum(bands.mean(outside.astype(float)) * bands.width, 1)
    )

    def summed(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return np.convolve(values, np.ones(AVERAGED_BANDS), "same")

    counted = np.maximum(summed(1.0 * measured).real, 1)
    correlation = summed(sums[3] * scale) / counted
    scatter = np.sqrt(summed(np.minimum(scale * np.sqrt(incoherent * mirrored / independent), 1e3) ** 2).real) / counted
    share = np.where(correlation.real < IN_PHASE_COSINE * np.abs(correlation), np.abs(correlation), 0.0)
    not_regrowth = incoherent / np.maximum(whole, 1e-300)

    def at_each_offset(values: Floats) -> Floats:
        return np.asarray(np.interp(offset_hz, band_hz[measured], (np.clip(values, 0, 1) * not_regrowth)[measured]))

    return QuadratureShare(
        at_each_offset(share - SIGMAS * scatter),
        at_each_offset(SAFETY_FACTOR * (share + SIGMAS * scatter)),
        1 - at_each_offset(np.ones_like(share)),
    )


@dataclass(frozen=True)
class _Bands:
    """Runs of `width` bins. The few bins left over at the top are not used."""

    bins: int
    width: int

    @property
    def count(self) -> int:
        return self.bins // self.width

    def split(self, values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return values[..., : self.count * self.width].reshape(*values.shape[:-1], self.count, self.width)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(self.split(values).mean(axis=-1))

    def product(self, first: Samples, second: Samples) -> NDArray[np.complex128]:
        """Return the sum of first × conj(second) over the segments and the bins of each band."""
        return np.asarray(np.vecdot(self.split(second), self.split(first)).sum(axis=0, dtype=np.complex128))

    def spread(self, values: NDArray[np.inexact], size: int) -> Samples:
        return np.pad(np.repeat(values, self.width), (0, size - self.count * self.width)).astype(np.complex64)


def _own_channel(offset_hz: Floats, layout: Layout) -> NDArray[np.bool_]:
    own = layout.on_flat_top(offset_hz)
    for part in layout.parts:
        if part.mask.kind == "fm":
            own = own | (np.abs(offset_hz - part.offset_hz) <= FM_OWN_HZ)
    return np.asarray(own)


def _band_sums(
    estimate: Estimate, own: NDArray[np.bool_], outside: NDArray[np.bool_], bands: _Bands, *, regrowth: bool
) -> NDArray[np.complex128]:
    """Return for each band the power of r, of r without regrowth, and of its mirror image, and their correlation."""
    size = fast_length(bands.bins)
    # Scaled, so that the fifth power of any recording's samples fits single precision.
    scale = 1 / max(1e-30, *(float(np.abs(each).max(initial=0)) for each in estimate.segment_bins))
    signal, rest = (
        _masked(estimate.segment_bins, (each * scale).astype(np.complex64), size) for each in (own, outside)
    )
    kept = np.pad(outside, (0, size - bands.bins)).astype(np.complex64)

    def outside_bins(samples: Samples) -> Samples:
        bins = fft(samples, overwrite=True)
        bins *= kept
        return bins

    signal = ifft(signal, overwrite=True)
    # The segments are tapered, and only one factor of each product may carry the taper.
    envelope = signal * (1 / np.maximum(estimate.resolution.window_on(size), _LEAST_WINDOW)).astype(np.complex64)
    power = np.abs(envelope) ** 2
    per_power = np.float32(1 / max(float(power[:, size // 4 : -size // 4].mean()) if len(power) else 0.0, 1e-30))
    power *= per_power

    whole = bands.product(rest, rest)
    if regrowth:
        signal *= power
        fifth, third = outside_bins(signal * power), outside_bins(signal)
        _remove(third, (fifth, rest), bands)
        _remove(fifth, (rest,), bands)
    mirror_image = ifft(rest)
    np.conjugate(mirror_image, out=mirror_image)
    mirror_image *= envelope
    envelope *= per_power
    mirror_image *= envelope
    mirrored = outside_bins(mirror_image)
    return np.array(
        [whole, bands.product(rest, rest), bands.product(mirrored, mirrored), bands.product(rest, mirrored)]
    )


def _masked(batches: Sequence[Samples], gain: Samples, size: int) -> Samples:
    """Return the segments of all batches, with each bin multiplied by its gain, and padded with zeros to `size`."""
    bins, row = np.zeros((sum(map(len, batches)), size), np.complex64), 0
    for batch in batches:
        np.multiply(batch, gain, out=bins[row : row + len(batch), : len(gain)])
        row += len(batch)
    return bins


def _remove(regressor: Samples, targets: Sequence[Samples], bands: _Bands) -> None:
    """Subtract from each target, in place and in each band, the multiple of `regressor` that fits best."""
    energy = np.maximum(bands.product(regressor, regressor).real, 1e-30)
    for bins in targets:
        weights = bands.spread(bands.product(bins, regressor) / energy, bins.shape[1])
        for row, fitted in zip(bins, regressor, strict=True):
            row -= fitted * weights


def _expected_correlation(signal: Floats, outside: Floats, band_hz: Floats, layout: Layout) -> Floats:
    """Return the magnitude of the correlation if all of r were phase noise.

    It is E|s|⁴ / (E|s|²)², which is 2 for OFDM and 1 for FM, times the share of the mirror image that lies in r.
    """
    count, shares = len(signal), signal / max(signal.sum(), 1e-300)
    modulation_hz = np.arange(1.0 - count, count) * (band_hz[1] - band_hz[0])
    skirt = 1 / (modulation_hz**2 + TYPICAL_LOOP_HZ**2)
    # For each frequency of the phase modulation, how much of its other sideband falls outside the channel.
    other_sideband_outside = np.correlate(shares, outside, "full")
    correlated, whole = (np.convolve(each, shares, "valid") for each in (skirt * other_sideband_outside, skirt))
    kurtosis = 1 if any(part.mask.kind == "fm" for part in layout.parts) else 2
    return np.asarray(np.maximum(kurtosis * correlated / np.maximum(whole, 1e-300), 1e-3))
