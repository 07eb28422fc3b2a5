"""Systematic binary BCH encoding, for shortened codes of any length."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.bits import Bits


@dataclass(frozen=True)
class BchCode:
    """The code whose generator polynomial has bit n of `generator` as its coefficient of xⁿ.

    >>> BchCode(0b1011).encode(np.array([1, 1, 0, 1], np.uint8)).tolist()
    [1, 1, 0, 1, 0, 0, 1]
    """

    generator: int

    @property
    def parity_bits(self) -> int:
        return self.generator.bit_length() - 1

    def encode(self, messages: Bits) -> Bits:
        """Append to each message m, along the last axis, the remainder of m(x)·x^parity_bits, top power first."""
        terms = _words(messages)[..., None, :] & _parity_checks(self, messages.shape[-1])
        return np.concatenate([messages, np.bitwise_count(np.bitwise_xor.reduce(terms, axis=-1)) & 1], axis=-1)


@cache
def _parity_checks(code: BchCode, message_bits: int) -> NDArray[np.uint64]:
    """Return for each parity bit the message bits that it is the sum of."""
    size = (code.parity_bits + 7) // 8
    remainder, remainders = 1 << code.parity_bits - 1, []
    for _ in range(message_bits):
        remainder <<= 1
        if remainder >> code.parity_bits:
            remainder ^= code.generator
        remainders.append(remainder.to_bytes(size, "big"))
    rows = np.frombuffer(b"".join(reversed(remainders)), np.uint8).reshape(message_bits, size)
    return _words(np.unpackbits(rows, axis=1)[:, -code.parity_bits :].T)


def _words(bits: Bits) -> NDArray[np.uint64]:
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 64), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1).view(np.uint64)
