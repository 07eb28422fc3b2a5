"""Which cell of a super frame holds what. Arrays are indexed [symbol of the super frame, carrier from the lowest]."""

import math
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Samples
from band2.systems.drm import reference_phases as phases
from band2.systems.drm.parameters import FRAMES_PER_SUPER_FRAME, OFDM, SYMBOLS_PER_FRAME

Places: TypeAlias = NDArray[np.bool_]

CARRIERS = np.arange(-OFDM.last_carrier, OFDM.last_carrier + 1)
BOOSTED_CARRIERS = (-106, -102, 102, 106)
SDC_SYMBOLS = 5


@dataclass(frozen=True, eq=False)
class CellMap:
    """The layout of a super frame. A channel fills its places in the order in which a mask selects them."""

    references: Samples
    """The value of each time, gain and AFS reference cell, and zero elsewhere."""
    time: Places
    gain: Places
    fac: Places
    sdc: Places
    msc: Places

    @property
    def symbol_power(self) -> float:
        """The mean sum of one symbol's cell powers. Data cells have a mean power of 1."""
        return float(np.where(self.references != 0, np.abs(self.references) ** 2, 1.0).sum(axis=1, dtype=float).mean())


@cache
def cell_map() -> CellMap:
    """Return the layout.

    >>> layout = cell_map()
    >>> [int(places.sum()) for places in (layout.fac, layout.sdc, layout.msc)], round(layout.symbol_power, 3)
    ([976, 936, 29842], 229.025)
    """
    time, gain = (np.tile(cells, (FRAMES_PER_SUPER_FRAME, 1)) for cells in (_time_cells(), _gain_cells()))
    # An AFS cell that is also a gain cell keeps the gain cell's amplitude.
    references = np.where(gain != 0, gain, time + _afs_cells()).astype(np.complex64)
    fac = np.tile(_fac_places(), (FRAMES_PER_SUPER_FRAME, 1))
    data = (references == 0) & ~fac
    opening = np.arange(len(references))[:, None] < SDC_SYMBOLS
    return CellMap(references, time != 0, gain != 0, fac, sdc=data & opening, msc=data & ~opening)


def _time_cells() -> NDArray[np.complex128]:
    cells = np.zeros((SYMBOLS_PER_FRAME, OFDM.carriers), complex)
    for carrier, phase in phases.TIME_PHASES.items():
        cells[0, carrier + OFDM.last_carrier] = math.sqrt(2) * _turned(np.array(phase))
    return cells


def _gain_cells() -> NDArray[np.complex128]:
    """Gain cells lie on the carriers 2 + 4n + 16p of symbol 4m + n."""
    m, n = np.divmod(np.arange(SYMBOLS_PER_FRAME)[:, None], 4)
    p, remainder = np.divmod(CARRIERS - 2 - 4 * n, 16)
    r, z, q = (np.array(matrix)[n, m] for matrix in (phases.GAIN_R, phases.GAIN_Z, phases.GAIN_Q))
    amplitude = np.where(np.isin(CARRIERS, BOOSTED_CARRIERS), 2, math.sqrt(2))
    return np.where(remainder == 0, amplitude * _turned(p * p * r + p * z + q), 0)


def _afs_cells() -> NDArray[np.complex128]:
    cells = np.zeros((FRAMES_PER_SUPER_FRAME * SYMBOLS_PER_FRAME, OFDM.carriers), complex)
    cells[SDC_SYMBOLS - 1, ::4] = _turned(np.array(phases.AFS_FIRST_PHASES))
    cells[-1, ::4] = _turned(np.array(phases.AFS_LAST_PHASES))
    return cells


def _fac_places() -> Places:
    """FAC cells follow the gain cells within ±90 carriers by one symbol, from symbol 5 to carrier −58 of symbol 26."""
    places = np.roll(_gain_cells() != 0, 1, axis=0) & (abs(CARRIERS) <= 90)
    places[:SDC_SYMBOLS] = places[27:] = places[26, CARRIERS > -58] = False
    return np.asarray(places)


def _turned(phase: NDArray[np.int_]) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * (phase % phases.PHASE_STEPS) / phases.PHASE_STEPS)
