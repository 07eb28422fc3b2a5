"""Shift-register sequences: scramblers and test patterns."""

from dataclasses import dataclass

import numpy as np

from band2.coding.bits import Bits


@dataclass(frozen=True)
class Lfsr:
    """The sequence s[i] = s[i − near] xor s[i − far].

    >>> np.packbits(Lfsr(5, 9).bits(32)).tobytes().hex()
    '07be2e64'
    """

    near: int
    far: int

    def bits(self, count: int, history: Bits | None = None) -> Bits:
        """Return the `count` bits that follow `history`, which is s[−far] to s[−1] and by default all ones."""
        sequence = np.ones(self.far + count, np.uint8)
        if history is not None:
            sequence[: self.far] = history
        # Squaring a polynomial over GF(2) doubles its delays, so ever longer runs follow from one operation.
        near, far, done = self.near, self.far, self.far
        while done < len(sequence):
            if done >= 2 * far:
                near, far = 2 * near, 2 * far
            run = min(near, len(sequence) - done)
            sequence[done : done + run] = sequence[done - near :][:run] ^ sequence[done - far :][:run]
            done += run
        return sequence[self.far :]
