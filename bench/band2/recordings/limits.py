"""The limits on what a recording may ask of the reader. Each is far above real use; docs/formats.md lists them."""

from band2.errors import InputError

MAX_METADATA_BYTES = 16 << 20
MAX_ITEMS = 100_000
"""Captures in SigMF metadata, elements in XML."""
MAX_JSON_GROUPS = 500_000
"""Objects and lists, which are mostly annotations."""
MAX_PARTS = 10_000
"""Members of an archive, chunks of a WAV file, tags of a waveform, variables of a MATLAB file."""
MAX_EXPANDED_BYTES = 256 << 20
"""Compressed data cannot be read in place, so it is held in memory."""
MAX_CHANNELS = 64
MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 1e10
MAX_FREQUENCY_HZ = 1e12
MAX_FLOOR_POINTS = 2_000_000


def over_limit(name: str, what: str, cure: str = "check that it is the right file") -> InputError:
    """Return the error for a file past a limit.

    >>> print(over_limit("x.wav", "10000 chunks"))
    x.wav is over the limit of 10000 chunks; check that it is the right file
    """
    return InputError(f"{name} is over the limit of {what}; {cure}")


def check_rate(name: str, rate_hz: float, cure: str) -> None:
    """Refuse a sample rate that no radio or analyser has."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"{name}: a sample rate of {rate_hz:g} S/s is outside the limits of 1 S/s to 10 GS/s; {cure}")
