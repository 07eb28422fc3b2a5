"""A radio made of a file: it receives by replaying a recording, and transmits by writing one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from band2_hardware.errors import RadioFaultError, RadioSettingError
from band2_hardware.limits import check_tuning
from band2_hardware.media import Media, Tape, mean_power
from band2_hardware.radio import Loop, PathLimits, Radio, RadioInfo, Range, Samples, Tuning

_ANYWHERE = Range(0, math.inf)
_NO_GAIN = Range(0, 0)
_SINK = PathLimits(_ANYWHERE, Range(1e3, 1e9), _NO_GAIN, preferred_rate_hz=2.4e6, usable_share=0.9, bits=None)
_RESAMPLED_SHARE = 0.8


def open_radio(address: str, *, media: Media | None = None) -> Radio:
    """Open `file:<address>`. It receives if `media` can replay, and transmits if it can record."""
    if not address:
        raise RadioSettingError("file: names no file; write it like file:band.sigmf-meta")
    return FileRadio(address, media or Media())


class FileRadio(Radio):
    """Each `receive` goes on where the last ended, or starts over if too little is left: it never joins the ends."""

    def __init__(self, path: str, media: Media) -> None:
        self._path, self._record = path, media.record
        self._tape = media.replay(path) if media.replay else None
        self._tx: Tuning | None = None
        self._rx: Tuning | None = None
        self._position = 0

    @cached_property
    def info(self) -> RadioInfo:
        tx, rx = _SINK if self._record else None, _limits(self._tape) if self._tape else None
        return RadioInfo(f"file:{self._path}", f"the file {self._path}", "file", tx, rx, full_duplex=False)

    def tune_tx(self, tuning: Tuning) -> Tuning:
        if self._record is None:
            raise RadioSettingError(f"{self.info.uri} was opened with no way to write; open it to transmit")
        check_tuning(tuning, _SINK, self.info.uri)
        self._tx = tuning
        return tuning

    def transmit(self, loop: Loop) -> Tuning:
        if self._tx is None or self._record is None:
            raise RadioSettingError(f"{self.info.uri} is not tuned; call tune_tx first")
        mean_power(loop)
        self._record(self._path, loop, self._tx)
        return self._tx

    def check_tx(self) -> None:
        """A file has no gaps."""

    def stop_tx(self, *, drain: bool = False) -> None:
        """The file was complete when `transmit` returned."""

    def tune_rx(self, tuning: Tuning) -> Tuning:
        """Tune anywhere in the recorded span. The read-back's `usable_span_hz` says how much of it lies both sides."""
        if self._tape is None:
            raise RadioSettingError(f"{self.info.uri} was opened with no way to read; open it to receive")
        check_tuning(tuning, _limits(self._tape), self.info.uri)
        offset_hz = _offset_hz(self._tape, tuning)
        span_hz = self._tape.usable_span_hz - 2 * abs(offset_hz)
        if offset_hz or tuning.sample_rate_hz != self._tape.sample_rate_hz:
            span_hz = min(span_hz, _RESAMPLED_SHARE * tuning.sample_rate_hz)
        self._rx, self._position = replace(tuning, details={"usable_span_hz": span_hz}), 0
        return self._rx

    def receive(self, count: int) -> Iterator[Samples]:
        tape, tuning = self._tape, self._rx
        if tape is None or tuning is None:
            raise RadioSettingError(f"{self.info.uri} is not tuned; call tune_rx first")
        length = math.floor(tape.length * (tuning.sample_rate_hz / tape.sample_rate_hz))
        if count > length:
            raise RadioFaultError(
                f"{self._path} has only {length} unbroken samples, not {count}; capture for less time"
            )
        start = self._position if self._position + count <= length else 0
        self._position = start + count
        blocks = tape.play(_offset_hz(tape, tuning), tuning.sample_rate_hz, start, count)
        return (block[: tuning.channels] for block in blocks)

    def close(self) -> None:
        self._tx = self._rx = None


def _offset_hz(tape: Tape, tuning: Tuning) -> float:
    """A recording that states no frequency is taken to be of whatever is asked for."""
    return 0.0 if tape.center_hz is None else tuning.center_hz - tape.center_hz


def _limits(tape: Tape) -> PathLimits:
    half_hz, center_hz = tape.usable_span_hz / 2, tape.center_hz
    return PathLimits(
        frequency_hz=_ANYWHERE if center_hz is None else Range(center_hz - half_hz, center_hz + half_hz),
        sample_rate_hz=Range(tape.sample_rate_hz / 1000, tape.sample_rate_hz),
        gain_db=_NO_GAIN,
        preferred_rate_hz=tape.sample_rate_hz,
        usable_share=min(tape.usable_span_hz / tape.sample_rate_hz, 1.0),
        bits=None,
        max_samples=tape.length,
        channels=tape.channels,
    )
