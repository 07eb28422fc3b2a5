"""The DRM mode E transmitter."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from band2.dsp.signal import Samples, Signal
from band2.systems.drm.cell_map import cell_map
from band2.systems.drm.interleaving import CELL_INTERLEAVER_DEPTH, cell_order
from band2.systems.drm.multilevel import AXIS_LEVELS, encode_block
from band2.systems.drm.parameters import FAC_PROFILE, FRAMES_PER_SUPER_FRAME, MULTIPLEX_CELLS, OFDM, SUPER_FRAME_S
from band2.systems.drm.signalling import Multiplex, Service, fac_block, sdc_block, sdc_entities, sdc_field_bits
from band2.systems.modulator import DigitalOptions, Fidelity, Modulator
from band2.systems.payload import Payload

FIDELITY = Fidelity(
    summary="bit-exact",
    standard=(
        "OFDM and framing",
        "time, gain and AFS reference cells",
        "FAC",
        "SDC",
        "MSC energy dispersal, multilevel coding and interleaving",
    ),
    stand_ins=("the payload, a test sequence or a file's bytes sent as a data service, with no audio",),
)


class DrmOptions(DigitalOptions):
    """The settings of 4-QAM. Those of 16-QAM differ in the constellation alone."""

    qam: ClassVar[int] = 4

    protection_level: int = Field(
        default=1, ge=0, le=3, description="MSC code rate, from 0 (most robust) to 3 (fastest)"
    )
    sdc_mode: int = Field(default=1, ge=0, le=1, description="SDC code rate: 0 for 1/2, 1 for 1/4")
    label: str = Field(
        default="BAND II TEST", min_length=1, max_length=16, description="service label, up to 16 characters"
    )
    service_id: str = Field(default="000001", description="service identifier, up to 6 hexadecimal digits")

    @field_validator("service_id")
    @classmethod
    def _hexadecimal(cls, text: str) -> str:
        if not re.fullmatch("(0x)?[0-9a-f]{1,6}", text.lower()):
            raise ValueError("a service identifier is up to 6 hexadecimal digits, like 01E2A4")
        return text

    @property
    def multiplex(self) -> Multiplex:
        return Multiplex(self.qam, self.protection_level, self.sdc_mode, Service(int(self.service_id, 16), self.label))

    @model_validator(mode="after")
    def _label_fits(self) -> Self:
        if len(sdc_entities(self.multiplex)) > sdc_field_bits(self.multiplex.sdc_profile):
            raise ValueError("the label takes more bytes than the SDC has; shorten it or set sdc_mode=0")
        return self


class Drm16Options(DrmOptions):
    """The settings of 16-QAM."""

    qam: ClassVar[int] = 16


def super_frames(multiplex: Multiplex, payload: Payload, count: int) -> Callable[[int], Samples]:
    """Return the function that gives the cells of each of `count` super frames, indexed [symbol, carrier].

    The last multiplex frames fill the cell interleaver for the first, so that a receiver decodes across a loop's seam.
    """
    layout, stream_bits, frames = cell_map(), 8 * multiplex.stream_bytes, count * FRAMES_PER_SUPER_FRAME
    fixed = layout.references.copy()
    fixed[layout.fac] = np.concatenate(
        [encode_block(fac_block(multiplex, frame), FAC_PROFILE) for frame in range(FRAMES_PER_SUPER_FRAME)]
    )
    fixed[layout.sdc] = encode_block(sdc_block(multiplex), multiplex.sdc_profile)
    dummy_cells = np.abs(AXIS_LEVELS[multiplex.qam]).min() * np.array([1 + 1j, 1 - 1j], np.complex64)

    @lru_cache(maxsize=2 * CELL_INTERLEAVER_DEPTH)
    def permuted(frame: int) -> Samples:
        return encode_block(payload.bits(frame * stream_bits, stream_bits), multiplex.msc_profile)[cell_order()]

    def interleaved(frame: int) -> Samples:
        cells = np.empty(MULTIPLEX_CELLS, np.complex64)
        for delay in range(CELL_INTERLEAVER_DEPTH):
            cells[delay::CELL_INTERLEAVER_DEPTH] = permuted((frame - delay) % frames)[delay::CELL_INTERLEAVER_DEPTH]
        return cells

    def super_frame(index: int) -> Samples:
        msc = [interleaved(index * FRAMES_PER_SUPER_FRAME + frame) for frame in range(FRAMES_PER_SUPER_FRAME)]
        cells = fixed.copy()
        cells[layout.msc] = np.concatenate([*msc, dummy_cells])
        return cells

    return super_frame


def modulate(options: DrmOptions, count: int, rate_hz: float, seed: int) -> Signal:
    """Return a loop of `count` super frames."""
    cells = super_frames(options.multiplex, options.payload_source(seed), count)
    return OFDM.modulate(cells, count, rate_hz, symbol_power=cell_map().symbol_power, shaped=options.shaping != "none")


def _modulator(defaults: DrmOptions) -> Modulator[DrmOptions]:
    return Modulator(
        defaults,
        FIDELITY,
        frame_s=lambda options: SUPER_FRAME_S,
        least_rate_hz=lambda options: OFDM.least_rate_hz(shaped=options.shaping != "none"),
        modulate=modulate,
    )


MODULATORS = {"drm-4qam": _modulator(DrmOptions()), "drm-16qam": _modulator(Drm16Options(protection_level=2))}
"""The two signals of the ECC Report 141 supplement, of 49.7 and 149.1 kbit/s."""
