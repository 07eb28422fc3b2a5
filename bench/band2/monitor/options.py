"""The options of a monitor run, besides those of grading. Importing this loads no numpy."""

import re
from dataclasses import MISSING, dataclass

from band2.declared import Kind, check_numbers, option
from band2.errors import InputError

LEAST_DISK_BYTES = 5_000_000
"""Room for the final reports and a useful log."""
OVERLAP_SHARE = 1 / 3
"""Of a window, with the next. That gives six windows a second, and a burst of up to 83 ms lies whole in one of them.

It is less only where the computer falls behind during an event.
"""
_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_RADIO, _SOAK = "The radio", "The soak"


@dataclass(frozen=True, kw_only=True)
class MonitorOptions:
    """What to watch, and for how long."""

    frequency_hz: float = option(
        "--frequency", Kind.FREQUENCY, "The signal's frequency; the LO is tuned aside.", group=_RADIO, default=MISSING
    )
    rate_hz: float | None = option(
        "--rate", Kind.RATE, "The radio's sample rate, or that of a replayed file that does not state it.", group=_RADIO
    )
    gain_db: float | None = option(
        "--gain", Kind.DECIBELS, "Hold this receive gain; by default it follows the signal's level.", group=_RADIO
    )
    duration_s: float | None = option(
        "--duration", Kind.DURATION, "End after this long, such as 12h; by default at Ctrl-C.", group=_SOAK
    )
    window_s: float = option(
        "--window",
        Kind.DURATION,
        "The length of each graded window, in seconds. Windows overlap by a third.",
        group=_SOAK,
        default=0.25,
        within=(0.1, 10.0),
    )
    history_s: float = option(
        "--history",
        Kind.DURATION,
        "Seconds of samples held in memory, which bounds the averaging and what can be saved.",
        group=_SOAK,
        default=5.0,
        within=(2.0, 120.0),
    )
    max_disk: str = option(
        "--max-disk", Kind.TEXT, "The most that the output folder may hold.", group=_SOAK, metavar="SIZE", default="1GB"
    )

    def __post_init__(self) -> None:
        check_numbers(self)
        if self.history_s < 4 * self.window_s:
            raise InputError(f"--history must hold four windows; pass --history {4 * self.window_s:g}s or more")
        if self.max_disk_bytes < LEAST_DISK_BYTES:
            raise InputError(f"--max-disk {self.max_disk} leaves no room for the log and the report; give 5MB or more")

    @property
    def step_s(self) -> float:
        """The time from the start of one window to that of the next."""
        return (1 - OVERLAP_SHARE) * self.window_s

    @property
    def max_disk_bytes(self) -> int:
        """The limit on the output folder.

        >>> [MonitorOptions(frequency_hz=98e6, max_disk=size).max_disk_bytes for size in ("1.5 GB", "20M", "8MiB")]
        [1500000000, 20000000, 8388608]
        """
        match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([kmgt]i?)b?", self.max_disk.strip().lower())
        if match is None:
            raise InputError(f"--max-disk {self.max_disk!r} is not a size; write it like 500MB or 2GB")
        return round(float(match[1]) * _BYTES[f"{match[2]}b"])
