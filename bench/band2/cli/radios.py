"""band2 radios"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs
from band2.cli.param_types import PATH, URI
from band2.cli.usage import Argument, Command
from band2.errors import InputError


@click.command("radios", cls=Command)
@click.argument("uri", cls=Argument, type=URI, required=False, help="Open this radio and show its ranges.")
@click.option("--search", is_flag=True, help="Look for devices on USB.")
@click.option("--response", type=PATH, metavar="FILE", help="Write the response of a sim: notch, as .s2p or .csv.")
@options.json
def command(uri: str | None, search: bool, response: Path | None, json_path: Path | None) -> None:
    """List the kinds of radio and what each lacks, or show one. Nothing is transmitted."""
    from band2.reports.radios.text import render_backends, render_radio
    from band2_hardware.backends import BACKENDS

    check_outputs(json_path, response)
    if uri is None:
        if response:
            raise InputError("--response needs a simulated notch; name one, such as sim:notch=98M")
        found = [
            vars(backend) | {"missing": backend.missing(), "devices": backend.search() if search else None}
            for backend in BACKENDS.values()
        ]
        answer(found, json_path, lambda: render_backends(found))
        return
    if search:
        raise InputError("--search looks for radios, and a URI names one; give one of the two")

    from band2.radios.bench import open_bench
    from band2.radios.notch import write_notch_response

    if response:
        write_notch_response(uri, response)
    with open_bench(None, uri) as bench:
        info = bench.receiver.info
    answer([vars(info)], json_path, lambda: render_radio(info))
