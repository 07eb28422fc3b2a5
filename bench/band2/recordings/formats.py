"""The formats that are read, and how a file is told to be one: by its first bytes, else by its extension."""

import os
from collections.abc import Callable
from pathlib import Path

from band2.errors import InputError
from band2.recordings import archives, blue, matlab, npy, sigmf, signal_hound, wav, wv
from band2.recordings.header import Header
from band2.recordings.iq_tar import read_iq_tar
from band2.recordings.names import RAW_TYPES
from band2.recordings.region import Region
from band2.recordings.sdriq import read_sdriq
from band2.recordings.sigmf_archive import read_sigmf_archive

Reader = Callable[[Region], Header]

_ARCHIVE_ENDINGS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".iq.tar")


def _read_archive(file: Region) -> Header:
    members = archives.read_members(file)
    if any(member.name.endswith(sigmf.META) for member in members):
        return read_sigmf_archive(file.name, members)
    if any(member.name.lower().endswith(".xml") for member in members):
        return read_iq_tar(file.name, members)
    raise InputError(f"{file.name} is an archive with no SigMF or iq.tar metadata in it; unpack it, or copy it again")


_FORMATS: tuple[tuple[Reader, tuple[bytes, ...], tuple[str, ...]], ...] = (
    (wav.read_wav, wav.MAGICS, (".wav", ".rf64")),
    (npy.read_npy, (npy.MAGIC,), (".npy",)),
    (wv.read_wv, (wv.MAGIC,), (".wv",)),
    (matlab.read_matlab, (matlab.MAGIC,), (".mat",)),
    (blue.read_blue, (blue.MAGIC,), (".blue",)),
    (read_sdriq, (), (".sdriq",)),
    (_read_archive, archives.MAGICS, (".sigmf", ".tar", ".gz", ".xz", ".zip")),
)
"""Each reader, with the first bytes and the endings of its files."""


def read_header(path: Path) -> Header:
    """Return what a file states. One that is in no known format is raw samples."""
    if is_pair(path):
        return sigmf.read_pair(path)
    if xml_path := signal_hound.find_xml(path):
        return signal_hound.read_signal_hound(xml_path)
    file = Region.from_file(path)
    if file.size and (reader := _reader(path, file)):
        return reader(file)
    return Header("iqw" if path.suffix.lower() == ".iqw" else "raw", file)


def holds_samples(path: Path) -> bool:
    """Say whether a file's name or first bytes mark it as samples. A .bin or .dat file might be anything."""
    if is_pair(path) or path.suffix.lower() in (*RAW_TYPES, ".iqw") or signal_hound.find_xml(path):
        return True
    reader = _reader(path, Region.from_file(path))
    return path.name.lower().endswith(_ARCHIVE_ENDINGS) if reader is _read_archive else reader is not None


def is_pair(path: Path) -> bool:
    """Say whether a path names a SigMF pair: by either of its files, or by what their names have in common."""
    if path.suffix.lower() in (sigmf.META, sigmf.DATA):
        return True
    # Unlike Path.exists, this never raises: whatever is wrong with the path is told when it is opened.
    return not os.path.lexists(path) and any(map(os.path.lexists, sigmf.pair_paths(path)))


def _reader(path: Path, file: Region) -> Reader | None:
    if archives.is_tar(file):
        return _read_archive
    head = file.read(0, 8)
    by_magic = (reader for reader, magics, _ in _FORMATS if head.startswith(magics))
    by_ending = (reader for reader, _, endings in _FORMATS if path.name.lower().endswith(endings))
    return next(by_magic, None) or next(by_ending, None)
