"""band2 convert"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import answer, check_outputs, progress, tell
from band2.cli.param_types import DATATYPE, PATH
from band2.cli.usage import Argument, Command
from band2.errors import InputError
from band2.recordings.options import SampleOptions


@click.command("convert", cls=Command)
@click.argument("source", cls=Argument, type=PATH, metavar="FILE", help="A recording in any format that band2 reads.")
@options.output(
    metavar="FILE",
    required=True,
    help="Its extension is the format: .sigmf-meta, .sigmf, .wav, .wv, .npy, .cf32, .cs16, .cs8 or .cu8.",
)
@declared_options("reading", SampleOptions)
@click.option("--output-datatype", type=DATATYPE, help="SigMF sample type to write; by default the input's.")
@click.option(
    "--gain", "gain_db", type=float, metavar="DB", help="Scale the samples; by default only if they would overload."
)
@options.json
def command(
    source: Path,
    output: Path,
    reading: SampleOptions,
    output_datatype: str | None,
    gain_db: float | None,
    json_path: Path | None,
) -> None:
    """Save a recording in another format or sample type. It is never resampled, wrapped or clipped."""
    from band2.recordings.converting import convert
    from band2.recordings.datatypes import parse_datatype
    from band2.recordings.reading import input_files, stated_datatype
    from band2.recordings.writing import output_files
    from band2.reports.recordings.text import render_conversion

    check_outputs(*output_files(output), json_path, inputs=input_files(source))
    recording = reading.open_recording(source)
    # Elsewhere the user outranks the file. Here the output's type is the likelier meaning.
    stated = reading.datatype and stated_datatype(source, reading.variable)
    if reading.datatype and stated and stated != parse_datatype(reading.datatype).name:
        raise InputError(
            f"{source} holds {stated}, and --datatype is the input's type; use --output-datatype {reading.datatype}"
        )
    with progress(f"Converting {source}") as advance:
        conversion = convert(recording, output, datatype=output_datatype, gain_db=gain_db, progress=advance)
    for warning in conversion.warnings:
        tell("warning", warning)
    answer([vars(conversion)], json_path, lambda: render_conversion(conversion))
