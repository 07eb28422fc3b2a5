"""Writing samples, in the format that the name of the file asks for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from band2.errors import InputError
from band2.files import replacing
from band2.quantities import format_frequency, format_rate
from band2.recordings import npy, sigmf, wav, wav_chunks, wv
from band2.recordings.datatypes import Datatype, Octets, parse_datatype
from band2.recordings.header import Description
from band2.recordings.limits import MAX_CHANNELS, check_rate
from band2.recordings.names import RAW_TYPES, UNTYPED_RAW, read_name
from band2.recordings.recording import USABLE_SHARE, Provenance, Recording, Stretch
from band2.recordings.sigmf_archive import write_sigmf_archive

Writer = Callable[[BinaryIO, Iterable[Octets], Callable[[], Description]], None]


def _types(*names: str) -> tuple[Datatype, ...]:
    return tuple(map(parse_datatype, names))


def _write_raw(stream: BinaryIO, data: Iterable[Octets], describe: Callable[[], Description]) -> None:
    stream.writelines(octets.data for octets in data)
    describe()


@dataclass(frozen=True)
class _Target:
    format: str
    write: Writer | None
    """None for the SigMF pair, which is not one stream."""
    types: tuple[Datatype, ...]
    """The first is the default."""
    max_channels: int = MAX_CHANNELS


_SIGMF_TYPES = _types(
    *(f"c{kind}_{order}" for order in ("le", "be") for kind in ("f32", "f64", "i32", "i16", "u32", "u16")), "ci8", "cu8"
)
_PAIR = _Target("sigmf", None, _SIGMF_TYPES)
_RAW = _Target("raw", _write_raw, _SIGMF_TYPES, 1)
_TARGETS = {
    ".sigmf": _Target("sigmf", write_sigmf_archive, _SIGMF_TYPES),
    ".wav": _Target("wav", wav.write_wav, tuple(wav.TYPES.values())),
    ".wv": _Target("wv", wv.write_wv, (wv.DATATYPE,), 1),
    ".npy": _Target("npy", npy.write_npy, _types("cf32_le", "cf64_le")),
    **dict.fromkeys(UNTYPED_RAW, _RAW),
    **{suffix: _Target("raw", _write_raw, _types(name), 1) for suffix, name in RAW_TYPES.items()},
}
_ONLY_READ = (".mat", ".tar", ".iqw", ".sdriq", ".blue", ".gz", ".xz", ".zip", ".xml", ".csv", ".npz")


def write_recording(
    path: str | Path,
    blocks: Iterable[NDArray[Any]],
    *,
    rate_hz: float,
    datatype: str | None = None,
    center_hz: float | None = None,
    usable_span_hz: float | None = None,
    provenance: Provenance | Callable[[], Provenance] | None = None,
    channels: int = 1,
    stretches: Sequence[Stretch] | Callable[[], Sequence[Stretch]] = (),
    write_behind: bool = False,
) -> Path:
    """Write blocks of samples, whole or not at all, and return the path by which to open them.

    A block of several channels is indexed [channel, sample]. `stretches` marks gaps and retunes, and then gives the
    centres. It and `provenance` may be functions, which are called after the last block. `output_datatype` gives the
    default type, and `losses` what a format other than SigMF leaves out. `write_behind` is as for `replacing`.
    """
    path = Path(path)
    target, stored = _target(path), output_datatype(path, datatype)
    check_rate(str(path), rate_hz, "choose another")
    if not 1 <= channels <= target.max_channels:
        raise InputError(f"{path} cannot hold {channels} channels; write SigMF, which holds up to {MAX_CHANNELS}")
    if target.format == "wav" and round(rate_hz) > wav_chunks.MAX_UINT32:
        raise InputError(f"{path} cannot hold a rate of {format_rate(rate_hz)}; write SigMF")
    length = 0

    def data() -> Iterator[Octets]:
        nonlocal length
        for block in blocks:
            frames = _frames(block, channels)
            yield _encode(path, stored, frames, length)
            length += len(frames)

    def describe() -> Description:
        if not length:
            raise InputError(f"there are no samples to write to {path}; ask for a longer duration")
        marked = (stretches() if callable(stretches) else stretches) or [Stretch(0, length, center_hz)]
        if marked[0].start or marked[-1].start + marked[-1].length != length:
            raise ValueError(f"the stretches do not cover the {length} samples written")
        known = (provenance() if callable(provenance) else provenance) or Provenance()
        return Description(stored, float(rate_hz), channels, tuple(marked), usable_span_hz, known)

    if target.write is None:
        sigmf.write_pair(path, data(), describe, write_behind=write_behind)
    else:
        write = partial(write_sigmf_archive, name=path.stem) if target.write is write_sigmf_archive else target.write
        with replacing(path, write_behind=write_behind) as stream:
            write(stream, data(), describe)
    return output_files(path)[0]


def output_files(path: str | Path) -> tuple[Path, ...]:
    """Return the files that writing to `path` makes or replaces, the main one first.

    >>> [file.name for file in output_files("drm")], [file.name for file in output_files("drm.wav")]
    (['drm.sigmf-meta', 'drm.sigmf-data'], ['drm.wav'])
    """
    return sigmf.pair_paths(Path(path)) if _target(Path(path)) is _PAIR else (Path(path),)


def output_datatypes(path: str | Path) -> tuple[Datatype, ...]:
    """Return the types that the file can hold, its default first."""
    return _target(Path(path)).types


def output_datatype(path: str | Path, datatype: str | None = None) -> Datatype:
    """Return the type that writing to `path` stores: the one asked for, else cf32_le or the only one it can hold.

    >>> output_datatype("x.wv").name, output_datatype("x.cs8").name, output_datatype("x.wav").name
    ('ci16_le', 'ci8', 'cf32_le')
    """
    held = {kind.name: kind for kind in output_datatypes(path)}
    name = next(iter(held)) if datatype is None else parse_datatype(datatype).name
    if name not in held:
        raise InputError(f"{path} cannot hold {name}; choose {' or '.join(held)}, or another extension")
    return held[name]


def losses(path: str | Path, recording: Recording) -> list[str]:
    """Say what a file written to `path` will not keep of a recording, and how to make up for each."""
    target = _target(Path(path))
    if target.format == "sigmf":
        return []
    named = read_name(Path(path), target.format)
    rate_hz, center_hz, provenance = recording.sample_rate_hz, recording.center_hz, recording.provenance
    kept_rate_hz = {"wav": round(rate_hz), "wv": rate_hz}.get(target.format, named.rate_hz)
    in_auxi = target.format == "wav" and center_hz is not None and wav.holds_center(center_hz)

    options = []
    if target.format == "raw" and named.datatype != recording.datatype:
        options.append(("sample type", f"--datatype {recording.datatype}"))
    if kept_rate_hz != rate_hz:
        options.append(("exact sample rate" if kept_rate_hz else "sample rate", f"--rate {rate_hz:.15g}"))
    if center_hz and not in_auxi and named.center_hz != center_hz:
        options.append(("centre", f"--center {format_frequency(center_hz).replace(' ', '')}"))
    if provenance.frequency_hz is not None and provenance.frequency_hz != (center_hz or 0):
        options.append(
            ("signal's frequency", f"--frequency {format_frequency(provenance.frequency_hz).replace(' ', '')}")
        )
    notices = []
    if options:
        what, flags = zip(*options, strict=True)
        notices.append(f"{path} does not keep the {', '.join(what)}; read it with {' '.join(flags)}")
    narrow = recording.usable_span_hz is not None and recording.usable_span_hz != USABLE_SHARE * rate_hz
    dropped = {
        "the gaps and retunes": len(recording.stretches) > 1,
        "the faults that rule out a verdict": provenance.faults,
        "the receiver's floor": provenance.floor,
        "the usable span": narrow,
        "the provenance": provenance.origin or provenance.system or provenance.notes,
    }
    if lost := [what for what, present in dropped.items() if present]:
        notices.append(f"{path} does not keep {', '.join(lost)}; SigMF does")
    if provenance.predistorted:
        notices.append(
            f"{path} cannot say that it is predistorted, so band2 transmit would raise it to −1 dBFS, which may "
            "overdrive the amplifier; write SigMF for that"
        )
    return notices


def _target(path: Path) -> _Target:
    suffix = path.suffix.lower()
    if suffix in _ONLY_READ:
        raise InputError(f"cannot write {path}: band2 writes no {suffix} samples; use .sigmf-meta, .wav, .wv or .cf32")
    if suffix in _TARGETS:
        return _TARGETS[suffix]
    if path.name == "-":
        raise InputError("samples are not written to standard output; name a file, such as signal.sigmf-meta")
    if path.name in ("", "..") or path.is_dir():
        raise InputError(f"{path} is not a file; name one to write, such as {path / 'signal.sigmf-meta'}")
    return _RAW if path.exists() and not path.is_file() else _PAIR


def _frames(block: NDArray[Any], channels: int) -> NDArray[Any]:
    """Return a block indexed [sample, channel], the order in which every format stores it."""
    rows = np.atleast_2d(block)
    if rows.shape[:-1] != (channels,):
        raise ValueError(f"a block of shape {np.shape(block)} is not {channels} channels of samples")
    return rows.T


def _encode(path: Path, datatype: Datatype, frames: NDArray[Any], start: int) -> Octets:
    try:
        return datatype.encode(frames)
    except OverflowError as error:
        if not (finite := np.isfinite(frames).all(axis=1)).all():
            index = start + np.argmin(finite)
            raise InputError(f"cannot write {path}: sample {index} is NaN or infinite; check its source") from None
        raise InputError(f"cannot write {path} without clipping: {error}; lower the level or use cf32_le") from None
