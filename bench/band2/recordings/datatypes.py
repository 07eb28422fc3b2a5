"""How complex samples are stored, by their SigMF names, and their conversion to and from floats."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Samples
from band2.errors import InputError, unknown_name

Octets: TypeAlias = NDArray[np.uint8]

MAX_MAGNITUDE = 1e10
"""Above any 32-bit count, yet small enough that the power of a long transform fits single precision."""

_NAME = re.compile(r"c(f32|f64|[iu]8|[iu]16|[iu]32|i24)(?:_(le|be))?(?:[ ,:_-](planar|interleaved))?")
_COMMON = ("cf32_le", "cf64_le", "ci32_le", "ci16_le", "ci8", "cu8")
_OTHER_TOOLS = {"cs8": "ci8", "sc8": "ci8", "cs16": "ci16", "sc16": "ci16", "cs32": "ci32", "fc32": "cf32"}
HARMLESS_ROUNDING_DBC = -100
"""Rounding noise in 1 kHz that lies 10 dB under the lowest limit of any mask."""


@dataclass(frozen=True)
class Datatype:
    """The type of I and of Q. A stored value x stands for (x − `zero`) × `step`."""

    kind: str
    """As in SigMF and numpy: "f", "i" or "u"."""
    bits: int
    big_endian: bool = False
    zero: float = 0.0
    step: float = 1.0
    """For an integer, the power of two that puts full scale at 1."""
    order: str | None = None
    """Either "planar" (all I, then all Q) or "interleaved", if the user gave one. The default is interleaved."""

    @property
    def name(self) -> str:
        ending = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{self.bits}{ending}{' planar' if self.order == 'planar' else ''}"

    @property
    def is_integer(self) -> bool:
        return self.kind != "f"

    @property
    def sample_bytes(self) -> int:
        return self.bits // 4

    @property
    def component(self) -> np.dtype[Any]:
        """The numpy type that holds I or Q."""
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{4 if self.bits == 24 else self.bits // 8}")

    @property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value of I or Q that can be stored.

        >>> parse_datatype("ci8").extremes, parse_datatype("cu8").extremes
        ((-1.0, 0.9921875), (-0.99609375, 0.99609375))
        """
        if not self.is_integer:
            return -MAX_MAGNITUDE, MAX_MAGNITUDE
        lowest = -self.zero * self.step if self.kind == "u" else -1.0
        return lowest, lowest + 2 - self.step

    def rounding_noise(self, rate_hz: float) -> float:
        """Return the power in 1 kHz that rounding to an integer type adds."""
        return self.step**2 / 6 * 1e3 / rate_hz

    def holds(self, lowest: float, highest: float) -> bool:
        """Say whether all of a range of values can be stored, once rounded."""
        slack = self.step / 2 if self.is_integer else 0
        return self.extremes[0] - slack <= lowest and highest < self.extremes[1] + slack

    def values(self, stored: Octets) -> NDArray[Any]:
        """Return the stored numbers, unscaled."""
        if self.bits != 24:
            return stored.view(self.component)
        words = np.zeros((len(stored) // 3, 4), np.uint8)
        words[:, slice(0, 3) if self.big_endian else slice(1, 4)] = stored.reshape(-1, 3)
        widened: NDArray[np.int32] = words.reshape(-1).view(self.component) >> 8
        return widened

    def decode(self, values: NDArray[Any]) -> Samples:
        """Scale stored numbers, I and Q in turn, to samples, in place where their type allows."""
        if self.zero and self.bits > 24:
            # Single precision would round a small signal away before its offset is taken off.
            floats = (values - self.zero).astype(np.float32)
        else:
            floats = values.astype(np.float32, copy=False)
            if self.zero:
                floats -= self.zero
        if self.step != 1:
            floats *= self.step
        samples: Samples = floats.view(np.complex64)
        return samples

    def encode(self, samples: NDArray[Any]) -> Octets:
        """Return samples as stored, rounded to the nearest step. Raise OverflowError rather than wrap or clip.

        >>> parse_datatype("ci8").encode(np.array([0.5 - 0.012j])).view(np.int8).tolist()
        [64, -2]
        """
        values = np.ascontiguousarray(samples, np.complex64).reshape(-1).view(np.float32)
        if len(values) and not self.holds(float(values.min()), float(values.max())):
            raise OverflowError(
                f"I or Q reaches {np.abs(values).max():.6g}; {self.name} ends at {self.extremes[1]:.6g}"
            )
        if self.is_integer:
            scaled = np.multiply(values, 1 / self.step, dtype=np.float64 if self.zero else np.float32)
            if self.zero:
                scaled += self.zero
            values = np.rint(scaled, out=scaled)
        stored = values.astype(self.component, copy=False).view(np.uint8)
        if self.bits == 24:
            return stored.reshape(-1, 4)[:, slice(1, 4) if self.big_endian else slice(0, 3)].reshape(-1)
        return stored


def parse_datatype(name: str) -> Datatype:
    """Return the type with a SigMF name. Little-endian is the default, and " planar" may follow.

    >>> parse_datatype("CI16").name, parse_datatype("cs8").step
    ('ci16_le', 0.0078125)
    """
    spelled = name.strip().lower()
    match = _NAME.fullmatch(_OTHER_TOOLS.get(spelled, spelled))
    if match is None:
        if is_real(spelled):
            raise InputError(f"{name} is a real-valued type, and band2 needs I and Q; use one such as ci16_le")
        raise unknown_name("sample type", name[:40], _COMMON)
    kind, bits = match[1][0], int(match[1][1:])
    # rtl_sdr, the source of nearly all cu8, has its zero between two codes.
    zero = 0.0 if kind != "u" else 127.5 if bits == 8 else 2.0 ** (bits - 1)
    step = 1.0 if kind == "f" else 2.0 ** (1 - bits)
    return Datatype(kind, bits, match[2] == "be" and bits > 8, zero, step, match[3])


def is_real(name: str) -> bool:
    """Say whether this is the SigMF name of a real-valued type."""
    return name.startswith("r") and _NAME.fullmatch(f"c{name[1:]}") is not None


def datatype_of(component: np.dtype[Any]) -> Datatype:
    """Return the type whose I and Q are each of a numpy type."""
    return parse_datatype(f"c{component.kind}{component.itemsize * 8}_{'be' if component.str[0] == '>' else 'le'}")
