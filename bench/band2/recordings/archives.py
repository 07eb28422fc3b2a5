"""Tar and zip archives, read in place. A member's name is never used as a path on disk."""

import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO, cast

from band2.errors import InputError
from band2.recordings.content import GZIP_MAGIC, XZ_MAGIC, ZIP_MAGIC, is_tar
from band2.recordings.header import damaged
from band2.recordings.limits import MAX_EXPANDED_BYTES, MAX_METADATA_BYTES, MAX_PARTS, over_limit
from band2.recordings.names import base_name
from band2.recordings.region import CHUNK_BYTES, Region

_BLOCK = tarfile.BLOCKSIZE
_MAX_LONG_HEADER_BYTES = 1 << 14
_PAX_RECORD = re.compile(r"^\d+ (path|size)=(.*)$", re.MULTILINE)
_UNPACK = "unpack it first: an uncompressed file is read in place, whatever its size"


@dataclass(frozen=True)
class Member:
    """A file in an archive."""

    name: str
    open: Callable[[], Region]

    @property
    def base_name(self) -> str:
        return base_name(self.name)


def read_members(file: Region) -> list[Member]:
    """List the regular files of a zip or tar archive, which may be compressed with gzip or xz."""
    head = file.read(0, len(XZ_MAGIC))
    if head.startswith((GZIP_MAGIC, XZ_MAGIC)):
        source = cast(BinaryIO, _Stream(file))
        with _decompressing(file.name), lzma.open(source) if head == XZ_MAGIC else gzip.open(source) as stream:
            file = expanded(file.name, iter(partial(stream.read, CHUNK_BYTES), b""), _UNPACK)
        if not is_tar(file):
            raise InputError(f"{file.name} is compressed, and is not a tar archive; {_UNPACK}")
    members = _zip_members(file) if head.startswith(ZIP_MAGIC) else _tar_members(file)
    # macOS adds a "._" twin of each file.
    return [member for member in members if not member.base_name.startswith("._")]


def expanded(name: str, chunks: Iterable[bytes], cure: str, already_bytes: int = 0) -> Region:
    """Hold a decompressor's output in memory, up to the limit."""
    held = bytearray()
    with _decompressing(name):
        for chunk in chunks:
            if already_bytes + len(held) + len(chunk) > MAX_EXPANDED_BYTES:
                raise _too_large(name, cure)
            held += chunk
    return Region.from_memory(name, held)


def _tar_members(file: Region) -> Iterator[Member]:
    """Walk the headers here, because tarfile's own walk would read a long name of any stated size into memory."""
    offset = 0
    overrides: dict[str, str] = {}
    for _ in range(MAX_PARTS):
        if not any(file.read(offset, _BLOCK)):
            return
        try:
            entry = tarfile.TarInfo.frombuf(file.part(offset, _BLOCK).read(0, _BLOCK), "utf-8", "replace")
            size = int(overrides.pop("size", entry.size))
        except (tarfile.HeaderError, ValueError) as error:
            raise damaged(file.name, f"there is no tar header at byte {offset}") from error
        content = file.part(offset + _BLOCK, size)
        offset += _BLOCK + -(-size // _BLOCK) * _BLOCK
        if entry.type in (tarfile.GNUTYPE_LONGNAME, tarfile.XHDTYPE):
            text = content.read(0, _MAX_LONG_HEADER_BYTES).decode(errors="replace").rstrip("\0")
            overrides |= dict(_PAX_RECORD.findall(text)) if entry.type == tarfile.XHDTYPE else {"path": text}
            continue
        name = overrides.pop("path", entry.name)
        if entry.type in (tarfile.REGTYPE, tarfile.AREGTYPE):
            yield Member(name, partial(content.part, 0))
    raise over_limit(file.name, f"{MAX_PARTS} members")


def _zip_members(file: Region) -> list[Member]:
    with _decompressing(file.name):
        archive = zipfile.ZipFile(_Stream(file))
    if len(archive.infolist()) > MAX_PARTS:
        raise over_limit(file.name, f"{MAX_PARTS} members")

    def open_member(entry: zipfile.ZipInfo) -> Region:
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.flag_bits & 1:
            raise InputError(f"{file.name} is encrypted or compressed by a rare method; {_UNPACK}")
        if entry.compress_type == zipfile.ZIP_STORED:
            name_bytes, extra_bytes = file.unpack("<26xHH", entry.header_offset)
            return file.part(entry.header_offset + 30 + name_bytes + extra_bytes, entry.file_size)
        if entry.file_size > MAX_EXPANDED_BYTES:
            raise _too_large(file.name, _UNPACK)
        with _decompressing(file.name), archive.open(entry) as stream:
            return expanded(file.name, iter(partial(stream.read, CHUNK_BYTES), b""), _UNPACK)

    return [Member(entry.filename, partial(open_member, entry)) for entry in archive.infolist()]


def _too_large(name: str, cure: str) -> InputError:
    return over_limit(name, f"{MAX_EXPANDED_BYTES >> 20} MiB when expanded", cure)


@contextmanager
def _decompressing(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} needs more memory to expand than is free; {_UNPACK}") from None
    except (
        EOFError,
        NotImplementedError,
        OSError,
        ValueError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise damaged(name, f"it is truncated or cannot be expanded ({error})") from error


class _Stream(io.RawIOBase):
    """A region as the file object that the standard library's decompressors want."""

    def __init__(self, region: Region) -> None:
        self._region, self._position = region, 0

    def read(self, size: int = -1, /) -> bytes:
        size = self._region.size - self._position if size < 0 else size
        if size > MAX_METADATA_BYTES:
            raise over_limit(self._region.name, f"{MAX_METADATA_BYTES >> 20} MiB for its list of members")
        octets = self._region.read(self._position, size)
        self._position += len(octets)
        return octets

    def seek(self, offset: int, whence: Any = io.SEEK_SET, /) -> int:
        position: int = offset + (0, self._position, self._region.size)[whence]
        if position < 0:
            raise OSError("a position lies before the start of the file")
        self._position = position
        return position

    def seekable(self) -> bool:
        return True
