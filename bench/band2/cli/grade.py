"""`band2 grade`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import Status, answer, check_outputs, finish, progress, tell, write_output
from band2.cli.usage import Command
from band2.errors import InputError
from band2.grading.options import GradingOptions
from band2.verdict import Verdict, overall

if TYPE_CHECKING:
    from rich.console import RenderableType

    from band2.grading.result import Grade

MOST_PLOTS = 24


@click.command("grade", cls=Command)
@options.paths(help="Recordings, analyser traces or folders.")
@declared_options("grading", GradingOptions)
@options.json
@options.junit
@options.html
@options.plot
@options.report_option("--trace", "csv", metavar="CSV", help="Write the level and limit at each offset.")
@options.jobs
@options.scheduler
def command(
    paths: tuple[Path, ...],
    grading: GradingOptions,
    json_path: Path | None,
    junit: Path | None,
    html: Path | None,
    plot: Path | None,
    csv: Path | None,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Grade recordings or analyser traces against a mask.

    With neither --mask nor --system, the system is identified from the samples.
    """
    from band2.grading.grade import grade_with
    from band2.recordings.reading import find_inputs, input_files

    aids = grading.files()
    inputs = _without(find_inputs(paths, grading.variable), aids, paths)
    check_outputs(
        json_path, junit, html, plot, csv, inputs=[file for path in (*inputs, *aids) for file in input_files(path)]
    )
    if plot and len(inputs) > MOST_PLOTS:
        raise InputError(f"one PNG holds at most {MOST_PLOTS} plots, and there are {len(inputs)} files; use --html")

    # A mask or a profile that would be wrong for every file is refused once, before any is read.
    grade_one = partial(grade_with, options=grading.loaded())
    outcomes = _graded(grade_one, inputs, jobs, scheduler, curves=bool(html or plot or csv))
    _report(inputs, outcomes, json_path, junit, html, plot, csv)


def _without(inputs: list[Path], aids: Sequence[Path], named: Sequence[Path]) -> list[Path]:
    """Leave out a floor capture or a response that was found only because it lies in a folder of recordings."""
    from band2.recordings.reading import input_files

    helping = {input_files(aid)[0].resolve() for aid in aids}
    return [path for path in inputs if path in named or path.resolve() not in helping] or inputs


def _graded(
    grade_one: "Callable[..., Grade]", inputs: Sequence[Path], jobs: int, scheduler: str | None, *, curves: bool
) -> "list[Grade | InputError]":
    with progress(f"Grading {inputs[0] if len(inputs) == 1 else f'{len(inputs)} files'}") as advance:
        if len(inputs) == 1 and scheduler is None:
            try:
                return [grade_one(inputs[0], progress=advance)]
            except InputError as error:
                return [error]
        from band2.parallel.jobs import run_jobs

        work = grade_one if curves else partial(_without_curve, grade_one)
        return run_jobs(work, inputs, jobs=jobs, scheduler=scheduler, on_progress=advance)


def _without_curve(grade_one: "Callable[[Path], Grade]", path: Path) -> "Grade":
    """Drop the spectrum, which for an archive of thousands would fill the memory."""
    result = grade_one(path)
    return replace(result, curve=type(result.curve)(*(column[:0].copy() for column in vars(result.curve).values())))


def _report(
    inputs: Sequence[Path],
    outcomes: "Sequence[Grade | InputError]",
    json_path: Path | None,
    junit: Path | None,
    html: Path | None,
    plot: Path | None,
    csv: Path | None,
) -> None:
    grades = [each for each in outcomes if not isinstance(each, InputError)]
    errors = [str(each) for each in outcomes if isinstance(each, InputError)]
    if len(outcomes) == 1 and errors:
        raise InputError(errors[0])
    for error in dict.fromkeys(errors):
        tell("error", error)
    verdict = overall(Verdict.INCONCLUSIVE if isinstance(each, InputError) else each.verdict for each in outcomes)
    named = list(zip(map(str, inputs), outcomes, strict=True))

    if junit:
        from band2.reports.junit import JunitCase, grade_case, junit_report

        cases = [
            JunitCase(name, "error", str(each)) if isinstance(each, InputError) else grade_case(each)
            for name, each in named
        ]
        write_output(junit, junit_report(cases, "band2 grade"))
    if csv:
        from band2.reports.grade.trace_csv import trace_csv

        write_output(csv, trace_csv(grades))
    if plot and grades:
        from band2.reports.grade.plot import spectrum_figure
        from band2.reports.plotting import png

        write_output(plot, png(spectrum_figure(grades)))
    if html:
        from band2.reports.grade.html import html_report

        write_output(html, html_report(grades, errors=errors))

    def render() -> "RenderableType":
        from band2.reports.grade.text import grade_text, summary_text

        return grade_text(grades[0]) if len(outcomes) == 1 else summary_text(grades, verdict, len(errors))

    results = [
        {"source": name, "verdict": None, "reasons": [str(each)], "error": str(each)}
        if isinstance(each, InputError)
        else each.as_dict()
        for name, each in named
    ]
    answer(results, json_path, render, verdict, reports=(junit, html, plot, csv))
    if errors:
        raise click.exceptions.Exit(Status.BAD_INPUT)
    finish(verdict)
