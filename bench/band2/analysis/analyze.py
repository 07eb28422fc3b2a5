"""Receiving a recording: identify the signal, measure it, and judge it against the user's limits."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from band2.analysis.identify import FAMILIES, identify_among, receiver
from band2.analysis.limits import Judgement, Limit
from band2.analysis.result import Analysis
from band2.analysis.tuning import signal_frequency_hz, tune
from band2.dsp.signal import Samples
from band2.quantities import format_duration, format_frequency
from band2.recordings.reading import open_recording
from band2.recordings.recording import Recording
from band2.systems.catalogue import System, find_system
from band2.systems.figures import all_figures
from band2.systems.reception import MAX_OFFSET_HZ, Identity, Reception, Tuning

_SHORT_S = 0.2
"""Under this, the likeliest reason for finding nothing is the length of the recording."""
_BITS_PER_ERROR = 3
"""No error in 3/p bits shows, with 95 % confidence, that the ratio is under p."""


def analyze(
    source: Path | str | Recording,
    *,
    system: str | None = None,
    frequency_hz: float | None = None,
    limits: Iterable[Limit] = (),
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    """Receive the signal at `frequency_hz`, by default the one stored with the recording, else its centre.

    With `system`, any other signal is reported as not locked. `progress` is told the share of the work done.
    """
    expected = None if system is None else find_system(system)
    if not isinstance(source, Recording):
        source = open_recording(source)
    tunings = tune(source, frequency_hz)
    result = Analysis(source.source, signal_frequency_hz(source, frequency_hz), source.signal.duration_s, None)

    found = _identify(tunings, expected)
    if found is None:
        problem = _nothing_found(tunings, expected)
    elif expected and found.system != expected.name:
        problem = f"the signal is not {expected.name}. {found.sentence} Check the transmitter, or leave --system out"
    elif reception := receiver(find_system(found.system).family).measure(_watched(tunings, progress), found):
        judgements = tuple(_judge(limit, reception, source) for limit in limits)
        notes = (*_recording_notes(source, tunings, reception), *reception.notes)
        return replace(result, reception=reception, judgements=judgements, notes=notes)
    else:
        problem = f"the signal looks like {found.system}, but the receiver could not hold it; record it more strongly"
    return replace(result, problem=problem, judgements=tuple(limit.judge(None, "no lock") for limit in limits))


def _identify(tunings: Sequence[Tuning], expected: System | None) -> Identity | None:
    """Ask the expected family first, so that the FM host of a hybrid can be measured by naming it."""
    if expected is None:
        return identify_among(tunings, FAMILIES)
    found = identify_among(tunings, [expected.family])
    if found and expected.name in found.alike:
        others = tuple(name for name in (found.system, *found.alike) if name != expected.name)
        return replace(found, system=expected.name, alike=others)
    return found or identify_among(tunings, [family for family in FAMILIES if family != expected.family])


def _nothing_found(tunings: Sequence[Tuning], expected: System | None) -> str:
    longest_s = max(tuning.signal.duration_s for tuning in tunings)
    cure = (
        f"{format_duration(longest_s)} without a gap is too short to tell, so record 1 s or more"
        if longest_s < _SHORT_S
        else f"check the sample rate, and that the signal is on and within {format_frequency(MAX_OFFSET_HZ)} of "
        "--frequency"
    )
    return f"found no {expected.name if expected else 'known'} signal; {cure}"


def _watched(tunings: Sequence[Tuning], progress: Callable[[float], None] | None) -> Sequence[Tuning]:
    """Return stretches that tell `progress` how far they have been read."""
    if progress is None:
        return tunings
    total, before, watched = sum(tuning.signal.length for tuning in tunings), 0, []
    for tuning in tunings:

        def fetch(start: int, count: int, tuning: Tuning = tuning, before: int = before) -> Samples:
            progress((before + start + count) / total)
            return tuning.signal.fetch(start, count)

        watched.append(replace(tuning, signal=replace(tuning.signal, fetch=fetch)))
        before += tuning.signal.length
    return watched


def _judge(limit: Limit, reception: Reception, recording: Recording) -> Judgement:
    value = all_figures(reception).get(limit.figure)
    if not limit.applies_to(reception.identity.system):
        return limit.judge(None, f"{reception.identity.system} has no such figure")
    if faults := recording.provenance.faults:
        return limit.judge(value, f"the recording is faulty: {faults[0]}")
    if limit.figure == "bit_error_ratio" and (ber := reception.ber) and 0 <= ber.ratio < limit.bound:
        needed = math.ceil(_BITS_PER_ERROR / limit.bound)
        if limit.kind == "max" and ber.bits < needed:
            return limit.judge(value, f"{ber.bits} bits are too few to show it; record {needed} or more")
    return limit.judge(value, reception.provisional.get(limit.figure))


def _recording_notes(recording: Recording, tunings: Sequence[Tuning], reception: Reception) -> Iterator[str]:
    identity = reception.identity
    if recording.provenance.origin == "simulated":
        yield "The recording comes from a simulated radio."
    yield from recording.provenance.notes
    yield from (f"The recording is faulty: {fault}." for fault in recording.provenance.faults)
    if (stored := recording.provenance.system) not in (None, identity.system, *identity.alike):
        yield f"The recording says that it holds {stored}."
    if skipped := len(recording.stretches) - len(tunings):
        yield f"{skipped} of the {len(recording.stretches)} stretches are tuned elsewhere and were left out."
    offered_s, figures = sum(tuning.signal.duration_s for tuning in tunings), reception.figures
    if figures.get("sync_losses") or reception.measured_s < min(0.9 * offered_s, offered_s - 0.1):
        cause = "; the signal breaks, as at lost samples or the seam of a loop" if figures.get("sync_losses") else ""
        yield f"The figures cover {format_duration(reception.measured_s)} of {format_duration(offered_s)}{cause}."
    parts = find_system(identity.system).parts(identity.options)
    reach_hz = max(abs(each.offset_hz + part.offset_hz) + part.half_width_hz for each in tunings for part in parts)
    if reach_hz > recording.half_span_hz and recording.provenance.origin != "generated":
        yield "The signal reaches beyond the recording's usable span, so the figures include the receiver's roll-off."
