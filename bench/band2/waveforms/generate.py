"""From a waveform to a file: impairments, back-off, rounding and metadata."""

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from band2.dsp.signal import Signal
from band2.errors import InputError
from band2.files import is_stream
from band2.quantities import format_duration, format_frequency, format_rate, parse_radio_frequency
from band2.recordings.datatypes import HARMLESS_ROUNDING_DBC, Datatype, parse_datatype
from band2.recordings.limits import MAX_FREQUENCY_HZ
from band2.recordings.reading import open_recording
from band2.recordings.recording import Provenance, Recording, Stretch
from band2.recordings.writing import output_datatype, write_recording
from band2.systems.catalogue import System
from band2.waveforms.impairments import Impairments, impaired
from band2.waveforms.levels import (
    HELD_SAMPLES,
    PEAK,
    PeakExceededError,
    Progress,
    backed_off,
    backed_off_by_guess,
    mean_power,
    no_progress,
    reported,
)
from band2.waveforms.noise_shaping import ShapedNoise, check_shaping, noise_shaped, protected_band
from band2.waveforms.peak_reduction import peak_reduced
from band2.waveforms.waveform import Synthesis, make_waveform

DEFAULT_RATE_HZ = 2.4e6
"""The usable 80 % of this rate spans the masks of every system."""
DEFAULT_DURATION_S = 1.0
_EXCERPT_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Generated:
    """A waveform that is now a file."""

    recording: Recording
    """It has the rate, centre and provenance that were written, even where the format cannot keep them."""
    shaped_noise: ShapedNoise | None

    def warnings(self) -> list[str]:
        """Say if plain rounding could show against a mask."""
        stored, signal = parse_datatype(self.recording.datatype), self.recording.signal
        if self.shaped_noise or not stored.is_integer:
            return []
        power = mean_power(signal.cut(0, min(signal.length, _EXCERPT_SAMPLES))) or 1.0
        if (noise_dbc := 10 * math.log10(stored.rounding_noise(signal.rate_hz) / power)) <= HARMLESS_ROUNDING_DBC:
            return []
        return [
            f"rounding to {stored.name} adds noise at {noise_dbc:.0f} dBc in 1 kHz, which may show against a mask; "
            "--noise-shaping or a wider type lowers it"
        ]


def generate(
    system: System | str,
    path: str | Path,
    *,
    rate_hz: float = DEFAULT_RATE_HZ,
    duration_s: float = DEFAULT_DURATION_S,
    datatype: str | None = None,
    frequency_hz: float | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    impairments: Impairments | None = None,
    noise_shaping: bool = False,
    papr_db: float | None = None,
) -> Recording:
    """Write a seamless loop of a system's signal, in the format that the name of the file asks for.

    Args:
        system: A system that `band2 systems` lists, such as "drm-16qam".
        path: The file to write: SigMF, or by its extension WAV, .wv, .npy or raw samples.
        rate_hz: The sample rate, in Hz.
        duration_s: The length, in seconds. It is rounded up to whole frames.
        datatype: The SigMF sample type, such as "ci16_le". By default it is the extension's, or else "cf32_le".
        frequency_hz: The frequency, in Hz, that the file states for 0 Hz of its samples.
        seed: The seed of the payload. The same seed gives the same samples.
        settings: The system's options, as `band2 systems` lists them.
        impairments: Noise, a frequency offset and echoes to add.
        noise_shaping: Move an integer type's rounding noise out of the span that the masks cover.
        papr_db: Reduce the peaks of an OFDM signal to this peak-to-average power ratio, in dB.
    """
    waveform: Synthesis = make_waveform(system, rate_hz=rate_hz, duration_s=duration_s, seed=seed, settings=settings)
    if papr_db is not None:
        waveform = peak_reduced(waveform, papr_db)
    if impairments:
        waveform = with_impairments(waveform, impairments)
    written = write_waveform(waveform, path, datatype=datatype, frequency_hz=frequency_hz, noise_shaping=noise_shaping)
    return written.recording


