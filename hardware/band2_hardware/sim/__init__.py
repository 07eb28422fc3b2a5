"""A seeded model of a transmitter, a cable and a receiver. It runs as fast as it can, not in real time."""

from band2_hardware.media import Media
from band2_hardware.radio import Radio
from band2_hardware.sim.radio import SimRadio
from band2_hardware.sim.settings import parse_settings


def open_radio(address: str, *, media: Media | None = None) -> Radio:
    """Open `sim:<address>`. A device under test takes its signal from `media`."""
    return SimRadio(f"sim:{address}", parse_settings(address), media or Media())
