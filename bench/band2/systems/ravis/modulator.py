"""The transmitter of the RAVIS-shaped test signal. No RAVIS receiver can decode it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field, field_validator

from band2.dsp.signal import Samples, Signal
from band2.systems.modulator import DigitalOptions, Fidelity, Modulator
from band2.systems.payload import Payload
from band2.systems.ravis.constellations import map_cells
from band2.systems.ravis.parameters import WIDTHS, CodeRate, ConstellationName, Profile, Width
from band2.systems.ravis.stand_in_coding import disperse, inner_encode, interleave
from band2.systems.ravis.stand_in_frame import layout, pilot_cells, signalling_cells


class RavisOptions(DigitalOptions):
    """The settings of every width."""

    constellation: ConstellationName = Field(default="16qam", description="the modulation of the main service channel")
    code_rate: CodeRate = Field(default="2/3", description="the nominal rate of its inner code")

    @field_validator("constellation", mode="before")
    @classmethod
    def _as_printed(cls, name: object) -> object:
        """Take 16-QAM for 16qam."""
        return name.lower().replace("-", "") if isinstance(name, str) else name


def frame_builder(profile: Profile, payload: Payload) -> Callable[[int], Samples]:
    """Return the function that gives the cells of any frame, indexed [symbol, carrier]."""
    known = pilot_cells(profile.width) + signalling_cells(profile)
    data_places = np.flatnonzero(layout(profile.width).data)

    def cells(frame: int) -> Samples:
        messages = payload.bits(frame * profile.frame_bits, profile.frame_bits).reshape(-1, profile.message_bits)
        codewords = inner_encode(profile.bch.encode(disperse(messages)), profile.codeword_bits)
        result = known.copy()
        result.ravel()[data_places] = map_cells(interleave(codewords), profile.bits_per_cell)
        return result

    return cells


def modulate(width: Width, options: RavisOptions, frames: int, rate_hz: float, seed: int) -> Signal:
    """Return a seamless loop of `frames` frames with a mean power of 1."""
    cells = frame_builder(Profile(width, options.constellation, options.code_rate), options.payload_source(seed))
    shaped = options.shaping == "filter"
    return width.ofdm.modulate(cells, frames, rate_hz, symbol_power=width.ofdm.carriers, shaped=shaped)


def _fidelity(width: Width) -> Fidelity:
    standard = ["OFDM timing", "carrier counts", "constellations", "BCH code"]
    stand_ins = ["data frame", "energy dispersal", "inner code, for the LDPC", "interleavers", "pilots", "signalling"]
    (stand_ins if width.khz == 100 else standard).append("block sizes")
    summary = "has the spectrum of RAVIS (GOST R 54309-2011), but no RAVIS receiver can decode it"
    return Fidelity(summary, tuple(standard), tuple(stand_ins))


def _modulator(width: Width) -> Modulator[RavisOptions]:
    return Modulator(
        defaults=RavisOptions(),
        fidelity=_fidelity(width),
        frame_s=lambda _: width.frame_s,
        least_rate_hz=lambda options: width.ofdm.least_rate_hz(shaped=options.shaping == "filter"),
        modulate=partial(modulate, width),
    )


MODULATORS = {system: _modulator(width) for system, width in WIDTHS.items()}
