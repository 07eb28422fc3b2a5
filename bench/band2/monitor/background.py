"""Work that only serves the display, and so pauses for the grader."""

import time
from collections.abc import Callable


class BackgroundWork:
    """One piece of such work. It is timed from when this is made, without its pauses."""

    def __init__(self, wait_for_grader: Callable[[], None]) -> None:
        self._wait_for_grader = wait_for_grader
        self._began, self._paused_s = time.monotonic(), 0.0

    def give_way(self) -> None:
        """Return when the grader can spare the processor. The work calls this as often as it can."""
        before = time.monotonic()
        self._wait_for_grader()
        self._paused_s += time.monotonic() - before

    @property
    def busy_s(self) -> float:
        return time.monotonic() - self._began - self._paused_s
