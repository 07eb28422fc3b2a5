"""The HD Radio transmitter: payload, Layer 2, Layer 1, symbols, shaping and the FM host."""

import math
import re
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from band2.coding.bits import Bits
from band2.dsp.filters import lowpass
from band2.dsp.resample import resample
from band2.dsp.signal import Floats, Signal
from band2.systems.fm.modulator import host_signal
from band2.systems.hd_radio import layer2
from band2.systems.hd_radio.layer1 import Pdus, frame_builder
from band2.systems.hd_radio.parameters import (
    FRAME_S,
    OUTERMOST,
    P1,
    PIDS,
    RATE_HZ,
    SPACING_HZ,
    SYSTEM_MODES,
    LogicalChannel,
    Mode,
    Side,
)
from band2.systems.hd_radio.pids import Station, encode_station
from band2.systems.hd_radio.symbols import synthesise
from band2.systems.modulator import DigitalOptions, Fidelity, Modulator
from band2.systems.payload import Payload

BASIC_LEVEL_DBC = -23.0
"""One sideband of the basic hybrid, whose two add up to −20 dBc."""

_FLAT_BEYOND_HZ, _STOP_BEYOND_HZ = 1.5e3, 7.5e3
"""Where the shaping filter's slope starts and ends, from a block's outer subcarriers."""
_ATTENUATION_DB = 70.0
_LEAST_RATE_HZ = 420e3
"""Holds the outermost subcarriers, at ±198.4 kHz, and the filter's slopes."""
_MOST_OVERSAMPLING = 8
_HOST_RATE_HZ = RATE_HZ / 2
"""A host that is to be filtered is made at this rate. Only its sidebands beyond 243 kHz alias into what is kept."""


def _level(which: str) -> Any:
    return Field(default=BASIC_LEVEL_DBC, ge=-60, le=0, description=f"the power of {which} against the FM host's")


class HdOptions(DigitalOptions):
    """The settings of every HD Radio system."""

    name: str = Field(default="TEST-FM", description="the station name: up to four letters, with or without -FM")
    country: str = Field(default="US", description="the two letters of the station's country")
    facility: int = Field(default=141, ge=0, lt=2**19, description="the station's facility number")
    host: Literal["none", "fm"] = Field(default="none", description="add an FM carrier with programme-like noise")

    @field_validator("name")
    @classmethod
    def _spellable(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Z?*$-][A-Z ?*$-]{0,3}(-FM)?", name.upper()):
            raise ValueError(
                "a station name is one to four of A to Z, space and ?-*$, then -FM or nothing, like WXYZ-FM"
            )
        return name.upper()

    @field_validator("country")
    @classmethod
    def _two_letters(cls, country: str) -> str:
        if not re.fullmatch("[A-Z]{2}", country.upper()):
            raise ValueError("a country is two letters, like US")
        return country.upper()


class TwoBlockOptions(HdOptions):
    """The settings of MP1 and MP11. Without a host, only the difference of the levels counts."""

    lower_dbc: float = _level("the block below the reference frequency")
    upper_dbc: float = _level("the block above the reference frequency")

    @property
    def levels_dbc(self) -> dict[Side, float]:
        return {"lower": self.lower_dbc, "upper": self.upper_dbc}


class OneBlockOptions(HdOptions):
    """The settings of MP8, MP9 and MP19."""

    side: Literal["upper", "lower"] = Field(
        default="upper", description="put the block above or below the reference frequency"
    )
    level_dbc: float = _level("the block")

    @property
    def levels_dbc(self) -> dict[Side, float]:
        return {self.side: self.level_dbc}


def modulate(mode: Mode, options: TwoBlockOptions | OneBlockOptions, frames: int, rate_hz: float, seed: int) -> Signal:
    """Return a seamless loop of `frames` L1 frames with a mean power of 1."""
    levels = {side: 10 ** (dbc / 10) for side, dbc in options.levels_dbc.items()}
    total = sum(levels.values()) + (options.host == "fm")
    powers = {side: level / total for side, level in levels.items()}
    shaped = options.shaping == "filter"
    # A bare signal is made at the rate asked for or above it, so that it keeps its skirts.
    oversampling = 1 if shaped else min(math.ceil(rate_hz / RATE_HZ), _MOST_OVERSAMPLING)

    station = Station(options.name, options.country, options.facility)
    cells = frame_builder(mode, looping_pdus(mode, options.payload_source(seed), station, frames))
    signal = synthesise(cells, frames, mode, powers, oversampling)
    if options.host == "fm":
        signal += _host(mode, signal, seed, total**-0.5, shaped=shaped)
    if shaped:
        return resample(signal, rate_hz, stop_hz=_LEAST_RATE_HZ / 2, taps=_shaping_filter(mode, options))
    return resample(signal, rate_hz, pass_hz=None if rate_hz == signal.rate_hz else 0.49 * min(rate_hz, signal.rate_hz))


