"""A monitor run in words and rows, which the terminal and the HTML report share."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from band2.grading.result import Point
from band2.monitor.result import EmissionEvent, FmFigures, MonitorResult, Period
from band2.quantities import format_duration, format_frequency
from band2.reports.console import number

EVENT_HEADERS = (">Event", "Time", ">Lasted", ">Margin dB", ">At kHz", "Cause", "Capture")
PERIOD_HEADERS = ("Time", ">Lasted", "Cause", "Reason")


def subject(result: MonitorResult) -> str:
    masks = result.worst_grade.figures.parts[0].mask if result.worst_grade and result.worst.margin_db else None
    what = result.system or (f"mask {masks}" if masks else "an unidentified signal")
    return f"{what} at {format_frequency(result.frequency_hz)}"


def elapsed(seconds: float) -> str:
    """Write the length of a run or of a period.

    >>> elapsed(0.375), elapsed(59.0), elapsed(45296.2)
    ('375 ms', '59 s', '12:34:56')
    """
    whole = int(seconds)
    return format_duration(seconds) if seconds < 60 else f"{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def percent(coverage: float) -> str:
    """Round down, so that a run with gaps never shows 100 %.

    >>> percent(1.0), percent(0.999999)
    ('100 %', '99.99 %')
    """
    return f"{math.floor(coverage * 1e4 + 1e-6) / 100:g} %"


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count in (0, 1) else 's'}"


def summary(result: MonitorResult) -> str:
    """Return what stands beside the verdict: the length, the events, and any time that was not graded."""
    head = f"{counted(result.event_count, 'event')} in {elapsed(result.duration_s)}"
    if result.coverage == 1:
        return f"{head}, all of it graded"
    gaps = f" ({counted(result.gap_count, 'gap')})" if result.gap_count else ""
    return f"{head}, WITH HOLES: only {percent(result.coverage)} graded{gaps}"


def margin(point: Point) -> str:
    if point.margin_db is None or point.offset_hz is None:
        return "none measured"
    return f"{point.margin_db:+.1f} dB at {point.offset_hz / 1e3:+.1f} kHz"


def event_rows(events: Sequence[EmissionEvent]) -> list[list[str]]:
    rows = []
    for event in events:
        worst = event.worst or Point()
        captures = [Path(path).stem for path in (event.capture, event.worst_capture) if path]
        at_khz = None if worst.offset_hz is None else worst.offset_hz / 1e3
        figures = number(worst.margin_db, "+.1f"), number(at_khz, "+.1f")
        rows.append([str(event.number), *_when(event), *figures, ", ".join(event.causes), ", ".join(captures) or "-"])
    return rows


def period_rows(periods: Sequence[Period]) -> list[list[str]]:
    return [[*_when(period), ", ".join(period.causes), period.reason] for period in periods]


def announcement(kind: str, period: Period) -> str:
    """Return one line for the start of an event, a gap or an inconclusive period."""
    time, _ = _when(period)
    if kind == "event":
        return f"{time}: over the limit, margin {margin(period.worst or Point())} ({', '.join(period.causes)})"
    return f"{time}: {period.reason}"


def signal_rows(result: MonitorResult) -> Iterator[tuple[str, str]]:
    """Yield what the receivers measured."""
    if result.label:
        yield "Station", result.label
    if result.mer_db is not None:
        yield "MER, latest", f"{result.mer_db:.1f} dB"
    if fm := result.fm:
        latest = number(None if fm.deviation_hz is None else fm.deviation_hz / 1e3)
        yield "Peak deviation", f"{latest} kHz; highest {fm.highest_deviation_hz / 1e3:.1f} kHz"
        yield "Multiplex power", _multiplex_power(fm)


def run_rows(result: MonitorResult) -> Iterator[tuple[str, str]]:
    yield "Radio", result.source
    yield "Started", result.started[:19].replace("T", " ") + f" UTC{result.started[23:]}"
    tally = ", ".join(f"{count} {verdict}" for verdict, count in result.windows.items() if count)
    yield "Windows", tally or "none"
    yield "Coverage", percent(result.coverage)
    if result.worst_at_s is not None and result.worst.margin_db is not None:
        yield "Worst margin", f"{margin(result.worst)}, {elapsed(result.worst_at_s)} into the run"
    yield from signal_rows(result)


def _multiplex_power(fm: FmFigures) -> str:
    measured_s = math.floor(10 * fm.measured_s) / 10
    over = "the last 60 s" if fm.complete else f"only {measured_s:g} s of the 60 s that ITU-R BS.412 asks"
    highest = "" if fm.highest_multiplex_power_dbr is None else f"; highest {fm.highest_multiplex_power_dbr:+.2f} dBr"
    return f"{number(fm.multiplex_power_dbr, '+.2f')} dBr over {over}{highest}"


def _when(period: Period) -> tuple[str, str]:
    return period.time[:21].replace("T", " "), elapsed(period.end_s - period.start_s)
