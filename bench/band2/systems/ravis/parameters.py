"""What is known of RAVIS, from GOST R 54309-2011 and Table 6 of the supplement to ECC Report 141.

The optional side channels are left out, so the main service channel has every data cell.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from band2.coding.bch import BchCode
from band2.dsp.ofdm import Ofdm

ConstellationName: TypeAlias = Literal["qpsk", "16qam", "64qam"]
CodeRate: TypeAlias = Literal["1/2", "2/3", "3/4"]

BITS_PER_CELL: dict[ConstellationName, int] = {"qpsk": 2, "16qam": 4, "64qam": 6}
CODE_RATES: tuple[CodeRate, ...] = ("1/2", "2/3", "3/4")
SYMBOLS_PER_FRAME = 41

_BCH_12 = BchCode(0x17DB333CFA116C167D85C67E0421FB7)
_BCH_13 = BchCode(0x49F6683F5406A83DB922C9F0A587B92D3)
_BCH_14 = BchCode(0x1DBFD25EB862E4274CBBD64BDA7F7B65CC0F)
"""Each generator is the product of the standard's ten polynomials for GF(2^m), and corrects ten errors."""


@dataclass(frozen=True)
class Width:
    """One of the three channel widths."""

    khz: int
    last_carrier: int
    data_carriers: int
    message_bits: tuple[int, int, int]
    """K_bch at each of the code rates."""
    bch_codes: tuple[BchCode, BchCode, BchCode]

    @property
    def ofdm(self) -> Ofdm:
        return Ofdm(useful_s=2.25e-3, guard_divisor=8, last_carrier=self.last_carrier)

    @property
    def frame_s(self) -> float:
        return SYMBOLS_PER_FRAME * self.ofdm.symbol_s


WIDTHS = {
    # Stand-in sizes: the multiple of 8 nearest rate × N_ldpc less the BCH parity, which is within a byte of all the
    # sizes that are known. The other two rows are from the standard's Table 6.
    "ravis-100": Width(100, 107, 196, (3896, 5224, 5896), (_BCH_12, _BCH_13, _BCH_13)),
    "ravis-200": Width(200, 219, 400, (8056, 10_792, 12_160), (_BCH_14,) * 3),
    "ravis-250": Width(250, 276, 504, (10_192, 13_640, 15_360), (_BCH_14,) * 3),
}


@dataclass(frozen=True)
class Profile:
    """One of the 27 combinations.

    >>> profile = Profile(WIDTHS["ravis-200"], "qpsk", "1/2")
    >>> profile.message_bits, profile.bch.parity_bits, profile.codeword_bits, round(profile.bit_rate)
    (8056, 140, 16400, 155250)
    """

    width: Width
    constellation: ConstellationName
    code_rate: CodeRate

    @property
    def bits_per_cell(self) -> int:
        """Also the number of codewords in a frame."""
        return BITS_PER_CELL[self.constellation]

    @property
    def message_bits(self) -> int:
        """K_bch: the payload of one codeword."""
        return self.width.message_bits[CODE_RATES.index(self.code_rate)]

    @property
    def codeword_bits(self) -> int:
        """N_ldpc."""
        return SYMBOLS_PER_FRAME * self.width.data_carriers

    @property
    def frame_bits(self) -> int:
        """The payload of one frame."""
        return self.bits_per_cell * self.message_bits

    @property
    def bit_rate(self) -> float:
        return self.frame_bits / self.width.frame_s

    @property
    def bch(self) -> BchCode:
        return self.width.bch_codes[CODE_RATES.index(self.code_rate)]


def profiles(width: Width) -> tuple[Profile, ...]:
    """Return the nine combinations of one width."""
    return tuple(Profile(width, constellation, rate) for constellation in BITS_PER_CELL for rate in CODE_RATES)
