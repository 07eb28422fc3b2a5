"""band2 off"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs
from band2.cli.usage import Command


@click.command("off", cls=Command)
@options.radio
@options.json
def command(radio: str, json_path: Path | None) -> None:
    """Silence a radio that a crash left on."""
    from band2.radios.off import silence
    from band2.reports.console import line

    check_outputs(json_path)
    info = silence(radio)
    text = (
        " ".join([f"{info.name} is off.", *info.off_notes])
        if info
        else f"{radio} is a file, which is never on the air."
    )
    answer([{"uri": radio, "name": info and info.name, "off": True}], json_path, lambda: line(text))
