"""MIDAS Blue files of type 1000: a header of 512 bytes, a series of samples, and keywords."""

from band2.errors import InputError
from band2.recordings.datatypes import parse_datatype
from band2.recordings.header import Header, damaged, rate_of_interval, real_valued, stated_number
from band2.recordings.limits import MAX_PARTS, over_limit
from band2.recordings.region import Region

MAGIC = b"BLUE"

_HEADER_BYTES = 512
_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_TYPES = {b"CB": "ci8", b"CI": "ci16", b"CL": "ci32", b"CF": "cf32", b"CD": "cf64"}
_KEYWORD_TYPES = {b"L": "i", b"X": "q", b"F": "f", b"D": "d"}
_HERTZ_UNIT = 3
_CENTER = b"RF_FREQ"


def read_blue(file: Region) -> Header:
    """Read a complex time series. The header and the samples each have their own byte order."""
    header = file.part(0, _HEADER_BYTES)
    header_order, data_order = (_ORDERS.get(mark) for mark in header.unpack("4x4s4s"))
    if header_order is None or data_order is None:
        raise damaged(file.name, "its byte order is neither EEEI nor IEEE")
    detached, start, size, kind, code = header.unpack(f"{header_order}12xi16xddi2s")
    interval_s, unit = header.unpack(f"{header_order}di", 264)
    if code.startswith(b"S"):
        raise real_valued(file.name, "its Blue format is scalar")
    if kind // 1000 != 1 or code not in _TYPES or unit == _HERTZ_UNIT or detached:
        raise InputError(
            f"{file.name} is a Blue file, but not a time series with its data attached; "
            "save it as type 1000 in format CB, CI, CL, CF or CD"
        )
    if not (start.is_integer() and size.is_integer() and start >= _HEADER_BYTES):
        raise damaged(file.name, "the start or size of its data is not a count of bytes")
    placeholder = "the sample interval is 1 s, which is usually a placeholder; pass the true rate with --rate"
    return Header(
        "blue",
        file.part(int(start), int(size)),
        parse_datatype(_TYPES[code] + ("_le" if data_order == "<" else "_be")),
        rate_of_interval(interval_s),
        stated_number(file.name, _CENTER.decode(), _center_keyword(file, header_order)),
        warnings=(placeholder,) if interval_s == 1 else (),
    )


def _center_keyword(file: Region, order: str) -> object:
    """A keyword is either NAME=text in the main header, or a typed record in the extended one."""
    for keyword in file.unpack("92s", 164)[0].split(b"\0"):
        if keyword.startswith(_CENTER + b"="):
            return keyword.partition(b"=")[2].decode("latin-1")
    block, size = file.unpack(f"{order}II", 24)
    extended, offset = file.part(block * _HEADER_BYTES if size else 0, size), 0
    for _ in range(MAX_PARTS):
        if offset + 8 > extended.size:
            return None
        record_bytes, other_bytes, name_bytes, kind = extended.unpack(f"{order}IHBc", offset)
        if not 8 <= other_bytes <= record_bytes:
            return None
        value = extended.part(offset + 8, record_bytes - other_bytes)
        if extended.read(offset + 8 + value.size, name_bytes) == _CENTER:
            if kind in _KEYWORD_TYPES:
                return value.unpack(order + _KEYWORD_TYPES[kind])[0]
            return value.read(0, 64).decode("latin-1").strip("\0")
        offset += record_bytes
    raise over_limit(file.name, f"{MAX_PARTS} keywords")
