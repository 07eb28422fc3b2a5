"""The Gray-coded constellations of GOST R 54309-2011, clause 5.9, scaled to a mean power of 1."""

from functools import cache

import numpy as np

from band2.coding.bits import Bits
from band2.dsp.signal import Samples

_AXIS_LEVELS = {2: (1, -1), 4: (3, 1, -3, -1), 6: (7, 5, 1, 3, -7, -5, -1, -3)}
"""By bits per cell, the level for each value of one axis's bits. Even bits set the real part, odd ones the other."""


@cache
def points(bits_per_cell: int) -> Samples:
    """Return the cell for each word y0 y1 …, read as a number with y0 on top.

    >>> complex(np.round(points(4)[0b1001] * 10**0.5))
    (-3+1j)
    """
    levels = np.array(_AXIS_LEVELS[bits_per_cell])
    words = np.unpackbits(np.arange(2**bits_per_cell, dtype=np.uint8)[:, None], axis=1)[:, -bits_per_cell:]
    cells = levels[_numbers(words[:, 0::2])] + 1j * levels[_numbers(words[:, 1::2])]
    return np.asarray(cells / np.sqrt(2 * np.mean(levels**2)), np.complex64)


def map_cells(bits: Bits, bits_per_cell: int) -> Samples:
    """Return a cell for each `bits_per_cell` bits in turn."""
    return points(bits_per_cell).take(_numbers(bits.reshape(-1, bits_per_cell)))


def _numbers(words: Bits) -> Bits:
    numbers = words[:, 0]
    for column in words.T[1:]:
        numbers = numbers + numbers + column
    return numbers
