"""SigMF: JSON metadata beside a file of samples. Reading needs neither the schema nor a hash of the data."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from band2.errors import InputError
from band2.files import replacing, system_name
from band2.recordings.datatypes import Datatype, Octets, is_real, parse_datatype
from band2.recordings.extension import extension_fields, read_extension
from band2.recordings.header import Description, Header, damaged, real_valued, stated_count, stated_number
from band2.recordings.limits import MAX_ITEMS, MAX_JSON_GROUPS, MAX_METADATA_BYTES, over_limit
from band2.recordings.names import is_file_name
from band2.recordings.region import Region, joined, truncated
from band2.text import MAX_NESTING, decode
from band2.version import __version__

META, DATA = ".sigmf-meta", ".sigmf-data"
SIGMF_VERSION = "1.2.0"

_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_BRACKET_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff"), bytes(set(range(256)) - set(b"[{]}"))
"""For bytes.translate: +1 for a bracket that opens, −1 for one that closes, and nothing for the rest."""


@dataclass(frozen=True)
class _Capture:
    start: int
    center_hz: float | None
    header_bytes: int = 0
    global_index: int | None = None
    time: object = None


@dataclass(frozen=True)
class Metadata:
    """A metadata file. Its structure has been checked, but not yet the values of its fields."""

    name: str
    fields: Mapping[str, Any]
    """The global object."""
    captures: Sequence[Mapping[str, Any]]
    annotations: object

    @property
    def dataset(self) -> str | None:
        """The name of the data file, where that is not the usual one."""
        name = self.fields.get("core:dataset")
        if name is not None and not (isinstance(name, str) and is_file_name(name)):
            raise InputError(f"{self.name}: core:dataset must name a file in the same folder; mend that field")
        return name

    def number(self, table: Mapping[str, Any], key: str) -> float | None:
        return stated_number(self.name, key, table.get(key))

    def count(self, table: Mapping[str, Any], key: str) -> int | None:
        return stated_count(self.name, key, table.get(key))


def pair_paths(path: Path) -> tuple[Path, Path]:
    """Return the metadata and data files of the pair that any of x, x.sigmf-meta and x.sigmf-data names."""
    base = str(path.with_suffix("") if path.suffix.lower() in (META, DATA) else path)
    case = str.upper if path.suffix in (META.upper(), DATA.upper()) else str.lower
    return Path(base + case(META)), Path(base + case(DATA))


def open_pair(path: Path) -> tuple[Metadata, Path]:
    """Return the metadata of a pair, and the data file that it stands for."""
    meta_path, data_path = pair_paths(path)
    if data_path.exists() and not meta_path.exists():
        raise InputError(f"{meta_path} is missing; restore it, or rename {data_path.name} to .raw and pass --datatype")
    metadata = read_metadata(Region.from_file(meta_path))
    return metadata, meta_path.parent / system_name(metadata.dataset) if metadata.dataset else data_path


def read_pair(path: Path) -> Header:
    """Read a pair of files."""
    metadata, data_path = open_pair(path)
    if not data_path.exists():
        raise InputError(f"{metadata.name} is metadata only: {data_path.name} is missing; put the data file beside it")
    return read_dataset(metadata, Region.from_file(data_path))


def read_json(file: Region) -> object:
    """Parse a JSON file within the limits on size and nesting."""
    if file.size > MAX_METADATA_BYTES:
        raise over_limit(file.name, f"{MAX_METADATA_BYTES >> 20} MiB of metadata", "remove some annotations")
    text = decode(file.read(0, file.size))
    _check_json_size(file.name, text)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{file.name} is not valid JSON: {error}; mend it, or copy it again") from error


def read_metadata(file: Region) -> Metadata:
    """Parse a metadata file, and check its structure."""
    document = read_json(file)
    if not (isinstance(document, dict) and isinstance(document.get("global"), dict)):
        raise InputError(
            f'{file.name} is not SigMF metadata: it has no "global" object; check that it is the right file'
        )
    captures = document.get("captures") or []
    if not (isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures)):
        raise damaged(file.name, '"captures" is not a list of objects')
    if len(captures) > MAX_ITEMS:
        raise over_limit(file.name, f"{MAX_ITEMS} captures", "split the recording")
    return Metadata(file.name, document["global"], captures, document.get("annotations"))


def read_dataset(metadata: Metadata, file: Region) -> Header:
    """Find the samples in a data file by its metadata."""
    fields, datatype = metadata.fields, _datatype(metadata)
    provenance, usable_span_hz, written = read_extension(metadata.name, fields)
    channels = metadata.count(fields, "core:num_channels") or 1
    captures, declared = _captures(metadata)
    rate_hz = _rate(metadata)
    data = file.part(0, max(0, file.size - (metadata.count(fields, "core:trailing_bytes") or 0)))
    warnings = []
    if flaws := list(dict.fromkeys(_schema_flaws(metadata))):
        warnings.append(f"the metadata breaks the SigMF schema but can be read: {', '.join(flaws)}")
    if datatype is None and any(capture.header_bytes for capture in captures):
        raise InputError(f"{metadata.name} has core:header_bytes but no core:datatype; add that field")
    if datatype is not None:
        frame_bytes = datatype.sample_bytes * channels
        data = _without_headers(data, captures, frame_bytes)
        length, declared = data.size // frame_bytes, max(declared, written or 0)
        if data.size and length < declared:
            raise truncated(file.name, f"{declared} samples", length)
        if written is not None and length > written:
            warnings.append(f"the data file holds {length} samples, and band2 wrote {written}: it has been altered")
        if _annotated_length(metadata) > length:
            warnings.append("an annotation reaches past the last sample: the data file may have been cut short")
    breaks = [(now.start, now.center_hz) for last, now in pairwise(captures) if not _continues(last, now, rate_hz)]
    return Header(
        "sigmf",
        data,
        datatype,
        rate_hz,
        captures[0].center_hz,
        tuple(breaks),
        channels,
        usable_span_hz,
        provenance=provenance,
        warnings=tuple(warnings),
        sha512=(str(fields["core:sha512"]), file) if fields.get("core:sha512") else None,
        lost_samples={now.start: lost for last, now in pairwise(captures) if (lost := _lost_between(last, now)) > 0},
    )


def metadata_text(facts: Description) -> bytes:
    """Return the metadata of a recording. It holds no time, so the same samples give the same bytes."""
    fields = {
        "core:datatype": facts.datatype.name,
        "core:sample_rate": facts.rate_hz,
        "core:version": SIGMF_VERSION,
        "core:num_channels": facts.channels,
        "core:recorder": f"band2 {__version__}",
    }
    captures = [
        {"core:sample_start": int(stretch.start)}
        | ({} if stretch.center_hz is None else {"core:frequency": float(stretch.center_hz)})
        for stretch in facts.stretches
    ]
    document = {"global": fields | extension_fields(facts), "captures": captures, "annotations": []}
    return (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()


def write_pair(path: Path, data: Iterable[Octets], describe: Callable[[], Description], *, write_behind: bool) -> None:
    """Write both files, so that at no moment does metadata stand beside samples that it does not describe."""
    meta_path, data_path = pair_paths(path)
    with replacing(meta_path) as meta_stream, replacing(data_path, write_behind=write_behind) as data_stream:
        data_stream.writelines(octets.data for octets in data)
        meta_stream.write(metadata_text(describe()))
        # Flush both files before the old metadata is removed, so that only the two renames follow it.
        for stream in (meta_stream, data_stream):
            stream.flush()
            os.fsync(stream.fileno())
        meta_path.resolve().unlink(missing_ok=True)


def _check_json_size(name: str, text: str) -> None:
    """Count the brackets before parsing, to refuse JSON that is too deep or too large at little cost."""
    marks = np.frombuffer(_JSON_STRING.sub("", text).encode().translate(*_BRACKET_STEPS), np.int8)
    if np.cumsum(marks, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise over_limit(name, f"{MAX_NESTING} levels of nesting")
    if len(marks) > 2 * MAX_JSON_GROUPS:
        raise over_limit(name, f"{MAX_JSON_GROUPS} objects and lists", "remove some annotations")


def _datatype(metadata: Metadata) -> Datatype | None:
    name = metadata.fields.get("core:datatype")
    if name is None:
        return None
    if is_real(str(name)):
        raise real_valued(metadata.name, f"its type is {name}")
    try:
        datatype = parse_datatype(str(name))
    except InputError as error:
        raise InputError(f"{metadata.name}: {error}") from None
    # SDRangel keeps 24 bits in a word of 32.
    if datatype.name == "ci32_le" and metadata.fields.get("sdrangel:rx_bits") == 24:
        return replace(datatype, step=2.0**-23)
    return datatype


def _rate(metadata: Metadata) -> float | None:
    """SDRangel states a rate in each capture, and those outrank the global one."""
    rates = {metadata.number(capture, "sdrangel:sample_rate") for capture in metadata.captures} - {None}
    if len(rates) > 1:
        raise InputError(f"{metadata.name} changes its sample rate between captures; record one rate to a file")
    return rates.pop() if rates else metadata.number(metadata.fields, "core:sample_rate")


def _first_index(metadata: Metadata) -> int:
    """Indices count from core:offset, though some writers count from the start of the file all the same."""
    offset = metadata.count(metadata.fields, "core:offset") or 0
    starts = (metadata.count(capture, "core:sample_start") for capture in metadata.captures)
    return offset if all(start is None or start >= offset for start in starts) else 0


def _captures(metadata: Metadata) -> tuple[list[_Capture], int]:
    """Return the captures in order, the first at sample 0, and the least number of samples that they imply."""
    first_index, end, center_hz = _first_index(metadata), 0, None
    captures = []
    for table in metadata.captures:
        index = metadata.count(table, "core:sample_start")
        start = end if index is None else index - first_index
        end = start + (metadata.count(table, "core:length") or 0)
        stated_hz = metadata.number(table, "core:frequency")
        center_hz = center_hz if stated_hz is None else stated_hz
        header_bytes = metadata.count(table, "core:header_bytes") or 0
        global_index = metadata.count(table, "core:global_index")
        captures.append(_Capture(start, center_hz, header_bytes, global_index, table.get("core:datetime")))
    captures.sort(key=lambda capture: capture.start)
    if not captures or captures[0].start:
        captures.insert(0, _Capture(0, captures[0].center_hz if captures else None))
    return captures, max(end, captures[-1].start)


def _without_headers(data: Region, captures: Sequence[_Capture], frame_bytes: int) -> Region:
    if not any(capture.header_bytes for capture in captures):
        return data
    parts, offset = [], 0
    for capture, following in pairwise(captures):
        parts.append(data.part(offset + capture.header_bytes, (following.start - capture.start) * frame_bytes))
        offset += capture.header_bytes + parts[-1].size
    return joined([*parts, data.part(offset + captures[-1].header_bytes)])


def _lost_between(last: _Capture, now: _Capture) -> int:
    """Return how many samples the stream's own count shows to be missing. A first capture may leave out its 0."""
    before = 0 if last.global_index is None and last.start == 0 else last.global_index
    if before is None or now.global_index is None:
        return 0
    return now.global_index - before - (now.start - last.start)


