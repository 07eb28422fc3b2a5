"""band2 protection"""

from dataclasses import asdict
from pathlib import Path

import click

from band2.cli import options
from band2.cli.offsets import WithOffsets, offsets_option
from band2.cli.output import answer, check_outputs, finish
from band2.cli.param_types import MASK
from band2.cli.protection_measure import measure
from band2.cli.usage import Argument, Group

command = Group("protection", help="Look up, check or measure protection ratios for FM.")
command.add_command(measure)


@command.command(cls=WithOffsets)
@click.argument("mask", cls=Argument, type=MASK, help="The interferer's mask; see band2 masks.")
@offsets_option
@options.json
def table(mask: str, offsets_hz: tuple[float, ...], json_path: Path | None) -> None:
    """Look up Tables 14 to 19 of the supplement."""
    from band2.protection.tables import find_table
    from band2.reports.protection.text import basis, render_ratios

    check_outputs(json_path)
    found = find_table(mask)
    ratios = [found.at(offset_hz) for offset_hz in offsets_hz or found.offsets_hz]
    results = [asdict(ratio) | {"basis": basis(found, ratio)} for ratio in ratios]
    answer(results, json_path, lambda: render_ratios(found, ratios), mask=found.mask, source=found.source)


@command.command()
@click.option("--wanted", metavar="FREQUENCY:LEVEL", required=True, help="The FM signal, such as 98.1M:-60.")
@click.option(
    "--interferer",
    "interferers",
    metavar="SYSTEM:FREQUENCY:LEVEL",
    multiple=True,
    required=True,
    help="Such as drm:98.3M:-70. The level is each block's, in the wanted signal's unit. "
    "Add :side=lower for one HD block below its reference frequency, or :ratio=DB for a ratio of your own.",
)
@options.json
def check(wanted: str, interferers: tuple[str, ...], json_path: Path | None) -> None:
    """Give an FM signal's margin against interferers and their sum."""
    from band2.protection.margins import Station, check_protection
    from band2.reports.protection.text import render_protection

    check_outputs(json_path)
    protection = check_protection(Station.parse_wanted(wanted), [Station.parse(text) for text in interferers])
    station = protection.wanted
    answer(
        [asdict(block) for block in protection.blocks],
        json_path,
        lambda: render_protection(protection),
        protection.verdict,
        wanted={
            "frequency_hz": station.frequency_hz,
            "level_db": station.level_db,
            "on_raster": not station.off_raster(),
        },
        sum_margin_db=protection.sum_margin_db,
        warnings=protection.warnings,
    )
    finish(protection.verdict)
