"""The table of systems, and where each one's parts lie. Importing it loads no modulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from band2.errors import unknown_name

if TYPE_CHECKING:
    from band2.systems.modulator import Modulator

BAND_II_HZ = (87.5e6, 108e6)
HD_SPACING_HZ = 744_187.5 / 2048


@dataclass(frozen=True)
class Part:
    """A digital block or an FM carrier, with a mask and a 0 dBc of its own."""

    name: str
    mask: str
    offset_hz: float
    half_width_hz: float
    """Half the width of the mask's flat top, which is the part's channel."""


FM_HOST = Part("FM host", "fm", 0.0, 100e3)


@dataclass(frozen=True)
class System:
    """A named signal."""

    name: str
    title: str
    family: Literal["fm", "drm", "hd_radio", "ravis"]
    """The package that holds its modulator and receiver."""
    mask: str
    half_width_hz: float
    block_offset_hz: float = 0.0
    """How far an HD Radio block's true centre lies from the reference frequency."""
    blocks: int = 1

    def parts(self, options: Mapping[str, object]) -> tuple[Part, ...]:
        """Return the parts, from low to high, given HD Radio's options `side` and `host`.

        >>> [(part.name, round(part.offset_hz)) for part in find_system("hd-mp9").parts({"host": "fm"})]
        [('FM host', 0), ('upper block', 163881)]
        """
        if not self.block_offset_hz:
            return (Part("signal", self.mask, 0.0, self.half_width_hz),)
        parts = [
            Part(f"{side} block", self.mask, sign * self.block_offset_hz, self.half_width_hz)
            for side, sign in (("lower", -1), ("upper", 1))
            if self.blocks == 2 or side == options.get("side", "upper")
        ]
        if options.get("host") == "fm":
            parts.append(FM_HOST)
        return tuple(sorted(parts, key=lambda part: part.offset_hz))

    def modulator(self) -> "Modulator[Any]":
        """Load the family's modulator, set up for this system."""
        modulator: Modulator[Any] = import_module(f"band2.systems.{self.family}.modulator").MODULATORS[self.name]
        return modulator


SYSTEMS = {
    system.name: system
    for system in (
        System("fm", "FM, mono or stereo, with RDS", "fm", "fm", 100e3),
        System("drm-4qam", "DRM mode E, 4-QAM, 49.7 kbit/s", "drm", "drm", 50e3),
        System("drm-16qam", "DRM mode E, 16-QAM, 149.1 kbit/s", "drm", "drm", 50e3),
        System("hd-mp1", "HD Radio MP1, two 70 kHz blocks", "hd_radio", "hd-70", 35e3, 451 * HD_SPACING_HZ, 2),
        System("hd-mp11", "HD Radio MP11, two 100 kHz blocks", "hd_radio", "hd-100", 50e3, 413 * HD_SPACING_HZ, 2),
        System("hd-mp8", "HD Radio 100 kHz block, for MP8", "hd_radio", "hd-100", 50e3, 413 * HD_SPACING_HZ),
        System("hd-mp9", "HD Radio MP9-like 70 kHz block", "hd_radio", "hd-70", 35e3, 451 * HD_SPACING_HZ),
        System("hd-mp19", "HD Radio 100 kHz block, for MP19", "hd_radio", "hd-100", 50e3, 413 * HD_SPACING_HZ),
        System("ravis-100", "RAVIS-shaped test signal, 100 kHz", "ravis", "ravis-100", 50e3),
        System("ravis-200", "RAVIS-shaped test signal, 200 kHz", "ravis", "ravis-200", 100e3),
        System("ravis-250", "RAVIS-shaped test signal, 250 kHz", "ravis", "ravis-250", 125e3),
    )
}


def find_system(name: str) -> System:
    """Return the system of that name, in any letter case."""
    try:
        return SYSTEMS[name.strip().lower()]
    except KeyError:
        raise unknown_name("system", name, SYSTEMS) from None
