"""band2 scan"""

from pathlib import Path
from typing import Annotated

import typer

from band2.cli.consent import Radio
from band2.cli.options import (
    FileCenter,
    FileDatatype,
    Html,
    Json,
    Plot,
    duration_option,
    frequency_option,
    rate_option,
)
from band2.cli.output import answer, check_outputs, finish, progress


def command(
    radio: Radio,
    frequency: Annotated[float, frequency_option("--frequency", "The carrier, whose power is 0 dBc.")],
    limit: Annotated[str, typer.Option(metavar="DBC", help="The limit in the reference bandwidth, such as -70.")],
    ranges: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RANGE]...", help="aeronautical (108–137 MHz; the default), harmonics, or such as 108M:118M."
        ),
    ] = None,
    bandwidth: Annotated[float | None, frequency_option("--bandwidth", "The reference bandwidth; 100k.")] = None,
    duration: Annotated[float | None, duration_option("--duration", "How long to stay on each step; 50 ms.")] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="DB", help="Receive gain; by default the highest that the carrier allows.")
    ] = None,
    response: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The gain of the path and the receiver against frequency.")
    ] = None,
    rate: Annotated[
        float | None, rate_option("--rate", "Sample rate: the radio's, or that of a file: that does not state it.")
    ] = None,
    datatype: FileDatatype = None,
    center: FileCenter = None,
    json_path: Json = None,
    plot: Plot = None,
    html: Html = None,
) -> None:
    """Step a receiver across a range, and list the emissions there in dBc against a limit."""
    raise typer.BadParameter("scanning is not part of this build")
