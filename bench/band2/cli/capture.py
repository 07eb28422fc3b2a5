"""band2 capture"""

from pathlib import Path
from typing import Any

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs, finish, progress
from band2.cli.param_types import DURATION, FREQUENCY, PATH, SYSTEM
from band2.cli.usage import Command
from band2.errors import InputError
from band2.verdict import Verdict


@click.command("capture", cls=Command)
@options.radio
@click.option("--frequency", type=FREQUENCY, required=True, help="The signal's frequency; the LO is tuned aside.")
@options.output(metavar="FILE", required=True, help="The SigMF recording, or an analyser's .csv trace.")
@click.option("--duration", type=DURATION, help="How long to record; 1s by default.")
@click.option("--system", type=SYSTEM, help="The system, if known; it is stored.")
@options.settings
@click.option("--gain", type=float, metavar="DB", help="Receive gain; by default the highest that does not clip.")
@click.option(
    "--receiver", type=PATH, metavar="PROFILE", help="Record at this profile's rate and gain, and store it for grading."
)
@click.option("--channels", type=click.IntRange(min=1), metavar="N", default=1, help="2 for grade --cross-correlate.")
@options.radio_or_file_rate
@options.file_datatype
@options.file_center
@options.file_start
@click.option(
    "--path-loss", type=float, metavar="DB", help="For a trace: the loss before the analyser, to state the power."
)
@options.json
def command(
    radio: str,
    frequency: float,
    output: Path,
    duration: float | None,
    system: str | None,
    settings: tuple[str, ...],
    gain: float | None,
    receiver: Path | None,
    channels: int,
    rate: float | None,
    datatype: str | None,
    center: float | None,
    start: float | None,
    path_loss: float | None,
    json_path: Path | None,
) -> None:
    """Record a signal, clear of the receiver's DC line and image. Clipping ends with status 3."""
    from band2.api.capture import capture
    from band2.radios.media import file_of
    from band2.recordings.reading import input_files
    from band2.recordings.writing import output_files
    from band2.reports.radios.text import capture_result, render_capture

    if output.suffix.lower() == ".csv":
        if channels > 1 or rate or datatype or center is not None or start is not None:
            raise InputError("a trace has no --channels, --rate, --datatype, --center or --start; leave them out")
        check_outputs(json_path, output, inputs=[receiver])
        stated = {"system": system, "settings": options.parse_settings(settings), "gain_db": gain, "receiver": receiver}
        _capture_trace(radio, output, path_loss, json_path, frequency_hz=frequency, duration_s=duration, **stated)
        return
    if path_loss is not None:
        raise InputError("samples give no power in dBm; leave --path-loss out, or capture an analyser's .csv trace")
    replayed = file_of(radio)
    check_outputs(json_path, *output_files(output), inputs=[receiver, *(input_files(replayed) if replayed else ())])
    with progress("Capturing") as show:
        recording = capture(
            radio,
            output,
            frequency_hz=frequency,
            duration_s=duration or 1.0,
            system=system,
            settings=options.parse_settings(settings),
            gain_db=gain,
            receiver=receiver,
            channels=channels,
            rate_hz=rate,
            datatype=datatype,
            center_hz=center,
            start_s=start,
            progress=show,
        )
    answer([capture_result(recording)], json_path, lambda: render_capture(recording))
    if recording.provenance.faults:
        finish(Verdict.INCONCLUSIVE)


def _capture_trace(radio: str, output: Path, loss_db: float | None, json_path: Path | None, **stated: Any) -> None:
    from band2.api.capture_trace import capture_trace
    from band2.reports.radios.analyser import render_trace, trace_result

    with progress("Sweeping") as show:
        trace = capture_trace(radio, output, path_loss_db=loss_db, progress=show, **stated)
    answer([trace_result(trace, loss_db)], json_path, lambda: render_trace(trace))
    if trace.faults:
        finish(Verdict.INCONCLUSIVE)
