"""Running a model over a recording, forwards or inverted, with its scale and timing kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from band2.amplifier.characteristics import level_db
from band2.amplifier.inverse import Inverse
from band2.amplifier.model import AmplifierModel
from band2.amplifier.predistortion import width_warnings
from band2.amplifier.search import RoughSpectrum, highest_sample
from band2.dsp.signal import Samples
from band2.errors import InputError
from band2.recordings.conditioning import Conditioning
from band2.recordings.recording import Recording
from band2.recordings.writing import losses, write_recording
from band2.waveforms.levels import Progress, no_progress

MOST_GAIN_DB = 200.0
_ROUNDING = 1.001


@dataclass(frozen=True)
class Applied:
    """A recording that has been through a model."""

    source: str
    path: str
    inverse: bool
    samples: int
    limited_samples: int
    """How many were beyond the range in which the model holds, and were limited to it."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def apply_model(
    model: AmplifierModel,
    recording: Recording,
    path: Path,
    *,
    inverse: bool = False,
    gain_db: float = 0.0,
    progress: Progress = no_progress,
) -> Applied:
    """Write the amplifier's output for a recording, or with `inverse` the input that it would amplify linearly."""
    if not abs(gain_db) <= MOST_GAIN_DB:
        raise InputError(f"a gain of {gain_db:g} dB is out of range; give one within ±{MOST_GAIN_DB:g} dB")
    known, model = recording.provenance, model.for_rate(recording.sample_rate_hz)
    inputs = [
        replace(channel, periodic=known.origin == "generated").scaled(10 ** (gain_db / 20))
        for channel in recording.channels
    ]
    if inverse:
        undo = Inverse(model)
        highest, outputs = undo.highest_input, [undo.of(each) for each in inputs]
        done = replace(known.conditioning or Conditioning(), predistortion=model.name, tx_gain_db=model.tx_gain_db)
        provenance = replace(known, conditioning=done, floor=None)
    else:
        highest, outputs = model.max_drive, [model.amplify(each) for each in inputs]
        note = f"The samples were computed by {model.name}; they are not a measurement of its output."
        provenance = replace(known, notes=(*known.notes, note), floor=None)
    place, peak = highest_sample(inputs[0])
    over = sum(int(np.sum(np.abs(block) > _ROUNDING * highest)) for each in inputs for block in each.blocks())

    def blocks() -> Iterator[Samples]:
        count = 0
        for channels in zip(*(each.blocks_ahead() for each in outputs), strict=True):
            yield np.stack(channels)
            count += len(channels[0])
            progress(count / recording.signal.length)

    written = write_recording(
        path,
        blocks(),
        rate_hz=recording.sample_rate_hz,
        usable_span_hz=recording.usable_span_hz,
        provenance=provenance,
        channels=len(outputs),
        stretches=recording.stretches,
        write_behind=True,
    )
    warnings = (
        list(width_warnings(model, max(map(abs, RoughSpectrum.around(inputs[0], place).band_hz)))) if peak else []
    )
    if over:
        excess_db = np.ceil(10 * level_db(max(peak / highest, _ROUNDING))) / 10
        beyond = (
            "the amplifier can follow within the drive that the model has seen" if inverse else "the model has seen"
        )
        warnings.append(
            f"{over} samples are up to {excess_db:.1f} dB higher than {beyond}, and were limited, which splatters; "
            f"lower the input with --gain={gain_db - excess_db:.1f}, or fit a model at a higher drive"
        )
    warnings += losses(path, replace(recording, datatype="cf32_le", provenance=provenance))
    notes = (*provenance.conditioning_notes(), *provenance.notes)
    return Applied(recording.source, str(written), inverse, recording.signal.length, over, tuple(warnings), notes)
