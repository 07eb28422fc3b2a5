"""Saving a recording in another format or sample type, and saying what that costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from band2.dsp.signal import BLOCK_SAMPLES, Samples
from band2.errors import InputError
from band2.recordings.datatypes import Datatype, parse_datatype
from band2.recordings.reading import input_files
from band2.recordings.recording import Provenance, Recording
from band2.recordings.summary import Levels, summarise
from band2.recordings.writing import losses, output_datatype, output_datatypes, output_files, write_recording

_BACK_OFF_DB = 1.0
_MAX_GAIN_DB = 300
_HARMLESS_DBC = -100
"""Rounding noise in 1 kHz that lies 10 dB under the lowest limit of any mask."""


@dataclass(frozen=True)
class Conversion:
    """What was written."""

    source: str
    output: Path
    datatype: str
    sample_rate_hz: float
    center_hz: float | None
    samples: int
    channels: int
    gain_db: float
    warnings: tuple[str, ...]


def convert(
    recording: Recording,
    path: Path,
    *,
    datatype: str | None = None,
    gain_db: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Conversion:
    """Write a recording to `path`, by default in its own type and at its own level where the format allows."""
    _refuse_overwrite(recording, path)
    if gain_db is not None and not abs(gain_db) <= _MAX_GAIN_DB:
        raise InputError(f"a gain of {gain_db:g} dB is out of range; give one within ±{_MAX_GAIN_DB} dB")
    source = parse_datatype(recording.datatype)
    stored = output_datatype(path, datatype or _natural_type(source, path))
    offset = 0.0 if gain_db else _half_step(recording, stored)
    warnings, changes, noise = list(recording.warnings), [], 0.0

    keeps_codes = source.is_integer and source.bits <= min(stored.bits, 24) and not gain_db
    scan = 0.5 if stored.is_integer and not keeps_codes else 0.0
    if scan:
        levels = summarise(recording, lambda share: progress(scan * share)).levels
        if gain_db is None and _overloads(levels, stored):
            gain_db = _headroom_db(levels)
            warnings.append(f"the samples would overload {stored.name}, so they are scaled by {gain_db:+.2f} dB")
        noise = stored.step**2 / 6 * 1e3 / recording.sample_rate_hz
        warnings += _rounding_warning(levels, stored, noise, gain_db or 0)
        changes.append(f"rounded to {stored.name}")
    if gain_db:
        changes.append(f"scaled by {gain_db:+.2f} dB")
    if offset:
        warnings.append("the two 8-bit types put zero half a step apart, so the codes are kept and the DC line moves")
    if source.is_integer and recording.unit_v not in (None, 1):
        warnings.append(f"{path} does not keep the calibration: full scale is {recording.unit_v:.6g} V")

    gain = 10 ** ((gain_db or 0) / 20)
    written = write_recording(
        path,
        _blocks(recording, gain, offset, lambda share: progress(scan + (1 - scan) * share)),
        rate_hz=recording.sample_rate_hz,
        datatype=stored.name,
        usable_span_hz=recording.usable_span_hz,
        provenance=_carried_over(recording.provenance, gain, noise, changes),
        channels=len(recording.channels),
        stretches=recording.stretches,
    )
    warnings += losses(path, replace(recording, datatype=stored.name))
    return Conversion(
        recording.source,
        written,
        stored.name,
        recording.sample_rate_hz,
        recording.center_hz,
        recording.signal.length,
        len(recording.channels),
        gain_db or 0.0,
        tuple(warnings),
    )


def _refuse_overwrite(recording: Recording, path: Path) -> None:
    inputs = [file for file in input_files(recording.source) if file.exists()]
    for output in output_files(path):
        if output.exists() and any(output.samefile(file) for file in inputs):
            raise InputError(f"{output} is the input, or a part of it; choose another name for the output")


def _natural_type(source: Datatype, path: Path) -> str | None:
    """Samples pass through single precision, so cf64 would only double the size."""
    name = replace(source, big_endian=False, order=None).name
    return name if source.is_integer and name in (kind.name for kind in output_datatypes(path)) else None


def _half_step(recording: Recording, stored: Datatype) -> float:
    """Between 8-bit types whose zeros differ by half a step, rounding would add as much noise as the converter did."""
    if stored.bits != 8 or parse_datatype(recording.datatype).bits != 8:
        return 0.0
    source_zero = float(recording.signal.fetch(0, 1)[0].real) / stored.step % 1
    return (stored.zero % 1 - source_zero) * stored.step


def _overloads(levels: Sequence[Levels], stored: Datatype) -> bool:
    return not stored.holds(min(level.lowest for level in levels), max(level.highest for level in levels))


def _headroom_db(levels: Sequence[Levels]) -> float:
    """Return the gain that puts the peak just under full scale, as a generator's modulator wants it."""
    return round(-10 * math.log10(max(level.peak_power for level in levels)) - _BACK_OFF_DB, 2)


def _rounding_warning(levels: Sequence[Levels], stored: Datatype, noise: float, gain_db: float) -> list[str]:
    if not (power := min((level.mean_power for level in levels if level.mean_power), default=0)):
        return []
    noise_dbc = 10 * math.log10(noise / power) - gain_db
    if noise_dbc <= _HARMLESS_DBC:
        return []
    headroom_db = _headroom_db(levels)
    cure = f"--gain {math.floor(headroom_db)} lowers it" if headroom_db - gain_db >= 3 else "a wider type lowers it"
    return [f"rounding to {stored.name} adds noise at {noise_dbc:.0f} dBc in 1 kHz, which a mask may show; {cure}"]


def _blocks(recording: Recording, gain: float, offset: float, progress: Callable[[float], None]) -> Iterator[Samples]:
    length, size = recording.signal.length, BLOCK_SAMPLES // len(recording.channels)
    for start in range(0, length, size):
        block = np.stack([signal.fetch(start, min(size, length - start)) for signal in recording.channels])
        yield block * np.float32(gain) + np.complex64(offset + 1j * offset) if gain != 1 or offset else block
        progress(start / length)


def _carried_over(provenance: Provenance, gain: float, noise: float, changes: Sequence[str]) -> Provenance:
    """The floor follows the gain and takes in the new rounding, which a grade must not lay on the transmitter."""
    if not changes:
        return provenance
    if floor := provenance.floor:
        floor = replace(floor, level_dbfs=10 * np.log10(10 ** (floor.level_dbfs / 10) * gain**2 + noise))
    return replace(provenance, floor=floor, notes=(*provenance.notes, f"In conversion it was {' and '.join(changes)}."))
