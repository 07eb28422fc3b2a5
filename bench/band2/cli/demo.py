"""`band2 demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.output import Status, answer, check_outputs, progress
from band2.cli.usage import Command

if TYPE_CHECKING:
    from rich.console import RenderableType


@click.command("demo", cls=Command)
@options.output("folder", metavar="DIR", default="band2-demo", help="Where to put the report.")
@options.json
def command(folder: Path, json_path: Path | None) -> None:
    """Run every system on simulated radios, and write a report."""
    from rich.console import Group

    from band2.demo import SCENARIOS, run_scenarios, write_reports
    from band2.reports.console import line, number, table, verdict_text

    check_outputs(json_path)
    outcomes = []
    with progress("Transmitting, capturing and grading") as advance:
        for outcome in run_scenarios(folder):
            outcomes.append(outcome)
            advance(len(outcomes) / (len(SCENARIOS) + 2))
        report = write_reports(folder, outcomes).absolute()
    surprises = [each.scenario.name for each in outcomes if not each.as_expected]

    def render() -> "RenderableType":
        rows = (
            (
                each.scenario.name,
                each.scenario.expected.value,
                verdict_text(each.grade.verdict),
                number(each.grade.worst.margin_db, "+.1f"),
                ", ".join(each.grade.causes),
            )
            for each in outcomes
        )
        return Group(
            table(("Simulated", "Expected", "Verdict", ">Margin dB", "Cause"), rows),
            line(),
            line(f"Not as expected: {', '.join(surprises)}." if surprises else "Every outcome is as expected."),
            line(f"Report: {report}"),
        )

    answer([each.as_dict() for each in outcomes], json_path, render, report=report)
    raise click.exceptions.Exit(Status.FAIL if surprises else Status.PASS)
