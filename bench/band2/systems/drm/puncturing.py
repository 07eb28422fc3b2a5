"""The mother code, and which of its outputs are sent at each rate."""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.convolutional import ConvolutionalCode
from band2.systems.drm.parameters import Profile

MOTHER_CODE = ConvolutionalCode((0o133, 0o171, 0o145, 0o133, 0o171, 0o145))

_PATTERNS = {
    Fraction(1, 6): "111111",
    Fraction(1, 4): "111100",
    Fraction(1, 3): "111000",
    Fraction(2, 5): "111000 110000",
    Fraction(1, 2): "110000",
    Fraction(4, 7): "110000 101000 110000 100000",
    Fraction(2, 3): "110000 100000",
    Fraction(3, 4): "110000 100000 100000",
}
"""A group for each input bit in turn, in which 1 keeps that generator's output."""
_TAIL_PATTERNS = (
    "110000 110000 110000 110000 110000 110000",
    "111000 110000 110000 110000 110000 110000",
    "111000 110000 110000 111000 110000 110000",
    "111000 111000 110000 111000 110000 110000",
    "111000 111000 110000 111000 111000 110000",
    "111000 111000 111000 111000 111000 110000",
)
"""By the number of coded bits that the body leaves over. Equal error protection never leaves more than five."""


@cache
def kept_outputs(profile: Profile, level: int) -> NDArray[np.bool_]:
    """Return which outputs of the mother code are sent, indexed [step, generator], with the six tail steps."""
    rate, bits = profile.rates[level], profile.level_bits[level]
    kept = np.resize(_parse(_PATTERNS[rate]), (bits + MOTHER_CODE.memory, len(MOTHER_CODE.generators)))
    if profile.tail_patterns:
        kept[bits:] = _parse(_TAIL_PATTERNS[(2 * profile.cells - 12) % rate.denominator])
    return kept


def _parse(pattern: str) -> NDArray[np.bool_]:
    return np.array([[digit == "1" for digit in group] for group in pattern.split()])
