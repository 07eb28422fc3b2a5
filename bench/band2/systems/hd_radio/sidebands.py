"""The digital blocks, described for the shared OFDM receiver and filtered apart from the FM host."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from band2.dsp.filters import filtered, lowpass
from band2.dsp.ofdm_symbols import Numerology, Sync
from band2.dsp.ofdm_tracking import Burst, PilotLayout, acquire, follow
from band2.dsp.signal import Floats, Signal
from band2.systems.hd_radio.control import Control
from band2.systems.hd_radio.long_echoes import equalise_by_data
from band2.systems.hd_radio.parameters import (
    OUTERMOST,
    PARTITION,
    RATE_HZ,
    SIDES,
    SPACING_HZ,
    SYMBOL,
    SYMBOLS_PER_BLOCK,
    SYMBOLS_PER_FRAME,
    Indices,
    Mode,
    Side,
)
from band2.systems.reception import MAX_OFFSET_HZ, TunedSamples

NUMEROLOGY = Numerology(SPACING_HZ, SYMBOL / RATE_HZ, windowed=True)
BURST_SYMBOLS = 2 * SYMBOLS_PER_BLOCK
"""A block pair, in which one PDU of P3 or P4 starts."""

_RATE_HZ = RATE_HZ * 5 / 8
"""The lowest rate that holds both blocks with room for a filter, and has whole samples in the taper."""
_SKIRT_HZ = 2.5e3
"""A symbol has no guard, so cutting a block's skirt nearer than this would limit its MER."""
_HOST_SLOPE_HZ = 10e3
_HOST_ATTENUATION_DB = 80.0
_HOST_SAMPLES = 4096
"""The host's envelope is constant, so this many samples are enough to give its power."""


@dataclass(frozen=True)
class Sidebands:
    """Which blocks a recording holds, and what they signal."""

    mode: Mode
    control: Control
    sides: tuple[Side, ...]
    """From low to high, as they lie in the recording."""
    mirrored: bool = False

    @cached_property
    def subcarriers(self) -> Indices:
        """The standard's k of each column of the layout."""
        sent = [SIDES[SIDES.index(side) ^ self.mirrored] for side in self.sides]
        return np.sort(np.concatenate([self.mode.subcarriers(side) for side in sent]))[::-1]

    @cached_property
    def layout(self) -> PilotLayout:
        """On air, subcarrier k is carrier −k and its cell is conjugated."""
        references = (OUTERMOST - np.abs(self.subcarriers)) % PARTITION == 0
        pilots = np.zeros((SYMBOLS_PER_FRAME, len(self.subcarriers)), np.complex64)
        pilots[:, references] = self.control.signs(self.subcarriers[references]) * (1 - 1j) / math.sqrt(2)
        return PilotLayout(NUMEROLOGY, -self.subcarriers.astype(np.int64), pilots, 1, BURST_SYMBOLS)

    def bursts(self, channel: Signal) -> Iterator[Burst]:
        """Follow the blocks through the output of `baseband`."""
        signal = blocks_of(channel, self.mode)

        def find(start_s: float) -> Sync | None:
            # The reference cells are the same in an inverted spectrum, so this search cannot detect an inversion.
            sync = acquire(signal, self.layout, start_s, MAX_OFFSET_HZ)
            return sync and replace(sync, mirrored=self.mirrored)

        return (equalise_by_data(burst, self.layout) for burst in follow(signal, self.layout, find))


def baseband(tuning: TunedSamples) -> Signal:
    """Return both blocks and what lies between them, with the reference frequency at 0 Hz."""
    pass_hz = OUTERMOST * SPACING_HZ + MAX_OFFSET_HZ + _SKIRT_HZ
    return tuning.baseband(_RATE_HZ, pass_hz=pass_hz, stop_hz=_RATE_HZ / 2)


def host_of(channel: Signal, mode: Mode) -> Signal:
    """Return what lies between the blocks."""
    return filtered(channel, _host_taps(mode))


def host_power(channel: Signal, mode: Mode, end_s: float) -> float:
    """Return the power of what lies between the blocks, from a few samples that end at `end_s`."""
    taps = _host_taps(mode).astype(np.float32)
    count = _HOST_SAMPLES + len(taps) - 1
    run = channel.read(round(end_s * channel.rate_hz) - count, count)
    return sum(float(np.mean(np.convolve(axis, taps, "valid") ** 2)) for axis in (run.real, run.imag))


def blocks_of(channel: Signal, mode: Mode) -> Signal:
    """Return the signal without the host, which would hide the symbol timing and leak into the blocks' subcarriers."""
    taps = -_host_taps(mode)
    taps[len(taps) // 2] += 1
    return filtered(channel, taps)


@cache
def _host_taps(mode: Mode) -> Floats:
    stop_hz = mode.innermost * SPACING_HZ - MAX_OFFSET_HZ - _SKIRT_HZ
    return lowpass(stop_hz - _HOST_SLOPE_HZ, stop_hz, _RATE_HZ, _HOST_ATTENUATION_DB)
