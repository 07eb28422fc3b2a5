"""Arrays of bits, one to a byte, most significant first."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]


def pack_fields(*fields: tuple[int, int]) -> Bits:
    """Join (value, width) fields.

    >>> pack_fields((5, 3), (1, 2)).tolist()
    [1, 0, 1, 0, 1]
    """
    for value, width in fields:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits")
    return np.array([value >> place & 1 for value, width in fields for place in reversed(range(width))], np.uint8)


def to_int(bits: Bits) -> int:
    """Return the number that the bits spell.

    >>> to_int(pack_fields((300, 12)))
    300
    """
    return int.from_bytes(np.packbits(bits).tobytes(), "big") >> (-len(bits) % 8)


def from_bytes(data: bytes) -> Bits:
    """Return the bits of each byte in turn."""
    return np.unpackbits(np.frombuffer(data, np.uint8))