def with_impairments(waveform: Synthesis, impairments: Impairments) -> Synthesis:
    """Return the waveform as it leaves a channel, and say so in its provenance. C/N counts in the parts' flat tops."""
    signal, provenance = waveform.signal, waveform.provenance
    room_hz = (signal.rate_hz - waveform.least_rate_hz) / 2
    if not abs(impairments.frequency_offset_hz) <= room_hz:
        raise InputError(
            f"at {format_rate(signal.rate_hz)} {waveform.name} can move by {format_frequency(room_hz)} at most; "
            "use a smaller frequency offset or a higher sample rate"
        )
    bandwidth_hz = sum(2 * part.half_width_hz for part in waveform.parts)
    return replace(
        waveform,
        peak=waveform.peak if impairments == Impairments() else None,
        signal=impaired(signal, impairments, bandwidth_hz=bandwidth_hz, seed=provenance.seed or 0),
        provenance=replace(provenance, notes=provenance.notes + impairments.as_applied_to(signal).notes()),
    )


def write_waveform(
    waveform: Synthesis,
    path: str | Path,
    *,
    datatype: str | None = None,
    frequency_hz: float | None = None,
    noise_shaping: bool = False,
    progress: Progress = no_progress,
) -> Generated:
    """Back a waveform of any power off from full scale, and write it with `frequency_hz` at 0 Hz."""
    stored, rate_hz = output_datatype(path, datatype), waveform.signal.rate_hz
    center_hz, width_hz = protected_band(waveform.parts)
    if frequency_hz is not None and not 0 <= frequency_hz <= MAX_FREQUENCY_HZ:
        raise InputError(f"{frequency_hz:g} Hz is no radio frequency; write it like 98.1M")
    if frequency_hz is not None:
        parse_radio_frequency(frequency_hz)
    if noise_shaping:
        if not stored.is_integer:
            raise InputError(f"noise shaping is for integer samples, not {stored.name}; add --datatype ci8")
        check_shaping(rate_hz, bits=stored.bits, center_hz=center_hz, width_hz=width_hz)
    _check_room(Path(path), waveform, stored)

    provenance = replace(waveform.provenance, frequency_hz=frequency_hz)

    def write(signal: Signal, done: float = 0.0) -> Generated:
        noise = None
        if noise_shaping:
            half_steps = stored.zero % 1 != 0
            signal, noise = noise_shaped(
                signal, bits=stored.bits, center_hz=center_hz, width_hz=width_hz, half_steps=half_steps
            )
        noted = replace(provenance, notes=(*provenance.notes, noise.note)) if noise else provenance
        return Generated(
            _written(Path(path), signal, stored, noted, lambda share: progress(done + (1 - done) * share)), noise
        )

    if waveform.levelled:
        return write(waveform.signal)
    if waveform.peak:
        return write(waveform.signal.scaled(PEAK / waveform.peak))
    # Estimating the peak from the start of a long signal saves a pass over all of it. If the estimate proves too low,
    # the file is written again. That is impossible with a pipe.
    if waveform.signal.length > 2 * HELD_SAMPLES and not noise_shaping and not is_stream(Path(path)):
        with suppress(PeakExceededError):
            return write(backed_off_by_guess(waveform.signal))
    return write(backed_off(waveform.signal, lambda share: progress(0.7 * share)), done=0.7)


def _written(path: Path, signal: Signal, stored: Datatype, provenance: Provenance, progress: Progress) -> Recording:
    rate_hz, frequency_hz = signal.rate_hz, provenance.frequency_hz
    written = write_recording(
        path,
        reported(signal, progress),
        rate_hz=rate_hz,
        datatype=stored.name,
        center_hz=frequency_hz,
        provenance=provenance,
        write_behind=True,
    )
    if written.is_file():
        recording = open_recording(written, rate_hz=rate_hz, datatype=stored.name, center_hz=frequency_hz)
    else:
        # A pipe cannot be read back.
        recording = Recording(str(written), "raw", stored.name, (signal,), (Stretch(0, signal.length, frequency_hz),))
    return replace(recording, provenance=provenance)


def _check_room(path: Path, waveform: Synthesis, stored: Datatype) -> None:
    """Refuse now if the disk is too full, and not after the long search for the signal's peak."""
    if is_stream(path):
        return
    size = waveform.signal.length * stored.sample_bytes
    free = shutil.disk_usage(next(folder for folder in path.absolute().parents if folder.exists())).free
    if size > free:
        raise InputError(
            f"{format_duration(waveform.signal.duration_s)} take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free "
            f"for {path}; the signal loops without a seam, so ask for a shorter duration"
        )
