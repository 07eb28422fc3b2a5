"""Locking to the pilots of an OFDM signal, and following it burst by burst.

A receiver describes its signal in a `PilotLayout`, passes each `Burst` from `follow` to a `QualityMeter`, and
decodes it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from band2.dsp.fft import fft, ifft
from band2.dsp.mixing import phasor, unit_phasors
from band2.dsp.ofdm_breaks import is_unbroken
from band2.dsp.ofdm_channel import best_delay_s, common_phases, drift, gains, interpolate
from band2.dsp.ofdm_symbols import (
    LEAST_SYMBOLS,
    Carriers,
    Numerology,
    Sync,
    demodulate,
    find_symbols,
    guard_correlation,
)
from band2.dsp.signal import Floats, Samples, Signal

_SEARCH_SYMBOLS, _QUICK_SYMBOLS = 64, 12
_LEAST_SIGNIFICANCE = 5.0
"""The pilots' correlation must be this many times its RMS value on random cells.

The chance of a false detection is then e⁻²⁵ at each position.
"""
_LEAST_MATCH = 0.25
"""It must also reach this fraction of a perfect match, so that a slight likeness over a long run is no lock."""
_MIRRORED_ADVANTAGE = 1.02
"""An inverted spectrum must match this much better than the upright one, so that rounding cannot decide a tie."""
_LEAST_LIKENESS = 0.7
"""The least correlation between the channel responses of successive bursts.

An unchanged channel gives 1, and a timing step from lost samples gives much less. The value is our own choice.
"""
_LEAST_GUARD_SHARE = 0.4
"""The guard correlation at the pilots' timing must reach this fraction of its peak.

It is our own choice, and leaves room for an echo that is stronger than the first path.
"""
_MAX_CLOCK_ERROR = 1e-3
"""1000 ppm is far beyond any crystal's error, so a larger estimate is a false lock."""
_SETTLED_SPACINGS = 1e-4
"""The frequency estimate has converged within this fraction of the carrier spacing, where the inter-carrier
interference is −75 dB."""
_MAX_PASSES = 4


@dataclass(frozen=True, eq=False)
class PilotLayout:
    """What a receiver knows of a signal beforehand."""

    numerology: Numerology
    carriers: Carriers
    """Every unbroken run of them is a block, with a channel of its own."""
    pilots: Samples
    """One frame, indexed [symbol, carrier], where data cells would have a mean power of 1. Zero where unknown."""
    pilot_lag: int
    """After how many symbols a carrier has a pilot again."""
    burst_symbols: int
    """The number of symbols over which the channel is taken to be constant. It divides the frame's length."""

    @cached_property
    def blocks(self) -> tuple[slice, ...]:
        """The columns of each block."""
        edges = [0, *(np.flatnonzero(np.diff(self.carriers) > 1) + 1).tolist(), len(self.carriers)]
        return tuple(map(slice, edges, edges[1:]))

    @property
    def edge_hz(self) -> float:
        """How far the outermost carrier lies from 0 Hz."""
        return float(np.abs(self.carriers).max()) * self.numerology.spacing_hz

    def pilots_from(self, symbol: int, count: int) -> Samples:
        return self.pilots[np.arange(symbol, symbol + count) % len(self.pilots)]


@dataclass(frozen=True, eq=False)
class Burst:
    """Successive symbols, equalised by their pilots. Only the first and last bursts of a lock can be short."""

    sync: Sync
    """The timing, frequency and number of the first symbol."""
    follows: bool
    """Whether it comes straight after the burst before. If not, a decoder must start afresh."""
    cells: Samples
    pilots: Samples
    response: Samples
    """The channel's gain at each carrier."""
    noise: Floats
    """The noise power on each carrier's equalised cells, estimated from the pilots.

    Its inverse weights the soft bits.
    """
    uncertainty: Callable[[], Floats]
    """Compute the equaliser's own error on each carrier, as a fraction of the noise. Only a weak signal needs it."""
    lost: bool = False
    """Whether a break follows it that no earlier burst has reported."""


