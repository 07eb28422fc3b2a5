"""Stand-ins for RAVIS's energy dispersal, LDPC code and interleavers, which are not public.

None of this is the standard's. It gives white, evenly used cells in blocks of the right size, and is easy to undo.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.bits import Bits
from band2.coding.lfsr import Lfsr

_DISPERSAL = Lfsr(17, 20)
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


def disperse(bits: Bits) -> Bits:
    """Scramble one frame's payload. Doing it twice undoes it."""
    return bits ^ _dispersal(bits.size).reshape(bits.shape)


def inner_encode(words: Bits, codeword_bits: int) -> Bits:
    """Fill each BCH word, a row, up to `codeword_bits` with the running parity of its bits in scattered order.

    The word itself comes first, unchanged.
    """
    order = np.resize(scattered_order(words.shape[1]), codeword_bits - words.shape[1])
    return np.concatenate([words, np.bitwise_xor.accumulate(words.take(order, axis=1), axis=1)], axis=1)


def interleave(codewords: Bits) -> Bits:
    """Return one frame's bits in the order sent: bit i is bit `scattered_order(size)[i]` of its codewords in a row."""
    return codewords.take(scattered_order(codewords.size))


@cache
def scattered_order(count: int) -> NDArray[np.intp]:
    """Return a permutation that puts neighbours far apart, by steps of about 0.618 of `count`.

    >>> scattered_order(10).tolist()
    [0, 7, 4, 1, 8, 5, 2, 9, 6, 3]
    """
    stride = next(step for step in range(round(_GOLDEN_SECTION * count), count) if math.gcd(step, count) == 1)
    return np.arange(count) * stride % count


@cache
def _dispersal(count: int) -> Bits:
    # A register of ones starts with long runs, so the sequence is taken from further on.
    return _DISPERSAL.bits(4096 + count)[4096:]
