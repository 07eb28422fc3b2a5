"""A monitor run: the threads that grade, measure and keep, and what the page and the terminal may ask of them."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from threading import Event, Lock, Thread

from band2.monitor.background import BackgroundWork
from band2.monitor.display import Display
from band2.monitor.event_captures import EventCaptures
from band2.monitor.folder import LOG_VERSION, Folder
from band2.monitor.options import MonitorOptions
from band2.monitor.quality import Quality
from band2.monitor.result import MonitorResult, Period
from band2.monitor.soak import Listener, Soak
from band2.monitor.windows import Gap, Window, WindowSource
from band2.quantities import format_duration
from band2.version import __version__

PROGRESS_EVERY_S = 60.0
"""How often the log says how far the run has got, so that a killed run shows what it covered."""
WATCHED_FOR_S = 3.0
"""After this long with no request from a page or a terminal, work that only serves them stops."""
MOST_BACKLOG_S = 0.3
"""With more than this waiting to be graded, work that only serves the display stops."""
STALE_S = 2.0
"""After about this long with no new window, the last verdict is no longer shown as the present one."""
_POLL_S = 0.05
_LONGEST_PAUSE_S = 0.5
"""Work for the display takes a step after this long, even if the grader has had no rest, unless it has a backlog."""
_REST_PER_AVERAGE_S = 4.0
"""Grading the average takes at most a fifth of the time."""
_BEHIND_RATIO, _REST_WHEN_BEHIND = 1.15, 8.0
"""While windows come this much more slowly than the clock, grading the average rests this many times as long."""


class Monitor:
    """Call `start`, `wait` until the run has ended or for as long as you like, and then `finish`."""

    def __init__(
        self, uri: str, source: WindowSource, options: MonitorOptions, folder: Folder, listener: Listener | None = None
    ) -> None:
        self.uri, self.source, self.options, self.folder, self._listener = uri, source, options, folder, listener
        self.display, self.quality = Display(source, options.history_s), Quality(source)
        self.open_gap: Period | None = None
        """The gap that the run is in now, if it is in one."""
        self._soak, self._captures = Soak(uri, options, self._announce), EventCaptures(source, folder)
        self._lock, self._stop, self._ended = Lock(), Event(), Event()
        self._stopped_early = False
        self._error: BaseException | None = None
        self._display_problem: str | None = None
        self._page_seen = self._terminal_seen = -WATCHED_FOR_S
        self._observed = time.monotonic()
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=12)
        """When the latest windows and gaps came, by the computer's clock and by their own."""
        self._next_progress_s: float | None = None
        self._helpers = [
            Thread(target=self._repeat, args=(step,), name=f"band2 {step.__name__}", daemon=True)
            for step in (self._measure_fm, self._analyse, self._grade_average)
        ]

    @property
    def ended(self) -> bool:
        return self._ended.is_set()

    @property
    def interruption(self) -> str | None:
        """Why the latest window is no longer news of the transmitter, if it is not."""
        latest, gap = self.display.latest, self.open_gap
        if gap and (latest is None or gap.end_s - gap.start_s > STALE_S / 4):
            return gap.reason
        silent_s = time.monotonic() - self._observed
        if latest and not self.ended and silent_s > STALE_S + 3 * latest.duration_s:
            return f"Nothing has come from the radio for {silent_s:.0f} s."
        return None

    @property
    def page_is_open(self) -> bool:
        return time.monotonic() - self._page_seen < WATCHED_FOR_S

    def start(self) -> None:
        for thread in (Thread(target=self._grade, name="band2 grading", daemon=True), *self._helpers):
            thread.start()

    def wait(self, seconds: float) -> bool:
        """Return whether the run has ended."""
        return self._ended.wait(seconds)

    def stop(self) -> None:
        """End the run once what has been received is graded."""
        self._stopped_early |= not self.ended
        self._stop.set()

    def finish(self) -> MonitorResult:
        """End the run, close its log and return its result, or raise the error that ended it."""
        self.stop()
        while not self.wait(_POLL_S):
            pass
        for thread in self._helpers:
            thread.join()
        if self._error:
            raise self._error
        result, asked_s = self.result(), self.options.duration_s
        if asked_s is not None and result.duration_s < asked_s * (1 - 1e-3):
            why = "was interrupted" if self._stopped_early else "reached the end of the recording"
            note = f"The run {why} after {format_duration(result.duration_s)} of the {format_duration(asked_s)} asked."
            result = replace(result, notes=(note, *result.notes))
        self._open_log()
        self.folder.log.write("end", _progress(result), last=True)
        self.folder.log.sync()
        return result

    def result(self) -> MonitorResult:
        """Return the run so far."""
        with self._lock:
            result = self._soak.result()
        problems = filter(None, (self._captures.problem, self.folder.log.problem, self._display_problem))
        modulation = self.quality.modulation
        return replace(
            result,
            notes=(*problems, *result.notes),
            events=tuple(map(self._captures.named_in, result.events)),
            folder=str(self.folder.path),
            label=self.quality.label,
            mer_db=modulation.mer_db if modulation else None,
            fm=self.quality.fm.figures,
        )

    def watched(self, *, by_page: bool) -> None:
        """Note that someone is looking."""
        if by_page:
            self._page_seen = time.monotonic()
        else:
            self._terminal_seen = time.monotonic()

    def _grade(self) -> None:
        try:
            for observed in self.source.observations(self._stop):
                self._record(observed)
        except BaseException as error:
            self._error = error
        finally:
            try:
                with self._lock:
                    self._soak.finish()
                self._captures.finish()
            finally:
                self._ended.set()

    def _record(self, observed: Window | Gap) -> None:
        self._open_log()
        with self._lock:
            self._soak.add(observed)
            self._arrivals.append((time.monotonic(), observed.end_s))
            self.open_gap = self._soak.gaps.open
        self._observed = time.monotonic()
        self.display.add(observed)
        self._captures.follow(self._soak.events.open, observed if isinstance(observed, Window) else None)
        if observed.end_s >= (self._next_progress_s or 0.0):
            self._next_progress_s = observed.end_s + PROGRESS_EVERY_S
            self.folder.log.write("progress", _progress(self.result()))
            self.folder.log.sync()

    def _open_log(self) -> None:
        """This waits for the first window, so that a run which the grader refuses leaves no folder behind."""
        if self._next_progress_s is None:
            self._next_progress_s = PROGRESS_EVERY_S
            entry = {
                "version": LOG_VERSION,
                "band2": __version__,
                "time": self._soak.started.isoformat(timespec="milliseconds"),
                "radio": self.uri,
                "options": self.options,
                "grading": self.source.grading.as_stated(),
            }
            self.folder.log.write("start", entry)

    def _announce(self, kind: str, period: Period) -> None:
        self.folder.log.write(kind, vars(period))
        if self._listener:
            self._listener(kind, period)

    def _repeat(self, step: Callable[[Window], float]) -> None:
        """Take a step, which returns how long to rest, until the run ends. No fault in one may end the soak."""
        rest_s = _POLL_S
        while not self._ended.wait(rest_s):
            try:
                rest_s = step(self.display.latest) if self.display.latest else _POLL_S
            except Exception as error:
                self._display_problem = f"A measurement beside the verdict failed ({error!r}); please report it."
                rest_s = WATCHED_FOR_S

    def _wait_for_grader(self) -> None:
        self.source.wait_until_idle(_LONGEST_PAUSE_S)
        while self.source.backlog_s > MOST_BACKLOG_S and not self._ended.wait(_POLL_S):
            pass

    def _measure_fm(self, latest: Window) -> float:
        behind = self.source.backlog_s > self.options.history_s / 4
        return 0.0 if not behind and self.quality.measure_fm(latest) else _POLL_S

    def _analyse(self, latest: Window) -> float:
        work = BackgroundWork(self._wait_for_grader)
        if self.source.backlog_s < MOST_BACKLOG_S:
            watched = time.monotonic() - max(self._page_seen, self._terminal_seen) < WATCHED_FOR_S
            self.quality.analyse(latest, work, watched=watched, changed_s=self.display.changed_s)
        return _POLL_S

    def _grade_average(self, latest: Window) -> float:
        work = BackgroundWork(self._wait_for_grader)
        if self.page_is_open and self.source.backlog_s < MOST_BACKLOG_S:
            self.display.grade_average(work.give_way)
        return max(_POLL_S, work.busy_s * (_REST_WHEN_BEHIND if self._is_behind() else _REST_PER_AVERAGE_S))

    def _is_behind(self) -> bool:
        """A simulator or a file never has a backlog: on a busy computer it falls behind the clock instead."""
        with self._lock:
            (first_wall_s, first_s), (last_wall_s, last_s) = self._arrivals[0], self._arrivals[-1]
        return last_wall_s - first_wall_s > _BEHIND_RATIO * (last_s - first_s)


def _progress(result: MonitorResult) -> dict[str, object]:
    names = ("duration_s", "verdict", "coverage", "system", "event_count", "gap_count", "inconclusive_count", "worst")
    return {name: getattr(result, name) for name in names}