def acquire(signal: Signal, layout: PilotLayout, start_s: float, max_offset_hz: float) -> Sync | None:
    """Return the first whole symbol from `start_s` on: its frequency offset, its number, and any spectral inversion.

    The phase change from one pilot to the next on the same carrier does not depend on the channel. Those changes are
    correlated with the expected ones at every shift in frequency and in time. Pilots that look the same when the
    spectrum is inverted are reported as upright.
    """
    numerology, lag = layout.numerology, layout.pilot_lag
    if (sync := find_symbols(signal, numerology, start_s, _SEARCH_SYMBOLS, layout.edge_hz)) is None:
        return None
    symbols = min(_SEARCH_SYMBOLS, sync.symbols_before(signal.duration_s, numerology))
    reach = math.ceil(max_offset_hz / numerology.spacing_hz)
    wanted = unit_phasors(np.roll(layout.pilots, -lag, axis=0) * layout.pilots.conj())
    columns = np.flatnonzero(wanted.any(axis=0))
    template = fft(wanted.T[columns]) * math.sqrt(len(wanted))
    pairs = np.count_nonzero(wanted) / len(wanted) * (symbols - lag)
    searched = np.arange(layout.carriers[0] - reach, layout.carriers[-1] + reach + 1)

    best, found = max(_LEAST_SIGNIFICANCE * math.sqrt(pairs), _LEAST_MATCH * pairs), None
    for mirrored in (False, True):
        cells = unit_phasors(demodulate(signal, numerology, replace(sync, mirrored=mirrored), searched, symbols))
        steps = np.pad(cells[lag:] * cells[:-lag].conj(), ((0, (lag - symbols) % len(wanted)), (0, 0)))
        spectra = fft(steps.reshape(-1, len(wanted), len(searched)).sum(axis=0).T.copy()).conj()
        for shift in range(-reach, reach + 1):
            shifted = spectra[layout.carriers[columns] + shift - searched[0]]
            match = np.abs(ifft((template * shifted).sum(axis=0)))
            if match.max() > best * (_MIRRORED_ADVANTAGE if mirrored and found and not found.mirrored else 1):
                offset_hz = sync.offset_hz + (-shift if mirrored else shift) * numerology.spacing_hz
                best, found = match.max(), Sync(sync.start_s, offset_hz, 0.0, mirrored, int(match.argmax()))
    return found


