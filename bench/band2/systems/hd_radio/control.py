"""The system control word, which each reference subcarrier sends once a block, a bit a symbol."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.bits import Bits, pack_fields
from band2.systems.hd_radio.parameters import BLOCKS_PER_FRAME, OUTERMOST, PARTITION, Indices


def control_word(identifier: int, block: int, psmi: int) -> Bits:
    """Return the 32 bits for a reference subcarrier's identifier, a block count and a service mode.

    >>> np.packbits(control_word(1, 13, 11)).tobytes().hex()
    '6454df16'
    """
    return np.concatenate(
        [
            pack_fields((0b0110010, 7)),
            _with_parity((0, 1)),  # no secondary sidebands
            pack_fields((1, 1)),
            _with_parity((identifier, 2), (0, 1)),
            pack_fields((0, 1)),
            _with_parity((0, 1), (block, 4)),
            pack_fields((0b11, 2)),
            _with_parity((0b10, 2), (psmi, 6)),
        ]
    )


def _identifiers(references: Indices) -> Indices:
    """Return the two-bit identifier of each reference subcarrier k, which is the same in both sidebands."""
    return np.asarray((2 - (OUTERMOST - np.abs(references)) // PARTITION) % 4, np.intp)


def reference_signs(references: Indices, psmi: int) -> NDArray[np.int8]:
    """Return ±1 for one frame, indexed [symbol, reference]. The cell is that times 1 + j."""
    return _signs_by_identifier(psmi)[:, _identifiers(references)]


@cache
def _signs_by_identifier(psmi: int) -> NDArray[np.int8]:
    words = [[control_word(identifier, block, psmi) for block in range(BLOCKS_PER_FRAME)] for identifier in range(4)]
    differential = np.bitwise_xor.accumulate(np.reshape(words, (4, -1)), axis=1)
    return np.asarray(2 * differential.T.astype(np.int8) - 1, np.int8)


def _with_parity(*fields: tuple[int, int]) -> Bits:
    bits = pack_fields(*fields)
    return np.append(bits, np.bitwise_xor.reduce(bits))
