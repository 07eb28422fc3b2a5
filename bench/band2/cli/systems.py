"""band2 systems"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs
from band2.cli.param_types import SYSTEM
from band2.cli.usage import Argument, Command


@click.command("systems", cls=Command)
@click.argument("name", cls=Argument, type=SYSTEM, required=False, metavar="[SYSTEM]", help="Show this system alone.")
@options.json
def command(name: str | None, json_path: Path | None) -> None:
    """List the systems, with their fidelity and options."""
    from band2.reports.waveforms.systems import render_system, render_systems
    from band2.systems.catalogue import SYSTEMS, find_system
    from band2.waveforms.description import describe

    check_outputs(json_path)
    found = [describe(system) for system in (SYSTEMS.values() if name is None else [find_system(name)])]
    answer(
        [vars(description) for description in found],
        json_path,
        lambda: render_systems(found) if name is None else render_system(found[0]),
    )