def follow(signal: Signal, layout: PilotLayout, find: Callable[[float], Sync | None]) -> Iterator[Burst]:
    """Yield the bursts of a signal, and lock again after silence, lost samples or the seam of a loop.

    `find` is given a time and returns the first symbol from there on, as `acquire` does.
    """
    numerology, start_s, counted_to_s = layout.numerology, 0.0, 0.0
    while start_s + LEAST_SYMBOLS * numerology.symbol_s <= signal.duration_s:
        sync, from_the_start = find(start_s), start_s == 0
        # After a search that found nothing, move on by half its length. After a lock that was lost, move on by less.
        start_s += (LEAST_SYMBOLS if sync else _SEARCH_SYMBOLS // 2) * numerology.symbol_s
        for burst in _locked_bursts(signal, layout, sync) if sync else ():
            # Skip the burst that failed: the timing after its break can partly fit the symbols before it.
            start_s = burst.sync.after(len(burst.cells) + burst.lost * layout.burst_symbols, numerology).start_s
            # The symbols on either side of a break may be damaged by it, and are dropped.
            first = int(not burst.follows and not from_the_start)
            kept = slice(first, len(burst.cells) - burst.lost)
            burst = replace(
                burst, sync=burst.sync.after(first, numerology), cells=burst.cells[kept], pilots=burst.pilots[kept]
            )
            # A new lock that began before the break ends at the same break, which is counted only once.
            yield replace(burst, lost=burst.lost and start_s > counted_to_s)
            if burst.lost:
                counted_to_s = start_s + (layout.burst_symbols + LEAST_SYMBOLS) * numerology.symbol_s


def _locked_bursts(signal: Signal, layout: PilotLayout, sync: Sync) -> Iterator[Burst]:
    """Yield bursts until the signal ends or the lock is lost, each once it is known whether another follows."""
    numerology, held = layout.numerology, None
    if (stub := -sync.symbol % layout.burst_symbols) < LEAST_SYMBOLS:
        sync = sync.after(stub, numerology)
    while (left := sync.symbols_before(signal.duration_s, numerology)) >= LEAST_SYMBOLS:
        symbols = min(left, layout.burst_symbols - sync.symbol % layout.burst_symbols)
        burst = equalise(signal, layout, sync, symbols)
        # A search that spans a break finds the timing of one side, which the first symbols may not share.
        checked = symbols if held else LEAST_SYMBOLS
        if burst and not (_on_time(signal, burst.sync, checked, layout) and _same_channel(held, burst, sync, layout)):
            burst = None
        if held:
            yield replace(held, lost=burst is None)
        if burst is None:
            return
        held, sync = replace(burst, follows=held is not None), burst.sync.after(symbols, numerology)
    if held:
        yield held


def equalise(signal: Signal, layout: PilotLayout, sync: Sync, symbols: int) -> Burst | None:
    """Refine `sync` from the pilots of some symbols and return their cells, or None if the pilots are not all there."""
    numerology, carriers = layout.numerology, layout.carriers
    pilots = layout.pilots_from(sync.symbol, symbols)
    times = np.arange(symbols, dtype=np.float64)[:, None]
    # Only the carriers that have pilots are worked on until the estimates have settled.
    columns = np.flatnonzero(pilots.any(axis=0))
    sent, parts = pilots[:, columns], [slice(*columns.searchsorted([each.start, each.stop])) for each in layout.blocks]
    measured, energy = np.zeros(len(carriers), np.complex64), np.zeros(len(carriers))
    for _ in range(_MAX_PASSES):
        cells = demodulate(signal, numerology, sync, carriers, symbols)
        level = float(np.abs(cells).mean(dtype=np.float64))
        if not 0 < level < math.inf:
            return None
        seen = cells[:, columns] * np.float32(1 / level)
        common, slope = drift(seen, sent, carriers[columns], layout.pilot_lag)
        seen *= phasor(-times * (common + slope * carriers[columns]))
        if not is_unbroken(seen, sent, layout.pilot_lag):
            return None
        phases = np.zeros((symbols, 1))
        for _ in range(2):
            step = common_phases(seen, sent * gains(seen, sent)[0])[:, None]
            seen, phases = seen * phasor(-step), phases + step
        measured[columns], energy[columns] = gains(seen, sent)
        noises = [_noise(seen[:, part], sent[:, part], measured[columns[part]]) for part in parts]
        channels = [
            interpolate(measured[block], energy[block], noise, numerology)
            for block, noise in zip(layout.blocks, noises, strict=True)
        ]

        turns_per_spacing = numerology.symbol_s * numerology.spacing_hz
        delay_s = best_delay_s(channels, numerology)
        sync = replace(
            sync,
            start_s=sync.start_s + delay_s,
            offset_hz=sync.offset_hz + (-common if sync.mirrored else common) / numerology.symbol_s,
            clock_error=sync.clock_error + slope / turns_per_spacing,
        )
        if abs(sync.clock_error) > _MAX_CLOCK_ERROR:
            return None
        # Stop refining once the remaining error is well under the noise.
        tolerance = max(_SETTLED_SPACINGS, 0.02 * math.sqrt(min(noises)))
        mistuning = np.abs(common + slope * carriers).max() / turns_per_spacing
        if mistuning < tolerance and abs(delay_s) < numerology.guard_s * max(1 / 40, 10 * tolerance):
            break

    response = np.concatenate([channel.response for channel in channels])
    response[np.abs(response) < 1e-6] = 1e-6
    noise = np.repeat(noises, [len(channel.response) for channel in channels]) / np.abs(response) ** 2
    phase_uncertainty = symbols / (2 * float(np.sum(energy / noise))) / noise

    def uncertainty() -> Floats:
        return np.asarray(np.concatenate([channel.uncertainty() for channel in channels]) + phase_uncertainty)

    from_sync = phasor(carriers * numerology.spacing_hz * delay_s) * np.float32(level)
    cells *= phasor(-times * (common + slope * carriers) - phases)
    cells *= 1 / (response * np.float32(level))
    return Burst(sync, False, cells, pilots, response * from_sync, noise, uncertainty)


def _on_time(signal: Signal, sync: Sync, symbols: int, layout: PilotLayout) -> bool:
    """Say whether the guard intervals lie where the pilots put them. Pilots alone fit several timings equally well."""
    near = round(layout.numerology.guard_s * signal.rate_hz / 4)

    def peaks(count: int) -> tuple[float, float, float]:
        """Return the last `count` symbols' correlation at that timing and at any, and its deviation on noise."""
        start_s = sync.after(symbols - count, layout.numerology).start_s
        correlation, scatter = guard_correlation(signal, layout.numerology, start_s, count, layout.edge_hz)
        sizes = np.abs(np.roll(correlation, near))
        return float(sizes[: 2 * near + 1].max()), float(sizes.max()), scatter

    # A few symbols settle it where their highest peak is in its place, and stands clear of the noise.
    if symbols >= 2 * _QUICK_SYMBOLS:
        in_place, highest, scatter = peaks(_QUICK_SYMBOLS)
        if in_place == highest > _LEAST_SIGNIFICANCE * scatter:
            return True
    in_place, highest, _ = peaks(symbols)
    return in_place > _LEAST_GUARD_SHARE * highest


def _same_channel(before: Burst | None, burst: Burst, expected: Sync, layout: PilotLayout) -> bool:
    """Return whether a burst has the same channel response as the one before. Lost samples would rotate its phase."""
    if before is None:
        return True
    delay_s = burst.sync.start_s - expected.start_s
    new = burst.response * phasor(-layout.carriers * layout.numerology.spacing_hz * delay_s)
    products = new.astype(np.complex128) * before.response.conj() * burst.pilots.any(axis=0)
    return all(abs(products[block].sum()) > _LEAST_LIKENESS * np.abs(products[block]).sum() for block in layout.blocks)


def _noise(cells: Samples, pilots: Samples, measured: Samples) -> float:
    """Return the variance of the pilots about their carrier's mean, corrected for the degrees of freedom of the fit."""
    known = pilots != 0
    freedom = np.count_nonzero(known) - np.count_nonzero(known.any(axis=0)) - len(cells) / 2
    return max(float(np.sum(np.abs(cells - pilots * measured)[known] ** 2) / max(freedom, 1)), 1e-14)
