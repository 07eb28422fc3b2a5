"""Rohde & Schwarz generator waveforms: a run of {NAME:text} and {NAME-length:#bytes} tags."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from band2.errors import InputError
from band2.recordings.datatypes import Octets, parse_datatype
from band2.recordings.header import Description, Header, damaged, stated_count, stated_number
from band2.recordings.limits import MAX_METADATA_BYTES, MAX_PARTS, over_limit
from band2.recordings.region import Region, truncated
from band2.version import __version__

MAGIC = b"{TYPE:"
DATATYPE = parse_datatype("ci16_le")

_FULL_SCALE = 32767
_WRITTEN_HEADER_BYTES = 512
_PEEK_BYTES = 256
_TAG = re.compile(rb"[\s\0]*\{([^{}:]+?)(?:-(\d{1,19}): ?#|:)")


def read_wv(file: Region) -> Header:
    """Read a waveform of one segment or several."""
    texts, blocks = _tags(file)
    if "WWAVEFORM" in blocks:
        raise InputError(f"{file.name} is scrambled, as WinIQSIM2 saves it; only a generator can play it")
    if "WAVEFORM" not in blocks:
        raise damaged(file.name, "it is truncated or has no WAVEFORM tag")
    data = blocks["WAVEFORM"]
    held, declared = data.size // DATATYPE.sample_bytes, stated_count(file.name, "SAMPLES", texts.get("SAMPLES"))
    if declared is not None and declared > held:
        raise truncated(file.name, f"{declared} samples", held)
    surplus = declared is not None and declared < held
    warnings = (f"SAMPLES says {declared} and the waveform holds {held}; reading them all",) if surplus else ()
    breaks = tuple((start, None) for start in _segment_starts(file.name, texts))
    return Header("wv", data, DATATYPE, _rate(file.name, texts), breaks=breaks, warnings=warnings)


def write_wv(stream: BinaryIO, data: Iterable[Octets], describe: Callable[[], Description]) -> None:
    """Write one segment, with the RMS and peak levels from which a generator sets its output power."""
    stream.seek(_WRITTEN_HEADER_BYTES)
    energy = peak = 0.0
    for octets in data:
        stream.write(octets.data)
        squares = np.square(DATATYPE.values(octets), dtype=np.float64)
        powers = squares[::2] + squares[1::2]
        energy, peak = energy + powers.sum(), powers.max(initial=peak)
    stream.write(b"}")
    facts = describe()
    rms_db, peak_db = (
        10 * math.log10(_FULL_SCALE**2 / power) if power else 0 for power in (energy / facts.length, peak)
    )
    tags = (
        f"{{TYPE:SMU-WV}}{{COMMENT:band2 {__version__}}}{{CLOCK:{facts.rate_hz!r}}}"
        f"{{LEVEL OFFS:{rms_db:.6f},{peak_db:.6f}}}{{SAMPLES:{facts.length}}}"
    )
    opening = f"{{WAVEFORM-{facts.length * DATATYPE.sample_bytes + 1}:#"
    padding = _WRITTEN_HEADER_BYTES - len(tags + opening + "{EMPTYTAG-nnn:#}")
    stream.seek(0)
    stream.write(f"{tags}{{EMPTYTAG-{padding + 1}:#{' ' * padding}}}{opening}".encode())


def _tags(file: Region) -> tuple[dict[str, str], dict[str, Region]]:
    texts: dict[str, str] = {}
    blocks: dict[str, Region] = {}
    offset = text_bytes = 0
    for _ in range(MAX_PARTS):
        head = file.read(offset, _PEEK_BYTES)
        if not head.strip(b"\0\t\n\r "):
            return texts, blocks
        if (match := _TAG.match(head)) is None:
            raise damaged(file.name, f"it is truncated or has no tag at byte {offset}")
        name, start = match[1].decode("latin-1").strip().upper(), offset + match.end()
        if match[2]:
            # The length counts the "#", and the bytes may hold braces.
            content = blocks[name] = file.part(start, int(match[2]) - 1)
        else:
            content = _text(file, start, MAX_METADATA_BYTES - text_bytes)
            texts[name], text_bytes = content.read(0, content.size).decode("latin-1").strip(), text_bytes + content.size
        if file.unpack("c", start + content.size) != (b"}",):
            raise damaged(file.name, f"its {name} tag does not end where its length says")
        offset = start + content.size + 1
    raise over_limit(file.name, f"{MAX_PARTS} tags")


def _text(file: Region, start: int, limit: int) -> Region:
    reach = _PEEK_BYTES
    while (size := file.read(start, min(reach, limit)).find(b"}")) < 0:
        if start + reach >= file.size:
            raise damaged(file.name, "it is truncated inside a tag")
        if reach >= limit:
            raise over_limit(file.name, f"{MAX_METADATA_BYTES >> 20} MiB of metadata")
        reach *= 8
    return file.part(start, size)


def _listed(name: str, texts: Mapping[str, str], key: str) -> list[str]:
    items = texts[key].split(",", MAX_PARTS) if key in texts else []
    if len(items) > MAX_PARTS:
        raise over_limit(name, f"{MAX_PARTS} segments")
    return items


def _segment_starts(name: str, texts: Mapping[str, str]) -> list[int]:
    starts, lengths = (
        [stated_count(name, key, item) or 0 for item in _listed(name, texts, key)]
        for key in ("MWV_SEGMENT_START", "MWV_SEGMENT_LENGTH")
    )
    return starts or list(accumulate(lengths))


def _rate(name: str, texts: Mapping[str, str]) -> float | None:
    """In any clock mode but UNCHANGED, the segments were resampled to the one CLOCK."""
    key = "MWV_SEGMENT_CLOCK"
    rates = {stated_number(name, key, item) for item in _listed(name, texts, key)} - {None}
    if rates and texts.get(f"{key}_MODE", "UNCHANGED").upper().startswith("UNCH"):
        if len(rates) > 1:
            raise InputError(f"{name} has segments at different sample rates; save each as a waveform of its own")
        return rates.pop()
    return stated_number(name, "CLOCK", texts.get("CLOCK"))
