"""Whose fault is a failure? What the transmitter emits does not depend on the receiver's gain or LO."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from band2.dsp.signal import Floats
from band2.emissions.reasons import Cause
from band2.emissions.result import Grade, Segment
from band2.quantities import format_frequency
from band2.recordings.recording import Recording
from band2.sweep.placement import SECOND_LOOK_HZ
from band2.sweep.record import Blame
from band2.verdict import Verdict

GAIN_STEP_DB = 6.0
ROUNDS = 3
_LEAST_STEP_DB = 3.0
_STEADY = 0.9
"""A failure that repeats and keeps this share of its level stands, however near the limit it is."""
_MOVED = 1.5
"""An excess that changes by this power ratio has followed the receiver."""


@dataclass(frozen=True)
class Take:
    """One capture of a point, and its grade."""

    recording: Recording
    grade: Grade
    lo_shift_hz: float = 0.0

    @property
    def gain_db(self) -> float:
        return float(self.recording.provenance.radios["rx"]["gain_db"])


@dataclass(frozen=True)
class Finding:
    """The take that stands for the point. If it fails and the transmitter is not to blame, its verdict is void."""

    take: Take
    blame: Blame


def find_culprit(first: Take, again: Callable[[float, float], Take]) -> Finding:
    """Repeat a failing point. `again` captures it at a receive gain, or the nearest below, and with the LO shifted."""
    before = first
    for _ in range(ROUNDS):
        if Cause.BURST in before.grade.causes:
            return Finding(before, Blame("transmitter", "It comes in bursts, which no gain or LO setting explains."))
        after = again(before.gain_db - GAIN_STEP_DB, SECOND_LOOK_HZ - before.lo_shift_hz)
        failing = [each for each in before.grade.segments if each.verdict is Verdict.FAIL]
        saturated = _saturated(before, after)
        lasting = [each for each in failing if not saturated and _lasts(each, before, after)]
        moved = [each for each in failing if saturated or (each not in lasting and _followed(each, before, after))]
        if lasting:
            # Where the receiver added failures of its own, the second capture is the truer picture.
            cleaner = moved and after.grade.verdict is Verdict.FAIL and _margin_db(after) > _margin_db(before)
            blame = Blame("transmitter", f"The excess stays {_change(before, after)}.")
            return Finding(after if cleaner else before, blame)
        if not moved:
            return Finding(before, _unknown(before, after))
        if after.grade.verdict is Verdict.INCONCLUSIVE and _margin_db(after) > _margin_db(before):
            lower = again(after.gain_db - GAIN_STEP_DB, after.lo_shift_hz)
            after = lower if lower.grade.verdict is Verdict.PASS else after
        if after.grade.verdict is not Verdict.FAIL:
            return _gone(before, after, again)
        previous, before = before, after
    text = f"The spectrum changes {_change(previous, before)}, so the receiver makes at least part of the excess."
    return Finding(first, Blame("receiver", f"{text} {_cure(first)}"))


def _gone(before: Take, after: Take, again: Callable[[float, float], Take]) -> Finding:
    """The failure has gone: with the change of settings, or by chance. Going back and forth once more tells which."""
    if (
        again(before.gain_db, before.lo_shift_hz).grade.verdict is not Verdict.FAIL
        or again(after.gain_db, after.lo_shift_hz).grade.verdict is Verdict.FAIL
    ):
        return Finding(before, Blame("transmitter", "The failure comes and goes whatever the receiver's settings."))
    text = (
        f"A first capture failed by {-_margin_db(before):.1f} dB. That went {_change(before, after)}, "
        "and came back without the change, so the receiver made it. This result is the capture without it."
    )
    return Finding(after, Blame("receiver", text))


def _lasts(segment: Segment, before: Take, after: Take) -> bool:
    """Say whether a failure remains once all that may be the receiver's is taken off.

    In dBc, the converter's noise rises as the gain falls, and distortion falls at least as fast. So the change between
    two captures bounds the receiver's share of the lower one.
    """
    step_db = before.gain_db - after.gain_db
    if _may_be_input_noise(segment, before.grade) or (step_db < _LEAST_STEP_DB and Cause.REGROWTH in segment.causes):
        return False
    was, now = _excess(segment, before.grade, after.grade)
    remainder = min(was, now) - abs(was - now) / (10 ** (max(step_db, _LEAST_STEP_DB) / 10) - 1)
    fails_again = any(each.verdict is Verdict.FAIL and each.from_hz == segment.from_hz for each in after.grade.segments)
    return remainder > max(1.0, was / 2) or (fails_again and remainder > _STEADY * was)


def _saturated(before: Take, after: Take) -> bool:
    """A receiver that is driven into limiting distorts alike at two gains, but its level does not follow them."""
    was_db, now_db = (take.grade.figures.channel_power_db or 0.0 for take in (before, after))
    step_db = before.gain_db - after.gain_db
    return step_db >= _LEAST_STEP_DB and was_db - now_db < step_db / 2


def _followed(segment: Segment, before: Take, after: Take) -> bool:
    was, now = _excess(segment, before.grade, after.grade)
    return now > was * _MOVED or now < was / _MOVED


def _may_be_input_noise(segment: Segment, grade: Grade) -> bool:
    """The noise of the receiver's first stage keeps its level in dBc at any gain. Only a floor shows it."""
    known = grade.floor_source == "stored" or grade.method["floor_removal"]
    return not known and Cause.NOISE in segment.causes


def _excess(segment: Segment, before: Grade, after: Grade) -> tuple[float, float]:
    """Return the level over the limit in both grades, as power ratios, where the first is at its worst."""
    offset_hz, was = before.curve.offset_hz, _over_limit(before)
    inside = before.curve.graded & (offset_hz >= segment.from_hz) & (offset_hz <= segment.to_hz) & np.isfinite(was)
    worst = inside & (was >= max(1.0, np.max(was[inside], initial=0) / 2))
    if not worst.any():
        return np.nan, np.nan
    now = np.interp(offset_hz[worst], after.curve.offset_hz, _over_limit(after))
    return float(was[worst].mean()), float(now.mean())


def _over_limit(grade: Grade) -> Floats:
    curve = grade.curve
    level: Floats = 10 ** (curve.level_dbc / 10)
    if not grade.method["floor_removal"]:
        level = level - np.nan_to_num(10 ** (curve.floor_dbc / 10))
    return level / 10 ** (curve.limit_dbc / 10)


def _margin_db(take: Take) -> float:
    return take.grade.worst.margin_db or 0.0


def _change(before: Take, after: Take) -> str:
    lower_db = before.gain_db - after.gain_db
    gain = f"gain {lower_db:g} dB lower and its " if lower_db else ""
    return f"with the receiver's {gain}LO moved by {format_frequency(SECOND_LOOK_HZ)}"


def _unknown(before: Take, after: Take) -> Blame:
    text = f"Repeating the point {_change(before, after)} could not rule the receiver out."
    cure = "Fit more attenuation." if before.gain_db - after.gain_db < _LEAST_STEP_DB else _cure(before)
    return Blame("unknown", f"{text} {cure}")


def _cure(take: Take) -> str:
    if take.grade.floor_source != "stored":
        return "Measure the receiver's floor, with operator_floor = true."
    return "Capture for longer, change the attenuation, or use a better receiver."
