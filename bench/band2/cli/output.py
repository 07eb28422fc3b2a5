"""How every command answers: text or JSON on standard output, problems and progress on standard error."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from band2.errors import InputError
from band2.files import check_distinct, write_file
from band2.text import printable
from band2.verdict import Verdict

if TYPE_CHECKING:
    from rich.console import RenderableType

STANDARD_OUTPUT = Path("-")


class Status(IntEnum):
    """The exit status."""

    PASS = 0
    FAIL = 1
    BAD_INPUT = 2
    INCONCLUSIVE = 3
    RADIO_FAULT = 4
    INTERNAL_ERROR = 70
    INTERRUPTED = 130


def check_outputs(*outputs: Path | None, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would overwrite an input or each other."""
    if outputs.count(STANDARD_OUTPUT) > 1:
        raise InputError("only one output can go to standard output (-); name a file for the others")
    files = [path for path in outputs if path not in (None, STANDARD_OUTPUT)]
    check_distinct(filter(None, files), filter(None, inputs))


def write_output(path: Path, content: str | bytes) -> None:
    """Write a report to its file, or to standard output for -. Pass the path to `answer` too, among its `reports`."""
    if path != STANDARD_OUTPUT:
        write_file(path, content)
        return
    if isinstance(content, bytes) and sys.stdout.isatty():
        raise InputError("a picture cannot be shown on standard output (-) at a terminal; name a file, or use a pipe")
    with _reader_may_leave():
        # The reports declare UTF-8, whatever the encoding of the terminal or the pipe.
        sys.stdout.flush()
        sys.stdout.buffer.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def answer(
    results: Sequence[Mapping[str, Any]],
    json_path: Path | None,
    render: "Callable[[], RenderableType]",
    verdict: Verdict | None = None,
    *,
    reports: Sequence[Path | None] = (),
    **extra: Any,
) -> None:
    """Write the JSON if asked, and show `render()` unless the JSON or one of `reports` takes standard output."""
    if json_path is not None:
        from band2.reports.json_report import json_report

        document = json_report(results, verdict, **extra)
        if json_path == STANDARD_OUTPUT:
            with _reader_may_leave():
                sys.stdout.write(document)
            return
        write_file(json_path, document)
    if STANDARD_OUTPUT in reports:
        return
    from band2.reports.console import show

    with _reader_may_leave():
        show(render())


@contextmanager
def _reader_may_leave() -> Iterator[None]:
    """Keep the exit status that of the verdict when a reader such as head closes the pipe. Click's 1 means a fail."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def finish(verdict: Verdict) -> NoReturn:
    """End the command with the exit status of a verdict."""
    raise click.exceptions.Exit(Status[verdict.name])


def tell(kind: str, message: str) -> None:
    """Print one line on standard error, such as a warning."""
    print(f"band2: {kind}: {printable(message)}", file=sys.stderr)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, and shows it on a terminal but never in a pipe."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(description), total=1.0)
        yield lambda share: bar.update(task, completed=share)
