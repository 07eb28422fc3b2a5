"""The formats that are read, and how a file is told to be one: by its content, else by its extension."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from band2.errors import InputError
from band2.recordings import blue, gnuradio, npy, sigmf, signal_hound, tiq, wav, wv
from band2.recordings.content import HEAD_BYTES, check_is_raw, is_archive, is_text
from band2.recordings.header import Header
from band2.recordings.names import RAW_TYPES
from band2.recordings.region import Region
from band2.recordings.sdriq import is_sdriq, read_sdriq
from band2.recordings.sigmf_collection import chosen_name, collection_members, is_collection

if TYPE_CHECKING:
    from band2.recordings.text_samples.layout import TextLayout

_ARCHIVE_ENDINGS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".iq.tar")


@dataclass(frozen=True)
class _Format:
    read: Callable[[Region, str | None], Header]
    """Given the file, and the name of the part that the user asked for."""
    recognise: Callable[[Region], bool]
    endings: tuple[str, ...] = ()


def _whole(reader: Callable[[Region], Header]) -> Callable[[Region, str | None], Header]:
    """For a format that holds one recording, and so has no parts to choose among."""
    return lambda file, variable: reader(file)


def _starting(*magics: bytes) -> Callable[[Region], bool]:
    return lambda file: file.read(0, 8).startswith(magics)


def _read_archive(file: Region, variable: str | None) -> Header:
    from band2.recordings.archives import read_members
    from band2.recordings.iq_tar import read_iq_tar
    from band2.recordings.sigmf_archive import read_sigmf_archive

    members = read_members(file)
    if any(member.name.endswith(sigmf.META) for member in members):
        return read_sigmf_archive(file.name, members, variable)
    if any(member.name.lower().endswith(".xml") for member in members):
        return read_iq_tar(file.name, members)
    raise InputError(f"{file.name} is an archive with no SigMF or iq.tar metadata in it; unpack it, or copy it again")


def _read_matlab(file: Region, variable: str | None) -> Header:
    from band2.recordings.matlab.workspace import read_matlab

    return read_matlab(file, variable)


_ARCHIVE = _Format(_read_archive, is_archive, (".sigmf", ".tar", ".gz", ".xz", ".zip"))
_FORMATS = (
    _ARCHIVE,
    _Format(_whole(wav.read_wav), _starting(*wav.MAGICS), (".wav", ".rf64")),
    _Format(_whole(npy.read_npy), _starting(npy.MAGIC), (".npy",)),
    _Format(_whole(wv.read_wv), _starting(wv.MAGIC), (".wv",)),
    _Format(_read_matlab, _starting(b"MATLAB "), (".mat",)),
    _Format(_whole(blue.read_blue), _starting(blue.MAGIC), (".blue",)),
    _Format(_whole(tiq.read_tiq), tiq.is_tiq, (".tiq",)),
    _Format(_whole(gnuradio.read_inline), gnuradio.is_gnuradio),
    _Format(_whole(read_sdriq), is_sdriq, (".sdriq",)),
)


def read_header(path: Path, variable: str | None = None) -> Header:
    """Return what a file states. One with no header of any kind is raw samples.

    `variable` names the part to read, in a format that can hold several recordings.
    """
    if is_collection(path):
        members = collection_members(path)
        name = chosen_name(str(path), list(members), variable)
        return replace(sigmf.read_pair(members[name]), part=name)
    if is_pair(path):
        return sigmf.read_pair(path)
    if xml_path := signal_hound.find_xml(path):
        return signal_hound.read_signal_hound(xml_path)
    if detached := gnuradio.detached_paths(path):
        return gnuradio.read_detached(*detached)
    file = Region.from_file(path)
    if file.size and (known := _format(path, file)):
        return known.read(file, variable)
    if layout := _text_layout(file, variable):
        from band2.recordings.text_samples import read_text_samples

        return read_text_samples(file, layout)
    check_is_raw(file)
    return Header("iqw" if path.suffix.lower() == ".iqw" else "raw", file)


def holds_samples(path: Path) -> bool:
    """Say whether a file's content or name marks it as samples. A .bin or .dat file might be anything."""
    if is_pair(path) or signal_hound.find_xml(path) or gnuradio.detached_paths(path):
        return True
    file = Region.from_file(path)
    if known := _format(path, file):
        return known is not _ARCHIVE or path.name.lower().endswith(_ARCHIVE_ENDINGS)
    if is_text(file.read(0, HEAD_BYTES)):
        return _text_layout(file, None) is not None
    return path.suffix.lower() in (*RAW_TYPES, ".iqw")


def is_pair(path: Path) -> bool:
    """Say whether a path names a SigMF pair: by either of its files, or by what their names have in common."""
    if path.suffix.lower() in (sigmf.META, sigmf.DATA):
        return True
    # Unlike Path.exists, this never raises: whatever is wrong with the path is told when it is opened.
    return not os.path.lexists(path) and any(map(os.path.lexists, sigmf.pair_paths(path)))


def _format(path: Path, file: Region) -> _Format | None:
    """The extension counts only where the content shows nothing, so that a damaged header is reported as one."""
    head = Region.from_memory(file.name, file.read(0, HEAD_BYTES))
    by_content = (known for known in _FORMATS if known.recognise(head))
    by_ending = (known for known in _FORMATS if path.name.lower().endswith(known.endings))
    return next(by_content, None) or (None if is_text(head.read(0, head.size)) else next(by_ending, None))


def _text_layout(file: Region, variable: str | None) -> "TextLayout | None":
    if not is_text(file.read(0, HEAD_BYTES)):
        return None
    from band2.recordings.text_samples import find_layout

    return find_layout(file, variable)
