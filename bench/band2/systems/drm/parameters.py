"""The dimensions of mode E, and its coding profiles with equal error protection."""

from dataclasses import dataclass
from fractions import Fraction

from band2.dsp.ofdm import Ofdm

OFDM = Ofdm(useful_s=2.25e-3, guard_divisor=9, last_carrier=106)
"""ECC Report 141 supplement, Table 2. All 213 carriers are in use, the one at 0 Hz too."""
SYMBOLS_PER_FRAME = 40
FRAMES_PER_SUPER_FRAME = 4
SUPER_FRAME_S = 0.4

FAC_CELLS = 244
SDC_CELLS = 936
MULTIPLEX_CELLS = 7460
"""N_MUX, the cells of one 100 ms multiplex frame."""


@dataclass(frozen=True)
class Profile:
    """How a block of bits becomes `cells` cells: one level for 4-QAM, two for 16-QAM.

    >>> MSC_PROFILES[16, 2].level_bits, MSC_PROFILES[16, 2].bits
    ((4969, 9938), 14907)
    """

    cells: int
    rates: tuple[Fraction, ...]
    """The code rate of each level."""
    tail_patterns: bool = True
    """Whether the six tail steps have puncturing patterns of their own. Only the FAC's have not."""

    @property
    def qam(self) -> int:
        return 1 << 2 * len(self.rates)

    @property
    def level_bits(self) -> tuple[int, ...]:
        """The bits that each level takes, level 0 first."""
        if not self.tail_patterns:
            return tuple(int(2 * self.cells * rate) - 6 for rate in self.rates)
        return tuple(rate.numerator * ((2 * self.cells - 12) // rate.denominator) for rate in self.rates)

    @property
    def bits(self) -> int:
        return sum(self.level_bits)


def _profile(cells: int, *rates: str) -> Profile:
    return Profile(cells, tuple(Fraction(rate) for rate in rates))


FAC_PROFILE = Profile(FAC_CELLS, (Fraction(1, 4),), tail_patterns=False)
SDC_PROFILES = (_profile(SDC_CELLS, "1/2"), _profile(SDC_CELLS, "1/4"))
"""By SDC mode."""
MSC_PROFILES = {
    (4, 0): _profile(MULTIPLEX_CELLS, "1/4"),
    (4, 1): _profile(MULTIPLEX_CELLS, "1/3"),
    (4, 2): _profile(MULTIPLEX_CELLS, "2/5"),
    (4, 3): _profile(MULTIPLEX_CELLS, "1/2"),
    (16, 0): _profile(MULTIPLEX_CELLS, "1/6", "1/2"),
    (16, 1): _profile(MULTIPLEX_CELLS, "1/4", "4/7"),
    (16, 2): _profile(MULTIPLEX_CELLS, "1/3", "2/3"),
    (16, 3): _profile(MULTIPLEX_CELLS, "1/2", "3/4"),
}
"""By constellation size and protection level."""
