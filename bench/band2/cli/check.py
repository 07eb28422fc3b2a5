"""band2 check"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import Status, answer, check_outputs, finish, progress, tell, write_output
from band2.cli.usage import Command
from band2.files import check_writable


@click.command("check", cls=Command)
@options.paths(metavar="FOLDER_OR_MANIFEST...", help="A manifest, or a folder with a manifest.toml.")
@click.option("--update", is_flag=True, help="Record today's margins as the baseline.")
@options.junit
@options.json
@options.jobs
@options.scheduler
def command(
    paths: tuple[Path, ...], update: bool, junit: Path | None, json_path: Path | None, jobs: int, scheduler: str | None
) -> None:
    """Hold recordings to the verdicts and margins of a manifest.

    Exit status: 0 if all are as expected; else 2 if any is unreadable, 1 if any differs, 3 if any became inconclusive.
    """
    from band2.regression.baseline import baseline_path
    from band2.regression.cases import load_cases, unlisted_recordings
    from band2.regression.checking import Outcome, check_cases, overall_verdict
    from band2.reports.regression.text import checks_junit, render_checks

    cases = load_cases(*paths)
    check_outputs(junit, json_path, inputs=[file for case in cases for file in case.files()])
    if update:
        for manifest in dict.fromkeys(case.manifest for case in cases):
            check_writable(baseline_path(manifest))
    unlisted = unlisted_recordings(paths, cases)
    for path in unlisted:
        tell("warning", f"{path} is in no manifest and is not checked; add a [[recording]] for it")
    for case in cases:
        if case.missing_from_baseline and not update:
            tell("warning", f"{case.name} is not in {baseline_path(case.manifest)}; run band2 check --update")

    with progress("Checking") as on_progress:
        checks = check_cases(cases, update=update, jobs=jobs, scheduler=scheduler, on_progress=on_progress)
    if junit:
        write_output(junit, checks_junit(checks))
    verdict = overall_verdict(checks)
    results = [check.as_dict() for check in checks]
    answer(results, json_path, lambda: render_checks(checks, update), verdict, reports=[junit], unlisted=unlisted)
    if any(check.outcome == Outcome.ERROR for check in checks):
        raise click.exceptions.Exit(Status.BAD_INPUT)
    finish(verdict)
