"""What fills the buffer of samples, and what the user knows of them beforehand."""

from dataclasses import replace
from threading import Event
from typing import Protocol

from band2.errors import InputError
from band2.grading.options import GradingOptions
from band2.grading.receiver.floor import check_same_settings, measure_floor
from band2.grading.result import Grade
from band2.monitor.buffer import SampleBuffer
from band2.recordings.recording import Recording, StoredFloor


class Feed(Protocol):
    """A radio or a file."""

    def fill(self, buffer: SampleBuffer, stop: Event) -> None:
        """Add runs, samples and gaps until the duration is over or `stop` is set. This has a thread to itself."""
        ...

    def notice(self, grade: Grade) -> None:
        """Take note of a window's grade, which may show that the gain needs setting again."""
        return

    @property
    def clock_s(self) -> float:
        """How far the run has got by the clock, if time passes whether or not samples come; otherwise 0."""
        return 0.0

    def close(self) -> None:
        """Release the radio."""
        return


class SuppliedFloor:
    """The user's --floor, reduced to a spectrum once and stored in every window, and so in every saved capture."""

    def __init__(self, grading: GradingOptions) -> None:
        self._grading = grading
        self._capture = None if grading.floor is None else grading.open(grading.floor, whole=True)
        self._stored: StoredFloor | None = None

    @property
    def recording(self) -> Recording | None:
        """The capture, which shows the settings that the floor holds for."""
        return self._capture if isinstance(self._capture, Recording) else None

    def stored_in(self, template: Recording) -> Recording:
        """Return the template with the floor, refusing one that was captured at other settings."""
        capture = self._capture
        if capture is None:
            return template
        if not isinstance(capture, Recording):
            raise InputError(f"the floor {capture.source} is a trace and this radio gives samples; use band2 capture")
        check_same_settings(capture, template)
        if self._stored is None:
            centred = tuple(replace(stretch, center_hz=template.center_hz) for stretch in capture.stretches)
            both_channels = self._grading.cross_correlate and len(capture.channels) > 1
            frequency_hz = template.provenance.frequency_hz
            self._stored = measure_floor(replace(capture, stretches=centred), frequency_hz, cross=both_channels)
        return replace(template, provenance=replace(template.provenance, floor=self._stored))
