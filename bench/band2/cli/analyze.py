"""`band2 analyze`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import Status, answer, check_outputs, finish, progress, tell, write_output
from band2.cli.param_types import SYSTEM
from band2.cli.usage import Command
from band2.errors import InputError
from band2.recordings.options import SampleOptions
from band2.verdict import Verdict, overall

if TYPE_CHECKING:
    from rich.console import RenderableType

    from band2.analysis.result import Analysis

MOST_PLOTS = 24


@click.command("analyze", cls=Command)
@options.paths(help="Recordings or folders.")
@declared_options("reading", SampleOptions)
@click.option("--system", type=SYSTEM, help="Lock only to this system; by default, to any.")
@options.signal_frequency
@click.option(
    "--min", "least", metavar="FIGURE=VALUE", multiple=True, help="Fail if a figure is lower, such as mer_db=30."
)
@click.option(
    "--max",
    "most",
    metavar="FIGURE=VALUE",
    multiple=True,
    help="Fail if a figure is higher, such as peak_deviation_hz=75k.",
)
@options.json
@options.html
@options.plot
def command(
    paths: tuple[Path, ...],
    reading: SampleOptions,
    system: str | None,
    frequency_hz: float | None,
    least: tuple[str, ...],
    most: tuple[str, ...],
    json_path: Path | None,
    html: Path | None,
    plot: Path | None,
) -> None:
    """Identify, decode and measure the signal in each recording.

    A figure's name is its key in the JSON. The status is 3 if nothing locks, or if a limit cannot be judged.
    """
    from band2.analysis.analyze import analyze
    from band2.analysis.limits import parse_limits
    from band2.recordings.reading import find_inputs, input_files
    from band2.systems.catalogue import find_system

    # What would be wrong for every file is told once, before any is read.
    limits = parse_limits(_bounds(least, "--min"), _bounds(most, "--max"))
    if system is not None:
        find_system(system)
    inputs = find_inputs(paths, reading.variable)
    check_outputs(json_path, html, plot, inputs=[file for path in inputs for file in input_files(path)])
    if plot and len(inputs) > MOST_PLOTS:
        raise InputError(f"one PNG holds at most {MOST_PLOTS} plots, and there are {len(inputs)} files; use --html")

    outcomes: list[Analysis | InputError] = []
    for path in inputs:
        try:
            recording = reading.open_recording(path)
            with progress(f"Receiving {path}") as advance:
                outcomes.append(
                    analyze(recording, system=system, frequency_hz=frequency_hz, limits=limits, progress=advance)
                )
            for warning in recording.warnings:
                tell("warning", f"{path}: {warning}")
        except InputError as error:
            if len(inputs) == 1:
                raise
            tell("error", str(error))
            outcomes.append(error)
    _report(inputs, outcomes, json_path, html, plot)


def _bounds(pairs: Sequence[str], flag: str) -> dict[str, str]:
    bounds: dict[str, str] = {}
    for pair in pairs:
        if "=" not in pair.strip("="):
            raise InputError(f"{flag} {pair!r} is not of the form FIGURE=VALUE; write it like --min mer_db=30")
        [(figure, bound)] = options.parse_settings([pair], flag).items()
        if figure in bounds:
            raise InputError(f"{flag} names {figure} twice; keep one")
        bounds[figure] = bound
    return bounds


def _report(
    inputs: Sequence[Path],
    outcomes: "Sequence[Analysis | InputError]",
    json_path: Path | None,
    html: Path | None,
    plot: Path | None,
) -> None:
    analyses = [each for each in outcomes if not isinstance(each, InputError)]
    errors = [str(each) for each in outcomes if isinstance(each, InputError)]
    verdicts = [each.verdict for each in analyses if each.verdict] + [Verdict.INCONCLUSIVE] * len(errors)
    verdict = overall(verdicts) if verdicts else None
    if plot and analyses:
        from band2.reports.analysis.plot import quality_figure
        from band2.reports.plotting import png

        write_output(plot, png(quality_figure(analyses)))
    if html:
        from band2.reports.analysis.html import html_report

        write_output(html, html_report(analyses, verdict, errors))

    def render() -> "RenderableType":
        from band2.reports.analysis.text import analyses_text

        return analyses_text(analyses)

    unread = dict.fromkeys(("system", "verdict", "frequency_error_hz", "mer_db", "label", "ber"))
    results = [
        {"source": str(path), "locked": False, **unread, "error": str(each)}
        if isinstance(each, InputError)
        else each.as_dict()
        for path, each in zip(inputs, outcomes, strict=True)
    ]
    answer(results, json_path, render, verdict, reports=(html, plot))
    if errors:
        raise click.exceptions.Exit(Status.BAD_INPUT)
    finish(verdict or Verdict.PASS)
