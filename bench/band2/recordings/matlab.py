"""MATLAB files up to version 7, as Keysight 89600 and Rohde & Schwarz analysers lay them out.

scipy's reader would load every variable whole and expand it without bound, so the elements are walked here.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from band2.errors import InputError
from band2.recordings.archives import expanded
from band2.recordings.datatypes import Octets, datatype_of
from band2.recordings.header import Header, damaged, rate_of_interval, real_valued, stated_number
from band2.recordings.iq_tar import as_complex
from band2.recordings.limits import MAX_PARTS, over_limit
from band2.recordings.region import CHUNK_BYTES, Region, from_planes, interleaved

MAGIC = b"MATLAB "

# The codes of the MAT-File Format manual: how an element is stored, and the class of an array.
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
}
_CLASSES = {4: "u2", 6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "f8", 15: "f8"}
_LEVEL_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED, _CHAR_CLASS, _COMPLEX_FLAG = 14, 15, 4, 0x800
_MAX_NAME_BYTES = 64


@dataclass(frozen=True)
class _Array:
    shape: tuple[int, ...]
    item: np.dtype[Any]
    planes: tuple[Region, ...]
    """The real part, and the imaginary part if there is one, column by column."""
    is_text: bool

    @property
    def scalar(self) -> str | float | None:
        """The text, or the first number."""
        values = np.frombuffer(self.planes[0].read(0, _MAX_NAME_BYTES * self.item.itemsize), self.item)
        if self.is_text:
            return "".join(chr(int(code)) for code in values.tolist() if 32 <= code < 127)
        return float(values[0]) if len(values) else None


def read_matlab(file: Region) -> Header:
    """Read `Y` with `XDelta`, or `Ch1_Data` with `Ch1_Clock_Hz`, or else the one complex array."""
    arrays = dict(_level_5(file) if all(file.read(0, 4)) else _level_4(file))
    settings = {key: array.scalar for key, array in arrays.items()}

    def number(key: str) -> float | None:
        return stated_number(file.name, key, settings.get(key))

    if "Ch1_Data" in arrays:
        form = str(settings.get("Format") or "complex").strip()
        names = [key for key in (f"Ch{index + 1}_Data" for index in range(len(arrays))) if key in arrays]
        if len({(arrays[key].shape, arrays[key].item) for key in names}) > 1:
            raise InputError(f"{file.name} has channels of different lengths or types; save each to a file of its own")
        datatype = datatype_of(arrays["Ch1_Data"].item)
        channels = [as_complex(_samples(key, arrays[key]), form, datatype) for key in names]
        data, rate_hz = interleaved(channels, datatype.sample_bytes), number("Ch1_Clock_Hz")
        return Header("mat", data, datatype, rate_hz, number("Ch1_CFrequency_Hz"), channels=len(channels))

    key = _signal_name(file.name, arrays)
    if str(settings.get("XUnit")).strip().lower() == "hz":
        raise InputError(f"{file.name} holds a spectrum, not samples; save the time recording")
    center_hz, low_hz, high_hz = number("InputCenter"), number("FreqValidMin"), number("FreqValidMax")
    span_hz = (
        None if low_hz is None or high_hz is None else 2 * min(high_hz - (center_hz or 0), (center_hz or 0) - low_hz)
    )
    return Header(
        "mat",
        _samples(key, arrays[key]),
        datatype_of(arrays[key].item),
        rate_of_interval(number("XDelta")),
        center_hz,
        usable_span_hz=span_hz if span_hz and span_hz > 0 else None,
    )


def _signal_name(name: str, arrays: Mapping[str, _Array]) -> str:
    names = [key for key, array in arrays.items() if len(array.planes) == 2 and math.prod(array.shape) > 1]
    if "Y" in arrays or len(names) == 1:
        return "Y" if "Y" in arrays else names[0]
    if not names:
        raise real_valued(name, "none of its variables is a complex array")
    raise InputError(f"{name} holds several complex arrays ({', '.join(names[:5])}); name the samples Y")


def _samples(key: str, array: _Array) -> Region:
    first, item_bytes = array.planes[0], array.item.itemsize
    axes = [length for length in array.shape if length != 1]
    if len(array.planes) == 2 and (len(axes) <= 1 or not first.size):
        return interleaved(array.planes, item_bytes)
    if len(array.planes) == 2:
        raise InputError(f"{first.name}: {key} has the shape {array.shape}; save one row or column of samples")
    if key == "Y" or len(array.shape) != 2 or 2 not in array.shape:
        raise real_valued(first.name, f"{key} has no imaginary part")
    return from_planes(first, 2, item_bytes) if array.shape[1] == 2 else first


def _level_5(file: Region) -> Iterator[tuple[str, _Array]]:
    mark = file.unpack("124x4s")[0]
    if mark not in (b"\0\1IM", b"\1\0MI"):
        if mark in (b"\0\2IM", b"\2\0MI"):
            raise InputError(f"{file.name} is a MATLAB 7.3 file, which is HDF5; save it again with -v7 or -v6")
        raise damaged(file.name, "it does not begin with a MATLAB header")
    order, held_bytes = "<" if mark.endswith(b"IM") else ">", 0
    for code, content in _elements(file.part(128), order):
        if code == _COMPRESSED:
            content = expanded(file.name, _inflated(content), "save it with -v6, which is read in place", held_bytes)
            held_bytes += content.size
            code, content = next(_elements(content, order), (0, content))
        if code == _MATRIX and content.size and (variable := _matrix(content, order)):
            yield variable


def _elements(region: Region, order: str) -> Iterator[tuple[int, Region]]:
    offset = 0
    for _ in range(MAX_PARTS):
        if offset >= region.size:
            return
        code, size = region.unpack(f"{order}II", offset)
        if code >> 16:  # Up to four bytes are packed in with their tag.
            yield code & 0xFFFF, region.part(offset + 4, min(code >> 16, 4))
            offset += 8
        else:
            yield code, region.part(offset + 8, size)
            offset += 8 + size + (0 if code == _COMPRESSED else -size % 8)
    raise over_limit(region.name, f"{MAX_PARTS} variables")


def _inflated(content: Region) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for chunk in content.chunks():
        while chunk and not inflater.eof:
            yield inflater.decompress(chunk, CHUNK_BYTES)
            chunk = inflater.unconsumed_tail
    yield inflater.flush()
    if not inflater.eof:
        raise EOFError("a variable ends early")


def _matrix(content: Region, order: str) -> tuple[str, _Array] | None:
    """Return a numeric or character array. Cells, structures and the like are passed over."""
    [flags] = content.unpack(f"{order}I", 8)
    if flags & 0xFF not in _CLASSES:
        return None
    elements = list(islice(_elements(content, order), 5))
    if len(elements) < (5 if flags & _COMPLEX_FLAG else 4) or any(code not in _STORED for code, _ in elements):
        raise damaged(content.name, "a variable is incomplete")
    (_, dimensions), (_, name) = elements[1:3]
    shape = dimensions.unpack(f"{order}{min(dimensions.size // 4, 32)}I")
    item, is_text = np.dtype(order + _CLASSES[flags & 0xFF]), flags & 0xFF == _CHAR_CLASS
    planes = tuple(_cast(plane, np.dtype(order + _STORED[code]), item) for code, plane in elements[3:])
    if not is_text and any(plane.size != math.prod(shape) * item.itemsize for plane in planes):
        raise damaged(content.name, "a variable's size does not match its shape")
    return name.read(0, _MAX_NAME_BYTES).decode("latin-1"), _Array(shape, item, planes, is_text)


def _cast(plane: Region, stored: np.dtype[Any], item: np.dtype[Any]) -> Region:
    """MATLAB stores an array of whole numbers in the smallest type that holds them."""

    def widen(octets: Octets) -> Octets:
        with np.errstate(all="ignore"):
            return octets.view(stored).astype(item, copy=False).view(np.uint8)

    return plane.mapped(stored.itemsize, item.itemsize, widen)


def _level_4(file: Region) -> Iterator[tuple[str, _Array]]:
    offset = 0
    for _ in range(MAX_PARTS):
        if offset >= file.size:
            return
        order = "<" if file.unpack("<I", offset)[0] < 1000 else ">"
        code, rows, columns, imaginary, name_bytes = file.unpack(f"{order}5I", offset)
        precision, kind = divmod(code % 1000, 10)
        if code >= 2000 or precision >= len(_LEVEL_4_TYPES) or imaginary > 1 or not 0 < name_bytes <= _MAX_NAME_BYTES:
            raise damaged(file.name, f"there is no MATLAB header at byte {offset}")
        name = file.unpack(f"{name_bytes}s", offset + 20)[0].rstrip(b"\0").decode("latin-1")
        item = np.dtype(order + _LEVEL_4_TYPES[precision])
        start, size = offset + 20 + name_bytes, rows * columns * item.itemsize
        planes = tuple(file.part(start + index * size, size) for index in range(1 + imaginary))
        offset = start + len(planes) * size
        yield name, _Array((rows, columns), item, planes, kind == 1)
    raise over_limit(file.name, f"{MAX_PARTS} variables")
