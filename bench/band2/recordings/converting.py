"""Saving a recording in another format or sample type, and saying what that costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from band2.dsp.signal import BLOCK_SAMPLES, Samples
from band2.errors import InputError
from band2.recordings.datatypes import HARMLESS_ROUNDING_DBC, Datatype, parse_datatype
from band2.recordings.reading import input_files
from band2.recordings.recording import Provenance, Recording
from band2.recordings.summary import Summary, summarise
from band2.recordings.writing import losses, output_datatype, output_datatypes, output_files, write_recording

_BACK_OFF_DB = 1.0
_MAX_GAIN_DB = 200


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


@dataclass(frozen=True)
class _Change:
    """How conversion changes the samples."""

    gain_db: float
    offset: float = 0.0
    """Added to I and to Q."""
    noise: float = 0.0
    """The power in 1 kHz that rounding adds."""
    warnings: tuple[str, ...] = ()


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
    stored = output_datatype(path, datatype or _default_type(source, path))
    keeps_codes = source.is_integer and source.bits <= min(stored.bits, 24) and not gain_db
    if stored.is_integer and not keeps_codes:
        scan = 0.5
        change = _rounding(summarise(recording, lambda share: progress(scan * share)), stored, gain_db)
    else:
        scan = 0.0
        change = _Change(gain_db or 0.0, offset=_zero_offset(recording, stored))
    written = write_recording(
        path,
        _blocks(recording, change, lambda share: progress(scan + (1 - scan) * share)),
        rate_hz=recording.sample_rate_hz,
        datatype=stored.name,
        usable_span_hz=recording.usable_span_hz,
        provenance=_converted_provenance(recording.provenance, change, stored),
        channels=len(recording.channels),
        stretches=recording.stretches,
        write_behind=True,
    )
    warnings = [*recording.warnings, *change.warnings, *_side_effects(recording, change, stored)]
    warnings += losses(path, replace(recording, datatype=stored.name))
    return Conversion(
        recording.source,
        written,
        stored.name,
        recording.sample_rate_hz,
        recording.center_hz,
        recording.signal.length,
        len(recording.channels),
        change.gain_db,
        tuple(warnings),
    )


def _refuse_overwrite(recording: Recording, path: Path) -> None:
    inputs = [file for file in input_files(recording.source) if file.exists()]
    for output in output_files(path):
        if output.exists() and any(output.samefile(file) for file in inputs):
            raise InputError(f"{output} is the input, or a part of it; choose another name for the output")


def _default_type(source: Datatype, path: Path) -> str | None:
    """Keep an integer type if the output can hold it. Floats become cf32, the precision that band2 works in."""
    name = replace(source, big_endian=False, order=None).name
    return name if source.is_integer and name in (kind.name for kind in output_datatypes(path)) else None


def _zero_offset(recording: Recording, stored: Datatype) -> float:
    """Return the offset that keeps the codes between ci8 and cu8. Rounding them would double the converter's noise."""
    if stored.bits != 8 or parse_datatype(recording.datatype).bits != 8:
        return 0.0
    source_zero = float(recording.signal.fetch(0, 1)[0].real) / stored.step % 1
    return (stored.zero % 1 - source_zero) * stored.step


def _rounding(summary: Summary, stored: Datatype, gain_db: float | None) -> _Change:
    """Keep the level unless it would overload, and say if the rounding could show against a mask."""
    levels, warnings = summary.levels, []
    power = min((level.mean_power for level in levels if level.mean_power), default=0)
    if not power:
        return _Change(gain_db or 0.0)
    headroom_db = round(-10 * math.log10(max(level.peak_power for level in levels)) - _BACK_OFF_DB, 2)
    if gain_db is None:
        fits = all(stored.holds(level.lowest, level.highest) for level in levels)
        gain_db = 0.0 if fits else headroom_db
        if not fits:
            warnings.append(f"the samples would overload {stored.name}, so they are scaled by {gain_db:+.2f} dB")
    noise = stored.rounding_noise(summary.recording.sample_rate_hz)
    if (noise_dbc := 10 * math.log10(noise / power) - gain_db) > HARMLESS_ROUNDING_DBC:
        cure = f"--gain {math.floor(headroom_db)}" if headroom_db - gain_db >= 3 else "a wider type"
        warnings.append(f"rounding to {stored.name} adds noise at {noise_dbc:.0f} dBc in 1 kHz; {cure} lowers it")
    return _Change(gain_db, noise=noise, warnings=tuple(warnings))


def _side_effects(recording: Recording, change: _Change, stored: Datatype) -> Iterator[str]:
    source = parse_datatype(recording.datatype)
    if change.offset:
        yield "the two 8-bit types put zero half a step apart, so the codes are kept and the DC line moves"
    if change.gain_db and source.is_integer and stored.bits > source.bits and not recording.provenance.floor:
        yield f"the gain hides the steps of {source.name}, so a grade may blame the transmitter for their noise"
    if recording.unit_v not in (None, 1):
        yield f"the output does not keep the calibration: the input's full scale is {recording.unit_v:.6g} V"


def _blocks(recording: Recording, change: _Change, progress: Callable[[float], None]) -> Iterator[Samples]:
    length, size = recording.signal.length, BLOCK_SAMPLES // len(recording.channels)
    for start in range(0, length, size):
        block = np.stack([signal.fetch(start, min(size, length - start)) for signal in recording.channels])
        if change.gain_db or change.offset:
            block = block * 10 ** (change.gain_db / 20) + change.offset * (1 + 1j)
        yield block
        progress(start / length)


def _converted_provenance(provenance: Provenance, change: _Change, stored: Datatype) -> Provenance:
    """Scale the stored floor by the gain and add the new rounding noise, so that grade blames no transmitter for it."""
    steps = {f"scaled by {change.gain_db:+.2f} dB": change.gain_db, f"rounded to {stored.name}": change.noise}
    if not (done := " and ".join(step for step, amount in steps.items() if amount)):
        return provenance
    if floor := provenance.floor:
        floor = replace(
            floor, level_dbfs=10 * np.log10(10 ** ((floor.level_dbfs + change.gain_db) / 10) + change.noise)
        )
    if change.gain_db and provenance.receiver:
        done += ", so the receiver's profile, whose levels no longer hold, was dropped"
        provenance = replace(provenance, receiver=None)
    if provenance.conditioning:
        provenance = replace(provenance, conditioning=provenance.conditioning.scaled(change.gain_db))
    return replace(provenance, floor=floor, notes=(*provenance.notes, f"In conversion it was {done}."))
