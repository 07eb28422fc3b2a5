"""`band2 monitor`."""

import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import answer, check_outputs, finish, tell
from band2.cli.process import tuned_for_streaming
from band2.cli.usage import Command
from band2.declared import declared
from band2.grading.options import Filtered, GradingOptions
from band2.monitor.options import MonitorOptions
from band2.quantities import parse_radio_frequency
from band2.recordings.trace import TraceSettings

if TYPE_CHECKING:
    from band2.grading.result import Grade
    from band2.monitor.result import Period
    from band2.monitor.session import Monitor

_REFRESH_S = 0.2
_MOST_NEWS = 1000
_SAME_REQUEST_S = 1.0
"""Programs such as timeout send one request to end as two signals."""
_NOT_FOR_GRADING = [each.option.flag for model in (MonitorOptions, Filtered, TraceSettings) for each in declared(model)]
"""These are the monitor's own, or describe other files, or a trace that does not state its own settings."""


@click.command("monitor", cls=Command)
@options.radio
@declared_options("soak", MonitorOptions)
@declared_options("grading", GradingOptions, without=_NOT_FOR_GRADING)
@options.output(metavar="DIR", help="For the log, captures and report; by default a new one.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="The page's port on 127.0.0.1; 0 picks a free one."
)
@options.json
def command(
    radio: str,
    soak: MonitorOptions,
    grading: GradingOptions,
    output: Path | None,
    port: int | None,
    json_path: Path | None,
) -> None:
    """Watch a transmitter live, and log what goes over its mask.

    With neither --mask nor --system, the system is identified from the samples. The run ends after --duration, at
    Ctrl-C, or at the end of a file, and the exit status is that of its verdict.
    """
    from band2.files import write_file
    from band2.monitor.folder import LOG, REPORT, RESULTS, Folder
    from band2.monitor.saving import Saver, grade_command
    from band2.monitor.server import PageServer
    from band2.monitor.session import Monitor
    from band2.monitor.sources import open_source
    from band2.radios.media import file_of
    from band2.recordings.reading import input_files
    from band2.reports.json_report import json_report
    from band2.reports.monitor.text import monitor_text

    soak = replace(soak, frequency_hz=parse_radio_frequency(soak.frequency_hz, grading.center_hz))
    folder = Folder(output or _new_folder(), soak.max_disk_bytes)
    inputs = [file for path in (file_of(radio), *grading.files()) if path for file in input_files(path)]
    check_outputs(json_path, folder.path / LOG, folder.path / REPORT, inputs=inputs)
    # Lines wait here for the main thread, so that a reader of standard error that stalls cannot stall the grader.
    news: deque[tuple[str, Period]] = deque(maxlen=_MOST_NEWS)
    live_view = sys.stderr.isatty()
    with closing(PageServer(port)) as server, closing(open_source(radio, soak, grading)) as source:
        monitor = Monitor(radio, source, soak, folder, None if live_view else lambda *item: news.append(item))
        server.serve(monitor, Saver(monitor, _grade_reports))
        with _interrupt_calling(monitor.stop), tuned_for_streaming():
            monitor.start()
            tell("monitor", f"watch at {server.url}")
            if live_view:
                # A terminal that has gone, as when an SSH session drops, must not end the soak or cost its report.
                with suppress(OSError):
                    _show_live(monitor, server.url)
            while not monitor.wait(_REFRESH_S):
                _announce(news)
            result = monitor.finish()
            write_file(folder.path / RESULTS, json_report([result.as_dict()], result.verdict))
            from band2.reports.monitor.html import html_report

            write_file(folder.path / REPORT, html_report(result, grade_command("FILE", source.grading)))
    _announce(news)
    answer([result.as_dict()], json_path, lambda: monitor_text(result), result.verdict)
    finish(result.verdict)


def _new_folder() -> Path:
    name = f"monitor-{datetime.now():%Y%m%d-%H%M%S}"
    return next(path for n in count(1) if not (path := Path(name if n == 1 else f"{name}-{n}")).exists())


@contextmanager
def _interrupt_calling(stop: Callable[[], None]) -> Iterator[None]:
    """Have Ctrl-C, and the signals that act like it, end the run in good order. A second one interrupts for good."""
    first_s = None

    def handle(number: int, frame: object) -> None:
        nonlocal first_s
        if first_s is None:
            first_s = time.monotonic()
            stop()
        elif time.monotonic() - first_s > _SAME_REQUEST_S:
            raise KeyboardInterrupt

    interrupting = [each for each in signal.valid_signals() if signal.getsignal(each) is signal.default_int_handler]
    taken = interrupting if threading.current_thread() is threading.main_thread() else []
    for number in taken:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)


def _show_live(monitor: "Monitor", url: str) -> None:
    from rich.console import Console
    from rich.live import Live

    from band2.reports.monitor.text import live_text

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        while not monitor.wait(_REFRESH_S):
            monitor.watched(by_page=False)
            latest = monitor.display.latest
            view = live_text(
                monitor.result(), latest.grade if latest else None, monitor.interruption, url, console.size
            )
            live.update(view, refresh=True)


def _announce(news: "deque[tuple[str, Period]]") -> None:
    """Without a terminal, each event and gap is one line on standard error."""
    from band2.reports.monitor.wording import announcement

    while news:
        kind, period = news.popleft()
        with suppress(OSError):
            if not kind.endswith("-end"):
                tell(kind, announcement(kind, period))
            elif "disconnected" in period.causes:
                tell("gap", f"the radio was away for {period.end_s - period.start_s:.1f} s")


def _grade_reports(grade: "Grade") -> dict[str, str]:
    from band2.reports.grade.html import html_report
    from band2.reports.json_report import json_report

    return {".html": html_report([grade]), ".json": json_report([grade.as_dict()], grade.verdict)}
