"""The settings of the FM transmitter."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from band2.quantities import parse_frequency
from band2.systems.fm.parameters import AUDIO_TOP_HZ, MAX_DEVIATION_HZ
from band2.systems.fm.rds import encode_name
from band2.systems.modulator import Options

Hertz = Annotated[float, BeforeValidator(parse_frequency)]
BUILT_IN_AUDIO = ("noise", "tone", "silence")


class FmOptions(Options):
    """The programme, the multiplex and the deviation."""

    audio: str = Field(default="noise", description="noise (programme-like), tone, silence, or the path of a WAV file")
    tone: Hertz = Field(default=1e3, ge=20, le=AUDIO_TOP_HZ, description="the tone's frequency, such as 1k")
    channel: Literal["both", "left", "right", "opposite"] = Field(
        default="both", description="where the audio goes in stereo; opposite is left with its negative on the right"
    )
    stereo: bool = Field(default=True, description="send the pilot and the difference signal")
    preemphasis: Literal["50", "75", "none"] = Field(default="50", description="the time constant in µs")
    deviation: Hertz = Field(
        default=MAX_DEVIATION_HZ, ge=100, le=150e3, description="peak deviation of the whole multiplex, such as 75k"
    )
    power_dbr: float | None = Field(
        default=None, ge=-40, le=20, description="turn the audio down until the multiplex power is no more than this"
    )
    rds: bool = Field(default=True, description="send RDS")
    pi: str = Field(default="D2B2", description="the RDS programme identification, four hexadecimal digits")
    label: str = Field(default="BAND2", description="the RDS name, up to 8 characters")

    @property
    def preemphasis_s(self) -> float:
        return 0.0 if self.preemphasis == "none" else float(self.preemphasis) * 1e-6

    @field_validator("audio", mode="before")
    @classmethod
    def _built_in_or_file(cls, value: Any) -> str:
        text = str(value)
        if text.lower() in BUILT_IN_AUDIO:
            return text.lower()
        if not Path(text).is_file():
            raise ValueError(f"{text!r} is not a file; name a WAV file or one of {', '.join(BUILT_IN_AUDIO)}")
        return text

    @field_validator("preemphasis", mode="before")
    @classmethod
    def _without_unit(cls, value: Any) -> str:
        text = str(value).lower().removesuffix("us").removesuffix("µs").strip()
        return "none" if text == "0" else text

    @field_validator("pi")
    @classmethod
    def _four_hexadecimal_digits(cls, value: str) -> str:
        digits = value.upper().removeprefix("0X")
        if len(digits) != 4 or not set(digits) <= set("0123456789ABCDEF"):
            raise ValueError(f"{value!r} is not four hexadecimal digits; write it like D2B2")
        return digits

    @field_validator("label")
    @classmethod
    def _fits_rds(cls, value: str) -> str:
        encode_name(value)
        return value
