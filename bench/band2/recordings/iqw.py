"""Rohde & Schwarz .iqw: bare float32, either interleaved or all I then all Q, and the file does not say which."""

import numpy as np

from band2.dsp.signal import Floats
from band2.errors import InputError
from band2.recordings.datatypes import Datatype, parse_datatype
from band2.recordings.header import Header
from band2.recordings.region import Region, from_planes

_PLANAR, _INTERLEAVED = parse_datatype("cf32_le planar"), parse_datatype("cf32_le interleaved")
_MAX_SEGMENTS = 256
_SURE_SIGMAS = 5


def read_iqw(file: Region, given: Datatype | None) -> Header:
    """Take the order from the user, or else from the samples if they leave no doubt."""
    if given and (given.order or given.name != _INTERLEAVED.name):
        return Header("iqw", file)
    length = file.size // _INTERLEAVED.sample_bytes
    whole = file.part(0, length * _INTERLEAVED.sample_bytes)
    size = 1024 if length >= 16384 else 64
    starts = np.linspace(0, length - size, min(_MAX_SEGMENTS, 2 * length // size)).astype(int) if length >= size else []
    if len(starts):
        gain_db = _spectrum_db(whole, list(starts), size) - _spectrum_db(from_planes(whole, 2, 4), list(starts), size)
        # The wrong order widens a signal, or copies it to the edges of the band, which a receiver leaves empty.
        edges = gain_db[size // 2 - size // 16 : size // 2 + size // 16]
        evidence_db = gain_db.mean() + edges.mean()
        scatter_db = 4.34 * np.sqrt(4 / (len(starts) * len(edges)))
        if abs(evidence_db) > _SURE_SIGMAS * scatter_db:
            chosen, other = (_PLANAR, _INTERLEAVED) if evidence_db > 0 else (_INTERLEAVED, _PLANAR)
            warning = (
                f"the file does not state the order of I and Q, and its spectrum shows it to be {chosen.order}; "
                f"if it is not, pass --datatype cf32_le:{other.order}"
            )
            return Header("iqw", file, chosen, warnings=(warning,))
    if not length:
        return Header("iqw", file, _INTERLEAVED)
    raise InputError(
        f"{file.name} does not state the order of I and Q, and its samples do not show it; "
        "pass --datatype cf32_le:planar for all I then all Q, or --datatype cf32_le:interleaved"
    )


def _spectrum_db(data: Region, starts: list[int], size: int) -> Floats:
    stored = [data.fetch(start * _INTERLEAVED.sample_bytes, size * _INTERLEAVED.sample_bytes) for start in starts]
    with np.errstate(invalid="ignore"):
        segments = np.nan_to_num(np.stack(stored).view("<c8"), posinf=0, neginf=0).astype(np.complex128)
    power = np.mean(np.abs(np.fft.fft(segments * np.kaiser(size, 8))) ** 2, axis=0)
    level_db: Floats = 10 * np.log10(power + 1e-12 * power.mean() + 1e-300)
    return level_db
