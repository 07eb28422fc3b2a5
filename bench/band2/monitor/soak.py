"""The record of a soak: its events, gaps, inconclusive periods, coverage and verdict."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from band2.grading.reasons import Cause
from band2.grading.result import Grade, Point
from band2.monitor.options import MonitorOptions
from band2.monitor.result import EmissionEvent, MonitorResult, Period
from band2.monitor.timeline import Timeline
from band2.monitor.windows import SAME_INSTANT_S, Gap, Window
from band2.quantities import format_duration
from band2.verdict import Verdict

LEAST_COVERAGE_TO_PASS = 0.5
"""A run that saw less than it missed cannot vouch for the transmitter."""
LONGEST_GAP_IN_AN_EVENT_S = 1.0
"""A failure on both sides of a shorter gap is taken to be one event."""
LISTED_FIRST, LISTED_LAST = 250, 250
"""How many periods of each kind stay in memory, and so in the reports."""

_CLICK = (
    "A click took a window over the limit, and the radio reported no loss. It may be samples lost by the receiver, or "
    "a very short burst from the transmitter. Lower the rate or the computer's load and see whether it goes; with a "
    "receiver that never loses samples unreported, --receiver ideal makes it an event."
)
_CAUGHT_UP = (
    "The computer fell behind during an event, so some windows hardly overlapped. A burst that two of them shared may "
    "read up to 3 dB low; lower the rate or the computer's load."
)

Listener = Callable[[str, Period], None]
"""Is told the kind of entry, such as "event" or "event-end", and the period as it then stands."""


class Periods:
    """The periods of one kind, of which the last may still be growing."""

    def __init__(self, kind: str, listener: Listener) -> None:
        self._kind, self._listener = kind, listener
        self._first: list[Period] = []
        self._last: deque[Period] = deque(maxlen=LISTED_LAST)
        self._as_announced: Period | None = None
        self.open: Period | None = None
        self.count = 0

    def add(self, period: Period) -> None:
        """Start a period, or extend the open one with it."""
        if self.open is None:
            self.count += 1
            self.open = self._as_announced = replace(period, number=self.count)
            self._listener(self._kind, self.open)
            return
        worse = period if _margin_db(period.worst) < _margin_db(self.open.worst) else self.open
        causes = tuple(dict.fromkeys([*self.open.causes, *period.causes]))
        self.open = replace(self.open, end_s=period.end_s, causes=causes, reason=worse.reason, worst=worse.worst)

    def close(self) -> None:
        if (period := self.open) is not None:
            (self._first if len(self._first) < LISTED_FIRST else self._last).append(period)
            self.open = None
            if period != self._as_announced:
                self._listener(f"{self._kind}-end", period)

    def listed(self) -> tuple[Period, ...]:
        return (*self._first, *self._last, *([self.open] if self.open else []))


class Soak:
    """Takes windows and gaps in order of time."""

    def __init__(self, source: str, options: MonitorOptions, listener: Listener) -> None:
        self._source, self._options = source, options
        self.started = datetime.now().astimezone()
        self.events, self.gaps = Periods("event", listener), Periods("gap", listener)
        self.inconclusive = Periods("inconclusive", listener)
        self.elapsed_s = self._graded_s = self._graded_until_s = 0.0
        self._counts = dict.fromkeys(Verdict, 0)
        self._timeline = Timeline(options.step_s)
        self._worst: tuple[float, Grade] | None = None
        self._system: str | None = None
        self._caught_up = False
        self._common_notes: tuple[str, ...] | None = None
        """What every window says, and so holds for the run. A note on one window counts time from that window."""

    @property
    def coverage(self) -> float:
        """Rounded down, so that only a run with no gap at all has 1."""
        if not self.elapsed_s:
            return 0.0
        return min(1.0, math.floor(1e6 * (self._graded_s + SAME_INSTANT_S) / self.elapsed_s) / 1e6)

    def add(self, observed: Window | Gap) -> None:
        self.elapsed_s = max(self.elapsed_s, observed.end_s)
        if isinstance(observed, Gap):
            self._add_gap(observed)
        else:
            self._add_window(observed)

    def finish(self) -> None:
        for periods in (self.events, self.inconclusive, self.gaps):
            periods.close()

    def _add_gap(self, gap: Gap) -> None:
        before = self.gaps.open
        if before and (gap.cause not in before.causes or gap.start_s > before.end_s + 2 * SAME_INSTANT_S):
            self.gaps.close()
        # A splice is reported after the window that holds it.
        self._graded_s -= max(0.0, min(gap.end_s, self._graded_until_s) - gap.start_s)
        self.gaps.add(self._period(gap.start_s, gap.end_s, (gap.cause,), gap.reason, None))
        for periods in (self.events, self.inconclusive):
            if periods.open and gap.end_s - periods.open.end_s > LONGEST_GAP_IN_AN_EVENT_S:
                periods.close()
        if gap.worst is not None:
            self._counts[Verdict.INCONCLUSIVE] += 1
            self.inconclusive.add(self._period(gap.start_s, gap.end_s, (gap.cause,), _CLICK, gap.worst))

    def _add_window(self, window: Window) -> None:
        grade = window.grade
        self.gaps.close()
        self._graded_s += window.end_s - max(window.start_s, self._graded_until_s)
        usual_overlap_s = self._options.window_s - self._options.step_s
        self._caught_up |= SAME_INSTANT_S < self._graded_until_s - window.start_s < usual_overlap_s / 2
        self._graded_until_s = window.end_s
        self._counts[grade.verdict] += 1
        self._system = grade.system
        known = grade.notes if self._common_notes is None else self._common_notes
        self._common_notes = tuple(note for note in known if note in grade.notes)
        self._timeline.add(window.start_s, grade.worst.margin_db, grade.verdict)
        if self._worst is None or _severity(grade) > _severity(self._worst[1]):
            self._worst = window.start_s, grade
        for verdict, periods in ((Verdict.FAIL, self.events), (Verdict.INCONCLUSIVE, self.inconclusive)):
            if grade.verdict is verdict:
                reason = grade.reasons[0] if grade.reasons else ""
                own = [cause for each in grade.segments if each.verdict is verdict for cause in each.causes]
                causes = tuple(dict.fromkeys(own)) or grade.causes
                periods.add(self._period(window.start_s, window.end_s, causes, reason, grade.worst))
            else:
                periods.close()

    def _period(
        self, start_s: float, end_s: float, causes: tuple[str, ...], reason: str, worst: Point | None
    ) -> Period:
        time = (self.started + timedelta(seconds=start_s)).astimezone().isoformat(timespec="milliseconds")
        return Period(0, time, round(start_s, 6), round(end_s, 6), causes, reason, worst)

    def result(self) -> MonitorResult:
        worst_at_s, worst = self._worst or (None, None)
        return MonitorResult(
            source=self._source,
            verdict=self._verdict(),
            coverage=self.coverage,
            reasons=tuple(self._reasons()),
            notes=(*([_CAUGHT_UP] if self._caught_up else []), *(self._common_notes or ())),
            frequency_hz=self._options.frequency_hz,
            system=self._system,
            started=self.started.isoformat(timespec="milliseconds"),
            duration_s=round(self.elapsed_s, 6),
            window_s=self._options.window_s,
            windows=dict(self._counts),
            worst=worst.worst if worst else Point(),
            worst_at_s=worst_at_s,
            event_count=self.events.count,
            events=tuple(EmissionEvent(**vars(period)) for period in self.events.listed()),
            gap_count=self.gaps.count,
            gaps=self.gaps.listed(),
            inconclusive_count=self.inconclusive.count,
            inconclusive=self.inconclusive.listed(),
            timeline=self._timeline.points(),
            worst_grade=worst,
        )

    def _verdict(self) -> Verdict:
        if self.events.count:
            return Verdict.FAIL
        sure = not self.inconclusive.count and self.coverage >= LEAST_COVERAGE_TO_PASS
        return Verdict.PASS if sure else Verdict.INCONCLUSIVE

    def _reasons(self) -> list[str]:
        reasons, total = [], sum(self._counts.values())
        for verdict, periods, what in (
            (Verdict.FAIL, self.events, "were over the limit. The worst"),
            (Verdict.INCONCLUSIVE, self.inconclusive, "were inconclusive. The longest period"),
        ):
            if listed := periods.listed():
                key = _margin_of if verdict is Verdict.FAIL else _shortness
                chosen = min(listed, key=key)
                reasons.append(
                    f"{self._counts[verdict]} of {total} windows {what}, from {format_duration(chosen.start_s)}: "
                    f"{chosen.reason}"
                )
        if self.inconclusive.count and all(Cause.SCATTER in each.causes for each in self.inconclusive.listed()):
            reasons.append("In a monitor, the length of a capture is that of a window: set it with --window.")
        if not total:
            reasons.append("Nothing was graded.")
        elif self.coverage < LEAST_COVERAGE_TO_PASS:
            reasons.append("Less than half of the time was graded, which is too little for a pass.")
        if self.coverage < LEAST_COVERAGE_TO_PASS and (gaps := self.gaps.listed()):
            reasons.append(min(gaps, key=_shortness).reason)
        return reasons


def _margin_db(point: Point | None) -> float:
    return math.inf if point is None or point.margin_db is None else point.margin_db


def _margin_of(period: Period) -> float:
    return _margin_db(period.worst)


def _shortness(period: Period) -> float:
    return period.start_s - period.end_s


def _severity(grade: Grade) -> tuple[int, float]:
    """A failure outranks all else; among the rest, the lowest margin counts."""
    return int(grade.verdict is Verdict.FAIL), -_margin_db(grade.worst)
