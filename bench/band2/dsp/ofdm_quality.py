"""The quality of an OFDM signal: carrier and clock error, MER, frequency response and constellation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from band2.dsp.mixing import phasor
from band2.dsp.ofdm_channel import common_phases, gains
from band2.dsp.ofdm_tracking import Burst, PilotLayout
from band2.dsp.qam import half_distance, nearest_points, orders_among, true_error_power
from band2.dsp.signal import Floats, Samples

APERTURE_CARRIERS = 4
"""Group delay is the slope of the phase across this many carrier spacings."""
_CONSTELLATION_CELLS = 2500
_SAFE_DEVIATIONS = 3.0
"""Decision-directed equalisation is used only where the decision boundary lies at least this many standard deviations
of the noise away."""
_POOLED_CARRIERS = 9
_LEAST_MER_DB = -2.0
"""Below this MER the receiver may be tracking an interferer, so the signal does not count as locked."""
_PEAK_TO_PEAK = 7
"""The peak-to-peak range of a few hundred Gaussian values, in standard deviations."""


@dataclass(frozen=True, eq=False)
class BlockQuality:
    """One block of carriers. The arrays have a value for each, from low to high as they lie in the recording."""

    name: str
    level_dbfs: float
    mer_db: float
    """The mean power of the ideal data cells divided by that of their errors, after equalising."""
    offset_hz: Floats
    carrier_mer_db: Floats
    """NaN on a carrier that bears no data."""
    amplitude_db: Floats
    """The amplitude response, relative to the block's mean."""
    delay_us: Floats
    """The group delay relative to the block's mean. It is NaN at the edges, where the aperture does not fit."""
    constellation: Samples
    """Equalised data cells, drawn evenly from the whole recording."""
    ripple_noise_db: float
    group_delay_noise_us: float
    """The most that noise can have added to the ripple, and to the spread of the group delay."""

    @property
    def worst_carrier_mer_db(self) -> float:
        return float(np.nanmin(self.carrier_mer_db))

    @property
    def ripple_db(self) -> float:
        return float(np.ptp(self.amplitude_db))

    @property
    def group_delay_us(self) -> float:
        return float(np.nanmax(self.delay_us) - np.nanmin(self.delay_us))


def combined_mer_db(blocks: Sequence[BlockQuality]) -> float:
    """Return the MER over the data cells of all blocks."""
    weights = [np.count_nonzero(np.isfinite(block.carrier_mer_db)) for block in blocks]
    return -10 * math.log10(np.average([10 ** (-block.mer_db / 10) for block in blocks], weights=weights))


