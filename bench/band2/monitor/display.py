"""What the page shows of the latest windows: the averaged trace, max hold, the waterfall and the reading.

The reading is the verdict and margin in large type. It is always one grade of one excerpt, so that saving that excerpt
gives a file on which `grade` repeats it.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Floats
from band2.grading.grade import grade_with
from band2.monitor.windows import SAME_INSTANT_S, Gap, Window, WindowSource
from band2.verdict import Verdict

AVERAGING_S = (0.0, 1.0, 2.0, 4.0, 10.0, 30.0, 100.0)
"""The choices, of which those that fit the history are offered. With 0, each window is shown as it is."""
DEFAULT_AVERAGING_S = 2.0
LEAST_STEP_DB, STEP_SCATTERS = 1.0, 5.0
"""A margin that jumps by 1 dB, and by this many times its usual change between windows, restarts the average."""
GRADE_AVERAGE_EVERY_S = 0.8
"""The average is graded when it has this much that is new, and so not at all while a knob is being turned."""
OLDEST_READING_S = 3.0
"""An averaged grade that the computer has not renewed for this long gives way to the latest window's."""
WATERFALL_ROWS, WATERFALL_COLUMNS = 480, 1000
WATERFALL_BOTTOM_DBC, WATERFALL_STEP_DB = -127.5, 0.5


@dataclass(frozen=True)
class Row:
    """One window in the waterfall and in the plot of margin against time."""

    serial: int
    time_s: float
    margin_db: float | None
    verdict: Verdict
    span_hz: tuple[float, float]
    levels: bytes
    """The highest level in each column, in steps above WATERFALL_BOTTOM_DBC."""


@dataclass(frozen=True, eq=False)
class View:
    """The display at one instant. The arrays are on the points of `latest.grade.curve`."""

    latest: Window
    reading: Window
    averaged_s: float
    level_dbc: Floats
    hold_dbc: Floats
    rows: tuple[Row, ...]


@dataclass(frozen=True, eq=False)
class _Averaged:
    start_s: float
    margin_db: float | None
    power: NDArray[np.float32]


class _RestartedError(Exception):
    """The average that is being graded is no longer wanted."""


