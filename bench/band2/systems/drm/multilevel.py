"""The coding chain from a block of bits to QAM cells, which the FAC, the SDC and the MSC share."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.coding.bits import Bits
from band2.coding.lfsr import Lfsr
from band2.dsp.signal import Samples
from band2.systems.drm.interleaving import bit_order
from band2.systems.drm.parameters import Profile
from band2.systems.drm.puncturing import MOTHER_CODE, kept_outputs

ENERGY_DISPERSAL = Lfsr(5, 9)
AXIS_LEVELS = {
    4: np.array([1, -1], np.float32) / math.sqrt(2),
    16: np.array([3, 1, -1, -3], np.float32) / math.sqrt(10),
}
"""The value on either axis, by y0 + 2·y1, where y0 and y1 are the bits of levels 0 and 1. This is no Gray code."""


def encode_block(bits: Bits, profile: Profile) -> Samples:
    """Return the cells that carry a block, which is first padded with zeros to the profile's length."""
    dispersed = np.pad(bits, (0, profile.bits - len(bits))) ^ _dispersal(profile.bits)
    levels = np.split(dispersed, np.cumsum(profile.level_bits)[:-1])
    labels = sum(encode_level(level_bits, profile, level) << level for level, level_bits in enumerate(levels))
    return np.asarray(AXIS_LEVELS[profile.qam].take(labels)).view(np.complex64)


def encode_level(bits: Bits, profile: Profile, level: int) -> Bits:
    """Return one level's coded, punctured and interleaved bits: two for each cell, that of the real part first."""
    return MOTHER_CODE.encode(bits).T.take(_sent_outputs(profile, level))


@cache
def _sent_outputs(profile: Profile, level: int) -> NDArray[np.intp]:
    """Return puncturing and interleaving as one look-up in the mother code's outputs, taken generator by generator."""
    kept = kept_outputs(profile, level)
    steps, generators = np.nonzero(kept)
    return (generators * len(kept) + steps)[bit_order(profile, level)]


@cache
def _dispersal(count: int) -> Bits:
    return ENERGY_DISPERSAL.bits(count)