class QualityMeter:
    """Accumulates the quality figures of successive bursts, in constant memory."""

    def __init__(self, layout: PilotLayout) -> None:
        self._layout = layout
        self.symbols = 0
        self._losses = 0
        self._mirrored = False
        self._sync_sums = np.zeros(3)
        self._errors: dict[int, Floats] = {}
        """For each order of QAM: cells, their error power, and their share of the equaliser's error, by carrier."""
        self._power = np.zeros(len(layout.carriers))
        self._gain = np.zeros(len(layout.carriers))
        self._phase_steps = np.zeros(len(layout.carriers), np.complex128)
        self._samples = [_Reservoir() for _ in layout.blocks]

    def add(self, burst: Burst, orders: NDArray[np.integer]) -> None:
        """Take a burst, and for each cell (or carrier) its order of square QAM, such as 16, or 0 if it is not data."""
        orders = np.broadcast_to(orders, burst.cells.shape)
        symbols = len(burst.cells)
        self.symbols += symbols
        self._losses += burst.lost
        self._mirrored = burst.sync.mirrored
        # The variance of a slope falls with the cube of the time that it is fitted over.
        self._sync_sums += symbols**3 * np.array([1, burst.sync.offset_hz, burst.sync.clock_error])

        cells, correction, excess = _refined(burst, orders)
        error = np.abs(cells - nearest_points(cells, orders)) ** 2
        for order in orders_among(orders):
            count = (orders == order).sum(axis=0)
            sums = np.stack([count, (error * (orders == order)).sum(axis=0), count * excess])
            self._errors[order] = self._errors.get(order, 0) + sums

        response = (burst.response * correction).astype(np.complex128)
        self._power += (np.abs(burst.cells) ** 2).sum(axis=0) * np.abs(burst.response.astype(np.complex128)) ** 2
        self._gain += symbols * np.abs(response) ** 2
        for block, sample in zip(self._layout.blocks, self._samples, strict=True):
            steps = response[block][APERTURE_CARRIERS:] * response[block][:-APERTURE_CARRIERS].conj()
            self._phase_steps[block][: len(steps)] += symbols * steps * np.sign(steps.sum()).conj()
            sample.add(cells[:, block][orders[:, block] > 0])

    @property
    def is_locked(self) -> bool:
        """Whether the receiver was locked well enough for the figures to be reported."""
        unnamed = [""] * len(self._layout.blocks)
        return self.symbols > 0 and combined_mer_db(self.blocks(unnamed)) >= _LEAST_MER_DB

    @property
    def measured_s(self) -> float:
        return self.symbols * self._layout.numerology.symbol_s

    @property
    def figures(self) -> dict[str, float | None]:
        """The carrier and clock errors, and how often the lock was lost."""
        weight, offset_hz, clock_error = self._sync_sums.tolist()
        return {
            "frequency_error_hz": offset_hz / weight,
            "clock_error_ppm": 1e6 * clock_error / weight,
            "sync_losses": self._losses,
        }

    def blocks(self, names: Sequence[str] = ("signal",)) -> tuple[BlockQuality, ...]:
        """Return the blocks from low to high as they lie in the recording, and name them in that order."""
        sense = -1 if self._mirrored else 1
        numbers = range(len(self._layout.blocks))[::sense]
        return tuple(self._block(number, name, sense) for number, name in zip(numbers, names, strict=True))

    def _block(self, number: int, name: str, sense: int) -> BlockQuality:
        block, spacing_hz = self._layout.blocks[number], self._layout.numerology.spacing_hz
        cells = np.sum([sums[0, block] for sums in self._errors.values()], axis=0)
        error = np.sum([_unbiased(sums[:, block], order) for order, sums in self._errors.items()], axis=0)
        error = np.maximum(error, 1e-15 * cells)
        amplitude_db = 10 * np.log10(self._gain[block] / self._gain[block].mean() + 1e-15)
        steps = self._phase_steps[block][:-APERTURE_CARRIERS]
        us_per_radian = 1e6 / (2 * np.pi * APERTURE_CARRIERS * spacing_hz)
        delay_us = -us_per_radian * np.angle(steps)
        delay_us = np.pad(delay_us - delay_us.mean(), APERTURE_CARRIERS // 2, constant_values=np.nan)
        scatter = _PEAK_TO_PEAK * math.sqrt(np.max(error / np.maximum(cells, 1)) / (2 * self.symbols))
        return BlockQuality(
            name=name,
            level_dbfs=10 * math.log10(self._power[block].sum() / self.symbols),
            mer_db=10 * math.log10(cells.sum() / error.sum()),
            offset_hz=sense * spacing_hz * self._layout.carriers[block][::sense].astype(np.float64),
            carrier_mer_db=10 * np.log10(np.where(cells > 0, cells, np.nan) / np.maximum(error, 1e-300))[::sense],
            amplitude_db=amplitude_db[::sense],
            delay_us=delay_us[::sense],
            constellation=self._samples[number].cells,
            ripple_noise_db=20 * math.log10(1 + scatter),
            group_delay_noise_us=math.sqrt(2) * scatter * us_per_radian,
        )


def _refined(burst: Burst, orders: NDArray[np.integer]) -> tuple[Samples, Samples, Floats]:
    """Equalise again, using the decided data as further pilots where the decisions are reliable.

    Return the cells, the gain that each carrier was divided by, and the relative bias of its error power. That bias is
    negative where the equaliser was fitted to the same cells that are measured.
    """
    decided = nearest_points(burst.cells, orders)
    seen = (np.abs(burst.cells - decided) ** 2 * (orders > 0)).sum(axis=0) / np.maximum((orders > 0).sum(axis=0), 1)
    allowed = 2 * (half_distance(max(4, int(orders.max()))) / _SAFE_DEVIATIONS) ** 2
    safe = (burst.noise < allowed) & (seen < 2 * allowed) & orders.any(axis=0)
    known = burst.pilots + decided * safe
    cells = burst.cells * phasor(-common_phases(burst.cells, known * (1 / burst.noise).astype(np.float32)))[:, None]
    gain, energy = gains(cells, known)
    correction = np.where(safe, gain, 1).astype(np.complex64)
    fitted = -1 / np.maximum(energy, 2) - 0.5 / max(int(safe.sum()), 8)
    all_safe = np.array_equal(safe, orders.any(axis=0))
    return cells * (1 / correction), correction, fitted if all_safe else np.where(safe, fitted, burst.uncertainty())


def _unbiased(sums: Floats, order: int) -> Floats:
    """Return each carrier's total error power, without the bias of wrong decisions and of the equaliser."""
    count, error, excess = sums
    # One carrier has too few cells to estimate how many of its decisions are wrong, so its neighbours are pooled.
    pool = np.ones(_POOLED_CARRIERS)
    apparent = np.maximum(np.convolve(error, pool, "same") / np.maximum(np.convolve(count, pool, "same"), 1), 1e-15)
    # A carrier that a spur has hit differs from its neighbours, and is not pooled.
    alone = error / np.maximum(count, 1)
    apparent = np.where(alone > 2 * apparent, alone, apparent)
    total: Floats = error * true_error_power(apparent, order) / apparent / (1 + excess / np.maximum(count, 1))
    return total


class _Reservoir:
    """A uniform random sample of fixed size from a stream of cells (reservoir sampling)."""

    def __init__(self) -> None:
        self.cells: Samples = np.zeros(0, np.complex64)
        self._lots = np.zeros(0)
        self._random = np.random.default_rng(0)

    def add(self, cells: Samples) -> None:
        lots = self._random.random(len(cells))
        if len(self._lots) == _CONSTELLATION_CELLS:
            drawn = lots < self._lots.max()
            cells, lots = cells[drawn], lots[drawn]
        lots = np.concatenate([self._lots, lots])
        kept = np.argpartition(lots, min(_CONSTELLATION_CELLS, len(lots) - 1))[:_CONSTELLATION_CELLS]
        self.cells, self._lots = np.concatenate([self.cells, cells])[kept], lots[kept]