def looping_pdus(mode: Mode, payload: Payload, station: Station, frames: int) -> Pdus:
    """Deal the payload out to P1, P3 and P4 in turn, a frame at a time.

    The frames before the first are the last ones, so the convolutional interleavers are full from the start.
    """
    channels = (P1, *mode.extended)
    sizes = [channel.pdus_per_frame * layer2.payload_bits(channel) for channel in channels]
    pids = np.tile(encode_station(station), (PIDS.pdus_per_frame, 1))

    def pdus(channel: LogicalChannel, frame: int) -> Bits:
        if channel == PIDS:
            return pids
        turn = channels.index(channel)
        return layer2.wrap(payload.bits(frame % frames * sum(sizes) + sum(sizes[:turn]), sizes[turn]), channel)

    return pdus


def _host(mode: Mode, blocks: Signal, seed: int, amplitude: float, *, shaped: bool) -> Signal:
    """Return the FM host, at the blocks' rate. Shaping cuts its skirts, which would set the innermost cells' MER."""
    if not shaped:
        return host_signal(blocks.duration_s, blocks.rate_hz, seed).scaled(amplitude)
    host = host_signal(blocks.duration_s, _HOST_RATE_HZ, seed)
    taps = amplitude * _host_filter(mode, _HOST_RATE_HZ)
    return resample(host, blocks.rate_hz, taps=taps)


def _shaping_filter(mode: Mode, options: TwoBlockOptions | OneBlockOptions) -> NDArray[np.complex128]:
    """Return the taps of a filter that passes each block, and the host if there is one."""
    half_width_hz = (OUTERMOST - mode.innermost) / 2 * SPACING_HZ
    block = lowpass(half_width_hz + _FLAT_BEYOND_HZ, half_width_hz + _STOP_BEYOND_HZ, RATE_HZ, _ATTENUATION_DB)
    times_s = (np.arange(len(block)) - len(block) // 2) / RATE_HZ
    centres_hz = [-SPACING_HZ * mode.subcarriers(side).mean() for side in options.levels_dbc]
    taps = block * np.exp(2j * np.pi * np.outer(centres_hz, times_s)).sum(axis=0)
    return np.asarray(taps + _host_filter(mode, RATE_HZ) if options.host == "fm" else taps)


def _host_filter(mode: Mode, rate_hz: float) -> Floats:
    """Its slope is that of the blocks' inner side, reversed, so the two add up to one."""
    edge_hz = mode.innermost * SPACING_HZ
    return lowpass(edge_hz - _STOP_BEYOND_HZ, edge_hz - _FLAT_BEYOND_HZ, rate_hz, _ATTENUATION_DB)


_LAYER_1 = ("subcarriers and pulse shape", "reference subcarriers", "scrambling, coding and interleaving")
_CONTENT = "content: an empty audio header and the payload, with no audio"
_BIT_EXACT = Fidelity(
    "Layer 1 and PIDS are bit-exact with gr-nrsc5; no audio", (*_LAYER_1, "PIDS", "Layer 2 control bits"), (_CONTENT,)
)


def _one_sideband(name: str, mode: Mode) -> Fidelity:
    return Fidelity(
        f"one sideband of {mode.name}, with the spectrum of {name}; not conformant",
        ("subcarriers and pulse shape", "width and position of the block", "QPSK"),
        (f"coding, interleaving and control word: those of {mode.name}, as {name}'s are not public", _CONTENT),
    )


def _modulator(system: str, defaults: HdOptions, fidelity: Fidelity) -> Modulator[Any]:
    return Modulator(
        defaults, fidelity, lambda _: FRAME_S, lambda _: _LEAST_RATE_HZ, partial(modulate, SYSTEM_MODES[system])
    )


MODULATORS = {system: _modulator(system, TwoBlockOptions(), _BIT_EXACT) for system in ("hd-mp1", "hd-mp11")} | {
    system: _modulator(
        system, OneBlockOptions(), _one_sideband(system.removeprefix("hd-").upper(), SYSTEM_MODES[system])
    )
    for system in ("hd-mp8", "hd-mp9", "hd-mp19")
}
