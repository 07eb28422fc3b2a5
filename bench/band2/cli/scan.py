"""band2 scan"""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2.cli import options
from band2.cli.consent import wait_for_operator
from band2.cli.declared import declared_options
from band2.cli.output import answer, check_outputs, finish, progress, write_output
from band2.cli.param_types import DURATION, FREQUENCY, PATH, SYSTEM
from band2.cli.usage import Argument, Command
from band2.declared import files_of
from band2.grading.options import VerdictOptions

if TYPE_CHECKING:
    from band2.scan.result import Scan


@click.command("scan", cls=Command)
@options.radio
@click.option("--frequency", type=FREQUENCY, required=True, help="The carrier, whose power is 0 dBc.")
@click.option(
    "--limit",
    metavar="DBC",
    required=True,
    help="The limit in the reference bandwidth: -70, or with an analyser -36dBm.",
)
@declared_options("verdict", VerdictOptions)
@click.argument(
    "ranges",
    cls=Argument,
    nargs=-1,
    metavar="[RANGE]...",
    help="aeronautical (108–137 MHz; the default), harmonics, or such as 108M:118M.",
)
@click.option("--bandwidth", type=FREQUENCY, help="The reference bandwidth; 100k by default.")
@click.option("--duration", type=DURATION, help="How long to stay on each step; 50ms by default.")
@click.option("--gain", type=float, metavar="DB", help="Receive gain; by default the highest that the carrier allows.")
@click.option(
    "--path", "response", type=PATH, metavar="FILE", help="Correct for the path's response, in Touchstone or CSV."
)
@click.option(
    "--path-column", metavar="NAME", help="Which column of --path is the gain: its heading or number, or S12."
)
@click.option("--path-loss", type=float, metavar="DB", help="With an analyser: the loss before it, for levels in dBm.")
@click.option(
    "--operator-floor", is_flag=True, help="Then ask for the transmitter to be switched off, to measure the floor."
)
@click.option("--system", type=SYSTEM, help="Its channel holds 0 dBc; by default ±200 kHz.")
@options.settings
@options.radio_or_file_rate
@options.file_datatype
@options.file_center
@options.file_start
@options.json
@options.plot
@options.html
def command(
    radio: str,
    frequency: float,
    limit: str,
    verdict: VerdictOptions,
    ranges: tuple[str, ...],
    bandwidth: float | None,
    duration: float | None,
    gain: float | None,
    response: Path | None,
    path_column: str | None,
    path_loss: float | None,
    operator_floor: bool,
    system: str | None,
    settings: tuple[str, ...],
    rate: float | None,
    datatype: str | None,
    center: float | None,
    start: float | None,
    json_path: Path | None,
    plot: Path | None,
    html: Path | None,
) -> None:
    """List the emissions across a range, in dBc against a limit."""
    from band2.api.scan import run_scan
    from band2.radios.analyser.power import parse_power
    from band2.radios.media import file_of
    from band2.recordings.reading import input_files
    from band2.reports.scan.text import scan_text
    from band2.scan.request import ScanRequest
    from band2.waveforms.fields import parse_decibels
    from band2.waveforms.levels import no_progress

    replayed, absolute = file_of(radio), limit.strip().lower().endswith(("dbm", "w"))
    check_outputs(
        json_path, plot, html, inputs=[response, *files_of(verdict), *(input_files(replayed) if replayed else ())]
    )
    # A progress bar would draw over the prompt.
    with nullcontext(no_progress) if operator_floor else progress("Scanning") as show:
        found = run_scan(
            radio,
            frequency_hz=frequency,
            limit_dbc=None if absolute else parse_decibels(limit, "dBc"),
            limit_dbm=parse_power(limit) if absolute else None,
            path_loss_db=path_loss,
            ranges=ranges or ScanRequest.ranges,
            bandwidth_hz=ScanRequest.bandwidth_hz if bandwidth is None else bandwidth,
            duration_s=duration,
            gain_db=gain,
            path=response,
            path_column=path_column,
            operator_floor=wait_for_operator if operator_floor else None,
            system=system,
            settings=options.parse_settings(settings),
            rate_hz=rate,
            datatype=datatype,
            center_hz=center,
            start_s=start,
            progress=show,
            **vars(verdict),
        )
    _write_pictures(found, plot, html)
    results = [each.as_dict() for each in found.ranges]
    answer(results, json_path, lambda: scan_text(found), found.verdict, reports=(plot, html), **found.conditions())
    finish(found.verdict)


def _write_pictures(found: "Scan", plot: Path | None, html: Path | None) -> None:
    if not (plot or html):
        return
    from band2.reports.plotting import png
    from band2.reports.scan.html import html_report, scan_figure

    if plot:
        write_output(plot, png(scan_figure(found)))
    if html:
        write_output(html, html_report(found))
