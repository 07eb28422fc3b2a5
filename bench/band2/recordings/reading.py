"""Opening what users name: a recording, an analyser trace, or a folder of them."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from band2.errors import InputError
from band2.quantities import parse_center
from band2.recordings import gnuradio, sigmf, signal_hound
from band2.recordings.datatypes import parse_datatype
from band2.recordings.formats import holds_samples, is_pair, read_header
from band2.recordings.iqw import with_order
from band2.recordings.names import UNTYPED_RAW, read_name
from band2.recordings.opening import assemble
from band2.recordings.recording import Recording
from band2.recordings.region import Region
from band2.recordings.sigmf_collection import collection_members, is_collection
from band2.recordings.trace import Trace, TraceSettings

_DOCUMENTS = (".html", ".json", ".md", ".pdf", ".png", ".py", ".svg", ".toml", ".yaml", ".yml")
"""These are skipped in a folder: reports and notes may hold rows of numbers that look like a trace."""
_NOT_TEXT = re.compile(rb"[\x01-\x08\x0e-\x1f\x7f]")


def open_recording(
    path: str | Path,
    *,
    rate_hz: float | None = None,
    datatype: str | None = None,
    center_hz: float | None = None,
    variable: str | None = None,
) -> Recording:
    """Open a file of samples in any format. It is read as needed, and never held whole.

    An argument outranks the file's header, and the header outranks what the file's name suggests.

    Args:
        path: The file.
        rate_hz: The sample rate, in Hz.
        datatype: The SigMF sample type, such as "ci16_le".
        center_hz: The frequency at 0 Hz of the samples, in Hz. For a baseband recording it is 0.
        variable: Which samples to read from a file that holds several: a MATLAB variable, a pair such as "I,Q",
            or a recording of a SigMF archive or collection.
    """
    path, center_hz = Path(path), center_hz and parse_center(center_hz)
    given = None if datatype is None else parse_datatype(datatype)
    if _is_trace(path):
        raise InputError(
            f"{path} is an analyser trace or another table, and samples are needed here; name an I/Q recording, "
            "or head the columns 'I,Q' if they are samples"
        )
    header = read_header(path, variable)
    if variable is not None and header.part is None:
        header = replace(header, warnings=(*header.warnings, "--variable does not apply: the file holds one recording"))
    if header.format == "iqw":
        header = with_order(header, given)
    named = read_name(path, header.format)
    return assemble(str(path), header, named, rate_hz=rate_hz, datatype=given, center_hz=center_hz)


def open_input(
    path: str | Path,
    *,
    rate_hz: float | None = None,
    datatype: str | None = None,
    center_hz: float | None = None,
    variable: str | None = None,
    trace_settings: TraceSettings | None = None,
) -> Recording | Trace:
    """Open a file of samples or an analyser trace, whichever it is. Each ignores the settings of the other."""
    if not _is_trace(Path(path)):
        return open_recording(path, rate_hz=rate_hz, datatype=datatype, center_hz=center_hz, variable=variable)
    from band2.recordings.traces import read_trace

    settings = trace_settings or TraceSettings()
    return read_trace(Path(path), settings if center_hz is None else replace(settings, center_hz=center_hz))


def stated_datatype(path: Path, variable: str | None = None) -> str | None:
    """Return the sample type that a file's header gives, if it has one."""
    header = read_header(path, variable)
    return header.datatype.name if header.datatype else None


def verify_checksum(path: Path, variable: str | None = None) -> bool:
    """Refuse samples that do not match the SHA-512 in their metadata. Return False if there is none to match."""
    stated = None if _is_trace(path) else read_header(path, variable).sha512
    if stated is None:
        return False
    import hashlib

    digest = hashlib.sha512()
    for chunk in stated[1].chunks():
        digest.update(chunk)
    if digest.hexdigest() != stated[0].lower():
        raise InputError(f"{path}: the samples do not match core:sha512, so they were altered; copy the file again")
    return True


def input_files(path: str | Path) -> tuple[Path, ...]:
    """Return every file that an input consists of, its main one first, so that no output overwrites one."""
    path = Path(path)
    files = sigmf.pair_paths(path) if is_pair(path) else (path,)
    # A file that cannot be read gets its error when it is opened.
    with suppress(InputError):
        if is_pair(path):
            return files[0], sigmf.open_pair(path)[1]
        if xml_path := signal_hound.find_xml(path):
            return xml_path, signal_hound.find_data(xml_path)
        if is_collection(path):
            return path, *(file for meta in collection_members(path).values() for file in input_files(meta))
        return gnuradio.detached_paths(path) or files
    return files


def find_inputs(paths: Iterable[str | Path], variable: str | None = None) -> list[Path]:
    """Return the inputs in the order given, with each folder replaced by the recordings and traces under it, sorted.

    A recording of two files is one input, even when a wildcard has named both. A SigMF collection stands for its
    recordings, or for the one that `variable` names.
    """
    inputs = []
    first_named: dict[Path, Path] = {}
    for path in (each for named in paths for each in _members(Path(named), variable)):
        if path.is_dir():
            inputs += _folder_inputs(path)
        elif first_named.setdefault(input_files(path)[0], path) == path:
            inputs.append(path)
    return inputs


def _members(path: Path, variable: str | None) -> list[Path]:
    # A collection that cannot be read gets its error when it is opened.
    with suppress(InputError):
        if is_collection(path) and variable is None:
            return list(collection_members(path).values())
    return [path]


def _folder_inputs(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read the folder {error.filename}: {error.strerror}; check its permissions")

    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = (Path(parent, name) for name in names if not name.startswith("."))
        found += [path for path in paths if _is_input(path)]
    companions = {other for path in found for main, *others in [input_files(path)] if main == path for other in others}
    if inputs := sorted(set(found) - companions):
        return inputs
    raise InputError(f"{folder} holds no recording or trace; name the files, or another folder")


def _is_input(path: Path) -> bool:
    if path.suffix.lower() in _DOCUMENTS or is_collection(path):
        return False
    try:
        return path.suffix.lower() in UNTYPED_RAW or holds_samples(path) or _is_trace(path)
    except InputError:
        # An unreadable file may be a recording, so it stays in the list and gets its error when opened.
        return path.is_file() or not path.exists()


def _is_trace(path: Path) -> bool:
    if is_collection(path) or holds_samples(path):
        return False
    # A file that is plainly binary is no trace, which saves importing the trace reader.
    if path.suffix.lower() in UNTYPED_RAW and len(_NOT_TEXT.findall(Region.from_file(path).read(0, 4096))) > 200:
        return False
    from band2.recordings.traces import looks_like_trace

    return looks_like_trace(path)
