"""Cutting a stream of samples into windows that overlap, and grading each.

The grader gives the same weight to every instant of a window but its first and last 2 ms. The overlap is always longer
than both, so every instant has its full weight in some window, but for those 2 ms at each end of an unbroken run.
"""

import math
from collections.abc import Iterator
from threading import Event, Thread

from band2.grading.options import GradingOptions
from band2.grading.reasons import Cause
from band2.grading.result import Point
from band2.monitor.buffer import SampleBuffer, SampleRun
from band2.monitor.feed import Feed
from band2.monitor.options import MonitorOptions
from band2.monitor.window_grader import IDENTIFY_S, WindowGrader
from band2.monitor.windows import SAME_INSTANT_S, Excerpt, Gap, GapCause, Window, WindowSource
from band2.recordings.recording import Recording
from band2.verdict import Verdict
from band2_hardware.sim.radio import SimRadio

SHORTEST_WINDOW_S = 0.05
"""The grader gives no verdict on less."""
BREAK_MARGIN_S = 5e-3
"""Left out on each side of a splice: about half of one of the grader's segments, within which it is placed."""
CATCH_UP_BACKLOG_S, LEAST_OVERLAP_S = 0.8, 0.01
"""A window that fails takes longer to grade. If the next has already waited this long, it overlaps by only that much.

The event has been found by then, and no sample need be lost. A simulator or a file waits for the grader instead.
"""
FEED_ENDS_S = 3.0
"""How long a feed is waited for at the end. It may be inside a call to a radio that does not answer."""

_BROKEN = (
    "The samples have a splice or a step in level that the radio did not report. That is most likely the receiver's, "
    "so lower the rate or the computer's load; a click from the transmitter would look the same."
)
_SILENT = "The radio stopped answering; check its cable and power."
_TOO_SLOW = "The computer did not keep up with the grading; lower the rate or the computer's load."
_TOO_SHORT = "What lay between this gap and the next, or the end of the run, was too short to grade."


