"""Receiving a recording: identify the signal, measure it, and judge it against the user's limits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from band2.analysis.finding.hints import where_to_look
from band2.analysis.finding.start_up import find_start_up_glitch
from band2.analysis.finding.wrong_rate import suspect_rate
from band2.analysis.identify import FAMILIES, LEAST_ROOM_HZ, identify_among, preferring, receiver
from band2.analysis.judging import judge
from band2.analysis.limits import Limit
from band2.analysis.peaks import channel_ccdf
from band2.analysis.result import Analysis
from band2.analysis.tuning import signal_frequency_hz, tune
from band2.dsp.signal import Samples
from band2.quantities import format_duration, format_frequency, format_rate
from band2.recordings.reading import open_recording
from band2.recordings.recording import Recording
from band2.systems.catalogue import System, find_system
from band2.systems.figures import all_figures
from band2.systems.fm.parameters import PILOT_HZ
from band2.systems.reception import ALSO, MAX_OFFSET_HZ, Identity, Reception, TunedSamples
from band2.text import as_sentence

_SHORT_S = 0.2
"""Under this, the likeliest reason for finding nothing is the length of the recording."""
_ENDS_S = 0.06
"""How much a receiver may skip, to settle, at the two ends of a run of samples."""
_PILOT_SLACK_HZ = 10.0
"""A pilot further than this from 19 kHz is more than a poor crystal explains, so the sample rate is checked."""


def analyze(
    source: Path | str | Recording,
    *,
    system: str | None = None,
    frequency_hz: float | None = None,
    limits: Sequence[Limit] = (),
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    """Identify and demodulate the signal in a recording, and measure its quality.

    Args:
        source: A recording, or its path.
        system: The system to expect. Any other signal is then reported as not locked.
        frequency_hz: The signal's frequency, in Hz. By default it is the one that the recording stores, or its centre.
        limits: Bounds on the measured figures. Without any, a signal that is received gets no verdict.
        progress: Called with the share of the work that is done, from 0 to 1.
    """
    expected = None if system is None else find_system(system)
    if not isinstance(source, Recording):
        source = open_recording(source)
    result = analyze_reception(source, expected, frequency_hz, limits, progress)
    if result.reception is None:
        return result
    return replace(result, ccdf=channel_ccdf(tune(source, frequency_hz), result.reception.identity))


def analyze_reception(
    source: Recording,
    expected: System | None,
    frequency_hz: float | None = None,
    limits: Sequence[Limit] = (),
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    """Do all that `analyze` does but measure the CCDF, which resamples the recording again at a higher rate."""
    tunings = tune(source, frequency_hz)
    result = Analysis(source.source, signal_frequency_hz(source, frequency_hz), source.signal.duration_s, None)

    found = _identify(tunings, expected)
    found = found and preferring(found, expected.name if expected else source.provenance.system)
    if found is None:
        problem = _nothing_found(source, result.frequency_hz, tunings, expected)
    elif expected and found.name != expected.name:
        problem = f"the signal is not {expected.name}. {found.sentence} Check the transmitter, or leave --system out"
    elif reception := receiver(find_system(found.system).family).measure(_reporting_progress(tunings, progress), found):
        reception = _with_rate_checked(reception, tunings)
        missed = _coverage_note(tunings, reception)
        judgements = judge(limits, reception, source.provenance.faults, missed)
        notes = (*_recording_notes(source, tunings, found), *filter(None, [missed]), *reception.notes)
        return replace(result, reception=reception, judgements=judgements, notes=notes)
    else:
        problem = f"the signal looks like {found.name} but could not be held; record it more strongly, or on its own"
    return replace(result, problem=problem, judgements=tuple(limit.judge(None, "no lock") for limit in limits))


def _identify(tunings: Sequence[TunedSamples], expected: System | None) -> Identity | None:
    """Ask the expected family first, so that the FM host of a hybrid can be measured by naming it."""
    if expected is None:
        return identify_among(tunings, FAMILIES)
    others = [family for family in FAMILIES if family != expected.family]
    return identify_among(tunings, [expected.family]) or identify_among(tunings, others)


def _with_rate_checked(reception: Reception, tunings: Sequence[TunedSamples]) -> Reception:
    """FM locks at any sample rate, and a wrong one scales every figure. If its pilot shows one, none can be judged."""
    pilot_hz = reception.figures.get("pilot_frequency_hz") or 0.0
    if reception.identity.system != "fm" or abs(pilot_hz - PILOT_HZ) <= _PILOT_SLACK_HZ:
        return reception
    suspected = suspect_rate(max(tunings, key=lambda tuning: tuning.signal.length), ["fm"])
    if suspected is None:
        return reception
    doubt = f"the sample rate may be {format_rate(suspected.rate_hz)}"
    provisional = {
        name: ALSO.join(filter(None, [doubt, reception.provisional.get(name)])) for name in all_figures(reception)
    }
    identity = reception.identity
    if not pilot_hz:
        identity = replace(identity, description="FM, probably in stereo at another sample rate")
    notes = (as_sentence(suspected.sentence), *reception.notes)
    return replace(reception, identity=identity, provisional=provisional, notes=notes)


def _nothing_found(
    recording: Recording, frequency_hz: float | None, tunings: Sequence[TunedSamples], expected: System | None
) -> str:
    longest_s = max(tuning.signal.duration_s for tuning in tunings)
    room_hz = max(tuning.room_hz for tuning in tunings)
    if room_hz < max(LEAST_ROOM_HZ, 0.9 * (expected.block_offset_hz + expected.half_width_hz) if expected else 0):
        cure = f"the samples reach only {format_frequency(room_hz)} to its side; check --rate, or record a wider span"
    elif longest_s < _SHORT_S:
        cure = f"{format_duration(longest_s)} without a gap may be too short to tell, so record 1 s or more"
    else:
        cure = None
    hint = where_to_look(recording, frequency_hz, expected.name if expected else None)
    unexplained = (
        f"a strong signal lies there, so check --rate, and that it is modulated and within "
        f"{format_frequency(MAX_OFFSET_HZ)} of --frequency"
    )
    cures = ALSO.join(filter(None, [hint, cure])) or unexplained
    return f"found no {expected.name if expected else 'known'} signal; {cures}"


def _reporting_progress(
    tunings: Sequence[TunedSamples], progress: Callable[[float], None] | None
) -> Sequence[TunedSamples]:
    """Return the same samples, wrapped so that reading them calls `progress`."""
    if progress is None:
        return tunings
    *befores, total = accumulate((tuning.signal.length for tuning in tunings), initial=0)

    def watch(tuning: TunedSamples, before: int) -> TunedSamples:
        def fetch(start: int, count: int) -> Samples:
            progress((before + start + count) / total)
            return tuning.signal.fetch(start, count)

        return replace(tuning, signal=replace(tuning.signal, fetch=fetch))

    return list(map(watch, tunings, befores))


def _coverage_note(tunings: Sequence[TunedSamples], reception: Reception) -> str | None:
    """Return a sentence on how much was measured, if the receiver skipped more than its settling time."""
    offered_s = sum(tuning.signal.duration_s for tuning in tunings)
    cover = f"The figures cover {format_duration(reception.measured_s)} of {format_duration(offered_s)}"
    if reception.figures.get("sync_losses"):
        return f"{cover}: the signal breaks, as it does at a dropout, at lost samples or at the seam of a loop."
    return f"{cover}." if reception.measured_s < offered_s - _ENDS_S * len(tunings) else None


def _recording_notes(recording: Recording, tunings: Sequence[TunedSamples], identity: Identity) -> Iterator[str]:
    yield from recording.provenance.origin_notes()
    yield from recording.provenance.notes
    yield from (f"The recording is faulty: {fault}." for fault in recording.provenance.faults)
    if len(recording.channels) > 1:
        yield f"The recording has {len(recording.channels)} channels; the first was read, and --channel picks another."
    if glitch := find_start_up_glitch(recording):
        yield as_sentence(glitch.sentence)
    if (stored := recording.provenance.system) not in (None, identity.name, *identity.alike):
        yield f"The recording says that it holds {stored}."
    if skipped := len(recording.stretches) - len(tunings):
        yield f"{skipped} of the {len(recording.stretches)} stretches are tuned elsewhere and were left out."
    parts = find_system(identity.system).parts(identity.options)
    reach_hz = max(abs(each.offset_hz + part.offset_hz) + part.half_width_hz for each in tunings for part in parts)
    if reach_hz > recording.half_span_hz and recording.provenance.origin != "generated":
        yield "The signal reaches beyond the recording's usable span, so the figures include the receiver's roll-off."
