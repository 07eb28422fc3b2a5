"""SDRangel's .sdriq: a header of 32 bytes that ends in its own CRC, then pairs of 16 or 24 bits."""

import zlib
from dataclasses import replace

from band2.recordings.datatypes import parse_datatype
from band2.recordings.header import Header, damaged
from band2.recordings.region import Region

_TYPES = {16: parse_datatype("ci16_le"), 24: replace(parse_datatype("ci32_le"), step=2.0**-23)}


def read_sdriq(file: Region) -> Header:
    """Read a recording whose header is intact."""
    rate_hz, center_hz, bits, crc = file.unpack("<IQ8xI4xI")
    if crc != zlib.crc32(file.read(0, 28)) or bits not in _TYPES:
        raise damaged(file.name, "its header fails its CRC or states neither 16 nor 24 bits")
    return Header("sdriq", file.part(32), _TYPES[bits], float(rate_hz), float(center_hz) or None)
