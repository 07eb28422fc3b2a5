"""What a monitor consumes: graded windows and the gaps between them, from a receiver of any kind.

Times are in seconds from the start of the run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from threading import Event
from typing import Protocol

from band2.grading.options import GradingOptions
from band2.grading.result import Grade, Point
from band2.recordings.recording import Recording
from band2.recordings.trace import Trace

SAME_INSTANT_S = 1e-6
"""Times that are this close differ only by rounding."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Unbroken samples, or one sweep of an analyser, held in memory."""

    start_s: float
    end_s: float
    measured: Recording | Trace

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, eq=False)
class Window(Excerpt):
    """An excerpt with its grade."""

    grade: Grade


class GapCause(StrEnum):
    """Why some time was not graded. None of these counts against the transmitter."""

    LOST_SAMPLES = "lost-samples"
    DISCONTINUITY = "discontinuity"
    DISCONNECTED = "disconnected"
    GAIN_CHANGE = "gain-change"
    TOO_SLOW = "computer-too-slow"


@dataclass(frozen=True)
class Gap:
    """Time that was not graded. A gap that lasts is reported in pieces, which the log joins."""

    start_s: float
    end_s: float
    cause: GapCause
    reason: str
    worst: Point | None = None
    """Of a window that an unreported click kept from a verdict. That may be an emission, so the run cannot pass."""


class WindowSource(Protocol):
    """A receiver that is open and set up. Only `observations` may touch the radio; any thread may call the rest."""

    grading: GradingOptions
    """The options with which `grade_with` repeats the grade of a window."""

    def observations(self, stop: Event) -> Iterator[Window | Gap]:
        """Yield windows and gaps in order of time, until the run's duration is over or `stop` is set.

        Trouble with the radio is a gap, and never an error. Time that no window covers lowers the coverage, whether
        or not a gap explains it, and so does a gap that lies within the window before it.
        """
        ...

    def excerpt(self, start_s: float, end_s: float) -> Excerpt | None:
        """Return the samples that lead up to `end_s`, from `start_s` or from as far back as they are held unbroken.

        A receiver that gives no samples returns None, and so has no lead-in to its events, no MER and no deviation.
        """
        return None

    @property
    def backlog_s(self) -> float:
        """How much has been received and not yet graded. Work that only serves the display waits while this is high."""
        return 0.0

    def wait_until_idle(self, most_s: float) -> None:
        """Return when no window is being graded, so that work for the display does not delay the next verdict."""
        return

    @property
    def drive_db(self) -> float | None:
        """The drive of a simulated transmitter, relative to its amplifier's saturation; None for any other."""
        return None

    def set_drive(self, drive_db: float) -> None:
        """Change that drive. For any other radio this does nothing."""

    def close(self) -> None:
        """Release the radio."""
        ...