class Display:
    """The grader's thread adds to it, and any thread may read it or change its settings."""

    def __init__(self, source: WindowSource, history_s: float) -> None:
        self._source, self._lock = source, Lock()
        self.averaging_choices_s = tuple(each for each in AVERAGING_S if each < history_s)
        self.averaging_s = max(each for each in self.averaging_choices_s if each <= DEFAULT_AVERAGING_S)
        self.restart_on_change = True
        self.serial = 0
        """Rises with every window and gap."""
        self.latest: Window | None = None
        self.changed_s = 0.0
        """The end of the last window in which the verdict changed or the margin jumped."""
        self._averaged: deque[_Averaged] = deque()
        self._average: Window | None = None
        self._restarts = 0
        self._hold_dbc: Floats | None = None
        self._rows: deque[Row] = deque(maxlen=WATERFALL_ROWS)

    def add(self, observed: Window | Gap) -> None:
        with self._lock:
            self.serial += 1
            if isinstance(observed, Window):
                self._add_window(observed)

    def set_averaging(self, averaging_s: float) -> None:
        with self._lock:
            self.averaging_s = averaging_s
            self._restart()

    def reset_average(self) -> None:
        with self._lock:
            self._restart()

    def reset_hold(self) -> None:
        with self._lock:
            self._hold_dbc = None

    def grade_average(self, give_way: Callable[[], None]) -> None:
        """Grade all the samples that are being averaged, if enough of them are new.

        `give_way` is called throughout. The work is dropped as soon as the average restarts.
        """
        with self._lock:
            latest, restarts = self.latest, self._restarts
            if latest is None or len(self._averaged) < 2:
                return
            start_s = self._averaged[0].start_s
            if latest.end_s - (self._average.end_s if self._average else start_s) < GRADE_AVERAGE_EVERY_S:
                return
        excerpt = self._source.excerpt(start_s, latest.end_s)
        grading = self._source.grading
        if excerpt is None or (grading.system is None and grading.mask is None):
            return

        def progress(share: float) -> None:
            give_way()
            if restarts != self._restarts:
                raise _RestartedError

        with suppress(_RestartedError):
            grade = grade_with(excerpt.measured, grading, progress)
            with self._lock:
                if restarts == self._restarts:
                    self._average = Window(excerpt.start_s, excerpt.end_s, excerpt.measured, grade)

    def view(self, after_serial: int = 0) -> View | None:
        """Return the display, with the rows that came after a serial number."""
        with self._lock:
            latest, averaged, average, hold_dbc = self.latest, list(self._averaged), self._average, self._hold_dbc
            rows = tuple(row for row in self._rows if row.serial > after_serial)
        if latest is None:
            return None
        level_dbc = latest.grade.curve.level_dbc
        hold_dbc = level_dbc if hold_dbc is None else hold_dbc
        if len(averaged) > 1:
            level_dbc = 10 * np.log10(np.mean([each.power for each in averaged], axis=0, dtype=np.float64) + 1e-30)
        reading = average if average and latest.end_s - average.end_s < OLDEST_READING_S else latest
        if latest.grade.verdict is Verdict.FAIL and reading.grade.verdict is not Verdict.FAIL:
            reading = latest
        averaged_s = latest.end_s - (averaged[0].start_s if averaged else latest.start_s)
        return View(latest, reading, averaged_s, level_dbc, hold_dbc, rows)

    def _add_window(self, window: Window) -> None:
        curve, before = window.grade.curve, self.latest
        if before is not None and not np.array_equal(before.grade.curve.offset_hz, curve.offset_hz):
            self._move_to(before.grade.curve.offset_hz, curve.offset_hz)
        if before is None or before.grade.system != window.grade.system:
            self._hold_dbc = None
            self._restart()
        elif self._has_changed(window):
            self.changed_s = window.end_s
            if self.restart_on_change:
                self._restart()
        self.latest = window
        margin_db = window.grade.worst.margin_db
        self._averaged.append(_Averaged(window.start_s, margin_db, (10 ** (curve.level_dbc / 10)).astype(np.float32)))
        while len(self._averaged) > 1 and self._averaged[0].start_s < window.end_s - self.averaging_s - SAME_INSTANT_S:
            self._averaged.popleft()
        # With no signal there is no 0 dBc, and the levels would swamp the hold.
        if margin_db is not None:
            self._hold_dbc = curve.level_dbc if self._hold_dbc is None else np.fmax(self._hold_dbc, curve.level_dbc)
        span_hz = float(curve.offset_hz[0]), float(curve.offset_hz[-1])
        self._rows.append(
            Row(self.serial, window.end_s, margin_db, window.grade.verdict, span_hz, _row(curve.level_dbc))
        )

    def _has_changed(self, window: Window) -> bool:
        verdicts = {window.grade.verdict, (self._average or window).grade.verdict}
        margin_db, margins_db = window.grade.worst.margin_db, [each.margin_db for each in self._averaged]
        if len(verdicts) > 1 and (window.grade.verdict is Verdict.FAIL or Verdict.INCONCLUSIVE not in verdicts):
            return True
        known_db = [each for each in margins_db if each is not None]
        if margin_db is None or not known_db:
            return (margin_db is None) != (not known_db)
        recent_db = [row.margin_db for row in list(self._rows)[-40:] if row.margin_db is not None]
        usual_db = median([abs(later - earlier) for earlier, later in pairwise(recent_db)] or [0.0])
        return abs(margin_db - fmean(known_db)) > max(LEAST_STEP_DB, STEP_SCATTERS * usual_db)

    def _move_to(self, old_hz: Floats, new_hz: Floats) -> None:
        """Carry what is held over to other points, as when the mask follows the signal's measured frequency."""
        if self._hold_dbc is not None:
            self._hold_dbc = np.interp(new_hz, old_hz, self._hold_dbc)
        self._averaged = deque(
            _Averaged(each.start_s, each.margin_db, np.interp(new_hz, old_hz, each.power).astype(np.float32))
            for each in self._averaged
        )

    def _restart(self) -> None:
        self._averaged.clear()
        self._average = None
        self._restarts += 1


def _row(level_dbc: Floats) -> bytes:
    starts = np.arange(WATERFALL_COLUMNS) * len(level_dbc) // WATERFALL_COLUMNS
    steps = (np.fmax.reduceat(level_dbc, starts) - WATERFALL_BOTTOM_DBC) / WATERFALL_STEP_DB
    return bytes(np.nan_to_num(steps).clip(0, 255).round().astype(np.uint8))