class SampleWindows(WindowSource):
    """The windows of a radio or a file that gives samples."""

    def __init__(
        self, feed: Feed, options: MonitorOptions, grading: GradingOptions, simulator: SimRadio | None = None
    ) -> None:
        self.grading, self._grader = grading, WindowGrader(grading)
        self._feed, self._options, self._simulator = feed, options, simulator
        self._buffer = SampleBuffer(options.history_s)
        self._accounted_s = 0.0
        """Up to here, all time has been reported as graded or as a gap."""
        self._gaps_until_s = 0.0
        self._ungraded = GapCause.LOST_SAMPLES, _TOO_SHORT
        """The explanation for whatever time is next found to be in no window."""
        self._click: Point | None = None
        """The worst point of a window that was set aside for a click, until a gap has reported it."""
        self._feed_error: BaseException | None = None

    def observations(self, stop: Event) -> Iterator[Window | Gap]:
        feeding = Thread(target=self._fill, args=(stop,), name="band2 capture", daemon=True)
        feeding.start()
        Thread(target=self._end_without_feed, args=(stop, feeding), daemon=True).start()
        try:
            while (item := self._buffer.next_unread()) is not None:
                yield from self._gap_until(item.start_s)
                if isinstance(item, Gap):
                    self._ungraded = item.cause, item.reason
                    yield from self._gap_until(item.end_s)
                else:
                    yield from self._windows(item)
            yield from self._gap_until(self._buffer.newest_s)
        finally:
            stop.set()
            self._buffer.close()
        if self._feed_error:
            raise self._feed_error

    def excerpt(self, start_s: float, end_s: float) -> Excerpt | None:
        excerpt = self._buffer.excerpt(start_s, end_s)
        return excerpt and self._grader.labelled(excerpt)

    @property
    def backlog_s(self) -> float:
        return self._buffer.backlog_s

    def wait_until_idle(self, most_s: float) -> None:
        self._buffer.wait_until_idle(most_s)

    @property
    def drive_db(self) -> float | None:
        return self._simulator.drive_db if self._simulator else None

    def set_drive(self, drive_db: float) -> None:
        if self._simulator and self._simulator.drive_db is not None:
            self._simulator.drive_db = drive_db

    def close(self) -> None:
        self._feed.close()

    def _fill(self, stop: Event) -> None:
        try:
            self._feed.fill(self._buffer, stop)
        except BaseException as error:
            self._feed_error = None if stop.is_set() else error
        finally:
            self._buffer.close()

    def _end_without_feed(self, stop: Event, feeding: Thread) -> None:
        stop.wait()
        stopped_s = self._feed.clock_s
        feeding.join(FEED_ENDS_S)
        if feeding.is_alive() and stopped_s > self._buffer.newest_s:
            self._buffer.add_gap(Gap(self._buffer.newest_s, stopped_s, GapCause.DISCONNECTED, _SILENT))
        self._buffer.close()

    def _windows(self, run: SampleRun) -> Iterator[Window | Gap]:
        rate_hz = run.template.sample_rate_hz
        size, step = math.ceil(self._options.window_s * rate_hz), math.ceil(self._options.step_s * rate_hz)
        unbroken_from, wanted_end, done_end = 0, size, 0
        while (end := min(wanted_end, self._buffer.wait_for_samples(run, wanted_end))) > done_end:
            # The last window of a run ends with the run, and so overlaps the one before by more than usual.
            first, done_end, wanted_end = max(unbroken_from, end - size), end, end + step
            if first < run.first_held:
                self._ungraded, wanted_end = (GapCause.TOO_SLOW, _TOO_SLOW), max(wanted_end, run.length)
                continue
            window = self._graded(run, first, end)
            if window and (break_s := _first_break_s(window)) is not None:
                # Grade up to the break and start afresh after it, so that only the break itself is left out.
                before = run.index(break_s - BREAK_MARGIN_S)
                if run.time_s(before) > self._accounted_s:
                    yield from self._counted(self._graded(run, max(unbroken_from, before - size), before))
                self._ungraded, self._click = (GapCause.DISCONTINUITY, _BROKEN), window.grade.worst
                unbroken_from = done_end = run.index(max(break_s, self._accounted_s) + BREAK_MARGIN_S)
                wanted_end = unbroken_from + size
                yield from self._gap_until(run.time_s(min(unbroken_from, end)))
            else:
                yield from self._counted(window)
                is_behind = run.length - wanted_end > CATCH_UP_BACKLOG_S * rate_hz
                if is_behind and window and window.grade.verdict is Verdict.FAIL:
                    wanted_end = end + size - math.ceil(LEAST_OVERLAP_S * rate_hz)

    def _graded(self, run: SampleRun, first: int, end: int) -> Window | None:
        """Return a window, or else note why there is none."""
        start_s, end_s = run.time_s(first), run.time_s(end)
        if end_s - start_s < SHORTEST_WINDOW_S:
            self._ungraded = GapCause.LOST_SAMPLES, _TOO_SHORT
            return None
        self._identify(run, start_s)
        excerpt = self.excerpt(start_s, end_s)
        if excerpt is None or excerpt.start_s > start_s:
            self._ungraded = GapCause.TOO_SLOW, _TOO_SLOW
            return None
        return Window(start_s, end_s, excerpt.measured, self._grader.grade(excerpt))

    def _counted(self, window: Window | None) -> Iterator[Window | Gap]:
        """Yield a window after any gap before it, unless it has a break in it or is too short to grade."""
        if window is None:
            return
        grade = window.grade
        if _first_break_s(window) is not None:
            self._ungraded, self._click = (GapCause.DISCONTINUITY, _BROKEN), grade.worst
        elif grade.causes == (Cause.TOO_SHORT,):
            self._ungraded = GapCause.LOST_SAMPLES, _TOO_SHORT
        else:
            yield from self._gap_until(window.start_s)
            self._accounted_s = window.end_s
            self._feed.notice(grade)
            yield window
            yield from self._harmless_breaks(window)

    def _harmless_breaks(self, window: Window) -> Iterator[Gap]:
        """A splice is logged even where the window has a verdict in spite of it, since samples were lost there."""
        causes = window.grade.causes
        if window.grade.verdict is Verdict.FAIL and (Cause.REGROWTH in causes or Cause.DISCONTINUITY not in causes):
            # The peaks of an overdriven amplifier can pass for splices, above all just as the drive is turned up.
            return
        for break_s in _breaks_s(window):
            start_s = max(break_s - BREAK_MARGIN_S, window.start_s)
            if start_s >= self._gaps_until_s:
                self._gaps_until_s = min(break_s + BREAK_MARGIN_S, window.end_s)
                yield Gap(start_s, self._gaps_until_s, GapCause.DISCONTINUITY, _BROKEN)

    def _gap_until(self, time_s: float) -> Iterator[Gap]:
        if time_s > self._accounted_s + SAME_INSTANT_S:
            gap, self._accounted_s = Gap(self._accounted_s, time_s, *self._ungraded, self._click), time_s
            self._gaps_until_s, self._click = time_s, None
            yield gap

    def _identify(self, run: SampleRun, start_s: float) -> None:
        if self._grader.wants_identification(start_s):
            wanted = run.index(start_s + IDENTIFY_S)
            end_s = run.time_s(min(wanted, self._buffer.wait_for_samples(run, wanted)))
            if excerpt := self._buffer.excerpt(start_s, end_s):
                self._grader.identify(excerpt)
                self.grading = self._grader.options


def _first_break_s(window: Window) -> float | None:
    """Return when the samples are first broken, if that is what keeps the window from a verdict."""
    grade = window.grade
    if grade.verdict is not Verdict.INCONCLUSIVE or Cause.DISCONTINUITY not in grade.causes:
        return None
    return min(_breaks_s(window), default=None)


def _breaks_s(window: Window) -> list[float]:
    run_start_s = window.start_s - (window.measured.start_s if isinstance(window.measured, Recording) else 0.0)
    return sorted(run_start_s + each.time_s for each in window.grade.discontinuities)