def _continues(last: _Capture, now: _Capture, rate_hz: float | None) -> bool:
    """Say whether a capture follows the last with no gap: core:global_index must show it, and any times agree."""
    if now.center_hz != last.center_hz or now.global_index is None or last.global_index is None:
        return False
    if now.global_index - last.global_index != now.start - last.start:
        return False
    if now.time is None or last.time is None:
        return True
    try:
        elapsed_s = (datetime.fromisoformat(str(now.time)) - datetime.fromisoformat(str(last.time))).total_seconds()
    except (TypeError, ValueError):
        return False
    return bool(rate_hz and abs(elapsed_s - (now.start - last.start) / rate_hz) <= 1e-6 + 1 / rate_hz)


def _annotated_length(metadata: Metadata) -> int:
    notes = metadata.annotations if isinstance(metadata.annotations, list) else []
    spans = ((note.get("core:sample_start"), note.get("core:sample_count", 0)) for note in notes if type(note) is dict)
    ends = (start + count for start, count in spans if isinstance(start, int) and isinstance(count, int))
    return max(ends, default=0) - _first_index(metadata)


def _schema_flaws(metadata: Metadata) -> Iterator[str]:
    """Name the departures from the schema that real recorders make."""
    for key in ("core:datatype", "core:version"):
        if not isinstance(metadata.fields.get(key), str):
            yield f"no {key}"
    if (datatype := _datatype(metadata)) and metadata.fields["core:datatype"] != datatype.name:
        yield f"core:datatype taken as {datatype.name}"
    if not isinstance(metadata.annotations, list):
        yield "no list of annotations"
    for table in (metadata.fields, *metadata.captures):
        for key in ("core:sample_rate", "core:num_channels", "core:frequency", "core:sample_start"):
            if isinstance(table.get(key), str):
                yield f"{key} in quotes"
    for capture in metadata.captures:
        if "core:sample_start" not in capture:
            yield "a capture with no core:sample_start"
        if not isinstance(capture.get("core:datetime", ""), str):
            yield "a core:datetime that is not text"
