"""band2 amplifier"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import answer, check_outputs, progress, tell, write_output
from band2.cli.param_types import MASK, PATH, SYSTEM
from band2.cli.usage import Argument, Group
from band2.files import check_writable
from band2.recordings.options import SampleOptions

command = Group("amplifier", help="Fit a model to an amplifier, and apply it or its inverse.")


@command.command()
@click.argument("sent", cls=Argument, type=PATH, help="The recording that went into the amplifier.")
@click.argument("received", cls=Argument, type=PATH, help="A recording of what came out.")
@options.output(metavar="MODEL", required=True, help="The JSON file to write.")
@declared_options("reading", SampleOptions)
@click.option("--system", type=SYSTEM, help="Predict this system's margin; by default that of SENT.")
@click.option("--mask", type=MASK, help="Predict the margin to this mask.")
@options.html
@options.plot
@options.json
def fit(
    sent: Path,
    received: Path,
    output: Path,
    reading: SampleOptions,
    system: str | None,
    mask: str | None,
    html: Path | None,
    plot: Path | None,
    json_path: Path | None,
) -> None:
    """Align two recordings, fit a model of the amplifier between them, and predict its mask margin.

    --start and --duration choose a part of RECEIVED.
    """
    from band2.amplifier.characteristics import characterize_amplifier
    from band2.amplifier.storage import save_model
    from band2.recordings.reading import input_files
    from band2.reports.amplifier.text import render_fit

    check_writable(output)
    inputs = [*input_files(sent), *input_files(received), Path(mask) if mask else None]
    check_outputs(output, html, plot, json_path, inputs=inputs)
    recordings = reading.open_recording(sent, whole=True), reading.open_recording(received)
    for warning in (warning for each in recordings for warning in each.warnings):
        tell("warning", warning)
    found = characterize_amplifier(*recordings, system=system, mask=mask)
    save_model(found.fit.model, output)
    if html:
        from band2.reports.amplifier.html import html_report

        write_output(html, html_report(found))
    if plot:
        from band2.reports.amplifier.plot import amplifier_figure
        from band2.reports.plotting import png

        write_output(plot, png(amplifier_figure(found)))
    result = {"model": output} | found.as_dict()
    answer([result], json_path, lambda: render_fit(found, str(output)), reports=(html, plot))


@command.command()
@click.argument("model", cls=Argument, type=PATH, help="A file that band2 amplifier fit wrote.")
@click.argument("source", cls=Argument, type=PATH, metavar="FILE", help="A recording in the units of SENT.")
@options.output(metavar="FILE", required=True, help="SigMF, or by its extension WAV, .npy or raw.")
@declared_options("reading", SampleOptions)
@click.option("--inverse", is_flag=True, help="Predistort, so that the amplifier acts as its small-signal gain.")
@click.option("--gain", "gain_db", type=float, metavar="DB", default=0.0, help="Scale the input first.")
@options.json
def apply(
    model: Path,
    source: Path,
    output: Path,
    reading: SampleOptions,
    inverse: bool,
    gain_db: float,
    json_path: Path | None,
) -> None:
    """Write what the amplifier would make of a recording, in the units of RECEIVED and aligned to the input."""
    from band2.amplifier.applying import apply_model
    from band2.amplifier.storage import load_model
    from band2.recordings.reading import input_files
    from band2.recordings.writing import output_files
    from band2.reports.amplifier.text import render_applied

    check_outputs(*output_files(output), json_path, inputs=[model, *input_files(source)])
    amplifier, recording = load_model(model), reading.open_recording(source)
    with progress(f"Applying {model}") as advance:
        applied = apply_model(amplifier, recording, output, inverse=inverse, gain_db=gain_db, progress=advance)
    for warning in (*recording.warnings, *applied.warnings):
        tell("warning", warning)
    answer([vars(applied)], json_path, lambda: render_applied(applied))
