"""The pieces that every terminal report is made of. Users' text is never read as markup or control codes."""

import io
import math
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from band2.text import printable
from band2.verdict import Verdict

_STYLES = {Verdict.PASS: "bold green", Verdict.FAIL: "bold red", Verdict.INCONCLUSIVE: "bold yellow"}
_PIPE_WIDTH = 160


def show(report: RenderableType) -> None:
    """Print on standard output. In a pipe, lines are neither wrapped nor padded, so that they can be searched."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may hold letters that the output's encoding lacks, as in a pipe on Windows.
        sys.stdout.reconfigure(errors="backslashreplace")
    terminal = sys.stdout.isatty()
    console = Console(markup=False, emoji=False, highlight=False, width=None if terminal else _PIPE_WIDTH)
    if terminal:
        console.print(report, crop=False)
        return
    for segments in Segment.split_lines(console.render(report)):
        print("".join(segment.text for segment in segments).rstrip())


def line(*pieces: str | Text, style: str = "") -> Text:
    """Return one line of text."""
    text = Text.assemble(*(printable(piece) if isinstance(piece, str) else piece for piece in pieces), style=style)
    if not sys.stdout.isatty():
        text.no_wrap, text.overflow = True, "ignore"
    return text


def verdict_text(verdict: Verdict) -> Text:
    """Return a verdict in capitals and in its colour."""
    return Text(verdict.upper(), style=_STYLES[verdict])


def number(value: float | None, spec: str = ".1f") -> str:
    """Format a number, or a dash for an unknown.

    >>> number(1.25, "+.1f"), number(None)
    ('+1.2', '-')
    """
    return format(value, spec) if value is not None and math.isfinite(value) else "-"


def table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """Return a table. A header that starts with ">" aligns its column to the right."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        result.add_column(
            header.removeprefix(">"), justify="right" if header.startswith(">") else "left", overflow="fold"
        )
    for row in rows:
        result.add_row(*(Text(printable(cell)) if isinstance(cell, str) else cell for cell in row))
    return result
