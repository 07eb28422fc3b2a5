"""band2 screen"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs, finish
from band2.cli.usage import Argument, Command


@click.command("screen", cls=Command)
@click.argument(
    "signals",
    cls=Argument,
    nargs=-1,
    required=True,
    metavar="FREQUENCY:DBM...",
    help="Each signal at the aircraft's receiver, such as 107.7M:-25.",
)
@options.json
def command(signals: tuple[str, ...], json_path: Path | None) -> None:
    """Screen broadcast signals for harm to aircraft receivers.

    It looks for third-order products on ILS and VOR channels, and for desensitisation.
    """
    from band2.protection.screening import SCOPE, Broadcast, screen
    from band2.reports.protection.screening_text import render_screening

    check_outputs(json_path)
    screening = screen([Broadcast.parse(text) for text in signals])
    results = [vars(finding) for finding in screening.findings]
    answer(
        results,
        json_path,
        lambda: render_screening(screening),
        screening.verdict,
        scope=SCOPE,
        signals=screening.signals,
    )
    finish(screening.verdict)
