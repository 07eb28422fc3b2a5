"""The bit interleavers and the MSC's cell interleaver. Each is given as the place that every output is taken from."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.systems.drm.parameters import MULTIPLEX_CELLS, Profile

CELL_INTERLEAVER_DEPTH = 6
"""Cell i of an interleaved multiplex frame comes from the frame i mod 6 before it."""


def bit_order(profile: Profile, level: int) -> NDArray[np.intp]:
    """Return the bit interleaver of one level."""
    return permutation(2 * profile.cells, 21 if level == len(profile.rates) - 1 else 13)


def cell_order() -> NDArray[np.intp]:
    """Return the cell interleaver's permutation within a multiplex frame."""
    return permutation(MULTIPLEX_CELLS, 5)


@cache
def permutation(size: int, multiplier: int) -> NDArray[np.intp]:
    """Return the values under `size` of a congruential sequence whose period is the next power of two.

    >>> permutation(488, 21)[:6].tolist()
    [0, 127, 234, 433, 4, 211]
    """
    period = 1 << (size - 1).bit_length()
    values = [0]
    for _ in range(period - 1):
        values.append((multiplier * values[-1] + period // 4 - 1) % period)
    return np.array([value for value in values if value < size], np.intp)
