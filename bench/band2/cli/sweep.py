"""band2 sweep"""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.consent import consent, wait_for_operator
from band2.cli.output import answer, check_outputs, finish, progress, tell
from band2.cli.param_types import PATH
from band2.cli.usage import Argument, Command
from band2.errors import InputError
from band2_hardware.backends import parse_uri

if TYPE_CHECKING:
    from band2.radios.safety import Consent
    from band2.sweep.points import Schedule
    from band2.sweep.run import Run


@click.command("sweep", cls=Command)
@click.argument("plan", cls=Argument, type=PATH, help="A TOML plan.")
@options.output(metavar="DIR", help="The folder for results and captures.")
@click.option("--resume", is_flag=True, help="Finish the run that the folder holds.")
@click.option("--dry-run", is_flag=True, help="Check the plan and its waveforms; open no real radio.")
@options.allow_transmit
@options.allow_out_of_band
@options.json
def command(
    plan: Path,
    output: Path | None,
    resume: bool,
    dry_run: bool,
    allow_transmit: bool,
    allow_out_of_band: bool,
    json_path: Path | None,
) -> None:
    """Measure every point of a plan, and write a report."""
    from band2.reports.sweep.files import document
    from band2.reports.sweep.text import sweep_text
    from band2.sweep.folder import JUNIT, PLAN, REPORT, RUN
    from band2.sweep.points import schedule

    check_outputs(json_path, inputs=[plan, *(output / name for name in (PLAN, RUN, JUNIT, REPORT) if output)])
    allowed = consent(allow_transmit, allow_out_of_band)
    if dry_run:
        _list_points(schedule(plan, allowed), allowed, json_path)
        return
    if output is None:
        raise InputError("a sweep needs a folder for its results; add -o DIR, or --dry-run")
    run = _measure(plan, output, allowed, resume=resume)
    results, further = document(run)
    answer(results, json_path, lambda: sweep_text(run, output / REPORT), run.verdict, **further)
    finish(run.verdict)


def _list_points(ready: "Schedule", allowed: "Consent", json_path: Path | None) -> None:
    from band2.reports.sweep.rehearsal import rehearsal_text
    from band2.sweep.rehearsal import rehearse

    rehearsal = rehearse(ready, allowed)
    points = [vars(point) | {"own_samples": rehearsal.own_samples.get(point)} for point in ready.points]
    expected_s = round(ready.expected_s, 1)
    answer(points, json_path, lambda: rehearsal_text(rehearsal), expected_s=expected_s, warnings=rehearsal.warnings)


def _measure(plan: Path, output: Path, allowed: "Consent", *, resume: bool) -> "Run":
    from band2.api.sweep import run_sweep
    from band2.sweep.plan import read_plan

    stated = read_plan(plan)
    asks_consent = stated.radios.tx and parse_uri(stated.radios.tx)[0].real and not allowed.transmit
    # A progress bar would draw over the prompts.
    prompts = stated.sweep.pause or stated.sweep.operator_floor or asks_consent
    with nullcontext(_count) if prompts else progress("Sweeping") as show:
        return run_sweep(
            plan,
            output,
            resume=resume,
            allow_transmit=allowed.transmit,
            allow_out_of_band=allowed.out_of_band,
            confirm=allowed.ask,
            operator=wait_for_operator,
            progress=show,
            warn=partial(tell, "stopped"),
        )


def _count(share: float) -> None:
    if sys.stderr.isatty():
        tell("progress", f"{share:.0%} done")
