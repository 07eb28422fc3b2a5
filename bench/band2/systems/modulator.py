"""What every family's modulator provides."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from band2.dsp.signal import Signal
from band2.systems.payload import FilePayload, Payload, PrbsPayload


class Options(BaseModel):
    """The settings that `--set` and a plan give. Each field has a description, which `band2 systems` shows."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class DigitalOptions(Options):
    """The settings that all OFDM systems share."""

    shaping: Literal["filter", "none"] = Field(
        default="filter", description="low-pass filter the blocks, or leave them bare"
    )
    payload: Path | None = Field(default=None, description="a file to carry in place of the test sequence")

    def payload_source(self, seed: int) -> Payload:
        return FilePayload(self.payload) if self.payload else PrbsPayload(seed)


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Fidelity:
    """How far a signal follows its standard."""

    summary: str
    standard: tuple[str, ...]
    """The layers that follow the standard."""
    stand_ins: tuple[str, ...]
    """The layers that are this project's own."""


@dataclass(frozen=True)
class Modulator(Generic[OptionsT]):
    """A system's transmitter. A family's `modulator` module has one for each of its systems in `MODULATORS`."""

    defaults: OptionsT
    fidelity: Fidelity
    frame_s: Callable[[OptionsT], float]
    """The shortest time after which the signal can repeat; every duration is a multiple of it."""
    least_rate_hz: Callable[[OptionsT], float]
    """The lowest sample rate that holds the signal."""
    modulate: Callable[[OptionsT, int, float, int], Signal]
    """Given options, a number of frames, a sample rate and a seed, return a seamless periodic signal.

    It has that rate, round(frames × frame_s × rate) samples, and a mean power of 1. It is computed as it is read.
    """
    constant_envelope: bool = False
