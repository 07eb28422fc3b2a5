"""The system control word, which each reference subcarrier sends once a block, a bit a symbol."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.bits import Bits, pack_fields, to_int
from band2.systems.hd_radio.parameters import BLOCKS_PER_FRAME, OUTERMOST, PARTITION, Indices

_PSMI_PLACES = slice(25, 31)
_FLAG_PLACES = [7, 12, 15, 23, 24]


@dataclass(frozen=True)
class Control:
    """The fields that are the same on every reference subcarrier and in every block.

    >>> np.packbits(Control(11).word(identifier=1, block=13)).tobytes().hex()
    '6454df16'
    """

    psmi: int
    flags: tuple[int, ...] = (0, 0, 0, 1, 0)
    """Secondary sidebands, ASM1, reserved, ASM0 and reserved."""

    @classmethod
    def from_word(cls, word: Bits) -> "Control":
        return cls(to_int(word[_PSMI_PLACES]), tuple(word[_FLAG_PLACES].tolist()))

    def word(self, identifier: int, block: int) -> Bits:
        """Return the 32 bits for a reference subcarrier's identifier and a block count: sync bits and four fields."""
        secondary, asm1, first_reserved, asm0, second_reserved = ((flag, 1) for flag in self.flags)
        return np.concatenate(
            [
                pack_fields((0b0110010, 7)),
                _with_parity(secondary),
                pack_fields((1, 1)),
                _with_parity((identifier, 2), asm1),
                pack_fields((0, 1)),
                _with_parity(first_reserved, (block, 4)),
                pack_fields((0b11, 2)),
                _with_parity(asm0, second_reserved, (self.psmi, 6)),
            ]
        )

    def signs(self, references: Indices) -> NDArray[np.int8]:
        """Return ±1 for one frame, indexed [symbol, reference subcarrier]. The cell is that times 1 + j."""
        identifiers = (2 - (OUTERMOST - np.abs(references)) // PARTITION) % 4
        return np.asarray(_signs_by_identifier(self)[:, identifiers], np.int8)


@lru_cache(maxsize=8)
def _signs_by_identifier(control: Control) -> NDArray[np.int8]:
    words = [[control.word(identifier, block) for block in range(BLOCKS_PER_FRAME)] for identifier in range(4)]
    differential = np.bitwise_xor.accumulate(np.reshape(words, (4, -1)), axis=1)
    return np.asarray(2 * differential.T.astype(np.int8) - 1, np.int8)


def _with_parity(*fields: tuple[int, int]) -> Bits:
    bits = pack_fields(*fields)
    return np.append(bits, np.bitwise_xor.reduce(bits))
