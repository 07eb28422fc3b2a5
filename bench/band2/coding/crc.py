"""Cyclic redundancy checks on bit strings of any length."""

from dataclasses import dataclass

from band2.coding.bits import Bits


@dataclass(frozen=True)
class Crc:
    """An unreflected CRC. `polynomial` leaves out the top term.

    >>> from band2.coding.bits import from_bytes
    >>> hex(Crc(16, 0x1021, preset=0xFFFF, invert=0xFFFF).of(from_bytes(b"123456789")))
    '0xd64e'
    """

    width: int
    polynomial: int
    preset: int = 0
    invert: int = 0

    def of(self, bits: Bits) -> int:
        """Return the check word of a message, whose first bit is its highest power."""
        register, top, mask = self.preset, self.width - 1, (1 << self.width) - 1
        for bit in bits.tolist():
            register = (register << 1 & mask) ^ (self.polynomial if (register >> top) ^ bit else 0)
        return register ^ self.invert
