"""band2 characterize"""

import os
from functools import partial
from pathlib import Path

import click

from band2.cli import options
from band2.cli.consent import consent
from band2.cli.declared import declared_options
from band2.cli.output import answer, check_outputs, progress, tell, write_output
from band2.cli.param_types import FREQUENCY, PATH, URI
from band2.cli.usage import Command, Option
from band2.errors import InputError
from band2.recordings.options import SampleOptions

_TITLE_WITHIN_BYTES = 1000

_recording_option = partial(click.option, cls=Option, heading="From recordings", type=PATH, metavar="FILE")
_live_option = partial(click.option, cls=Option, heading="Live")


@click.command("characterize", cls=Command)
@options.output(metavar="PROFILE", required=True, help="The profile to write.")
@declared_options("reading", SampleOptions)
@_recording_option("--carrier", help="One carrier, for phase noise and the image.")
@_recording_option("--two-tone", help="Two equal tones, for distortion.")
@_recording_option("--noise", help="A flat noise source, for the passband.")
@_recording_option("--floor", help="No signal, for the noise and the spurs.")
@click.option("--frequency", type=FREQUENCY, help="The carrier's true frequency.")
@click.option(
    "--source-ppm",
    type=float,
    metavar="PPM",
    help="How far off that it may be: 1 by default, or 25 for a second radio.",
)
@_live_option("--radio", type=URI, help="The receiver, which hears a steady carrier.")
@_live_option("--gain", type=float, metavar="DB", help="Its gain; by default the carrier is at −12 dBFS.")
@_live_option("--source", type=URI, help="A second radio, to send the carrier and two tones.")
@_live_option("--source-gain", type=float, metavar="DB", help="Its gain; by default the lowest.")
@_live_option("--path-loss", type=float, metavar="DB", help="The loss between the two, checked against damage.")
@options.allow_transmit
@options.allow_out_of_band
@click.option("--html", type=PATH, metavar="FILE", help="The page; by default beside the profile.")
@options.json
def command(
    output: Path,
    reading: SampleOptions,
    carrier: Path | None,
    two_tone: Path | None,
    noise: Path | None,
    floor: Path | None,
    frequency: float | None,
    source_ppm: float | None,
    radio: str | None,
    gain: float | None,
    source: str | None,
    source_gain: float | None,
    path_loss: float | None,
    allow_transmit: bool,
    allow_out_of_band: bool,
    html: Path | None,
    json_path: Path | None,
) -> None:
    """Measure a receiver's own faults, for grade --receiver.

    The report also says which masks that receiver can prove.

    Give any of the four recordings, made at one centre, rate and gain. Or give --radio and --frequency: --rate and
    --duration then set the radio's sample rate and how long it records.
    """
    from band2.api.characterize import characterize
    from band2.radios.characterize.provable import mask_reaches
    from band2.recordings.reading import input_files
    from band2.reports.receivers.html import html_report
    from band2.reports.receivers.text import profile_result, render_profile

    paths = (carrier, two_tone, noise, floor)
    page = html or _page_beside(output)
    check_outputs(output, page, json_path, inputs=[file for path in paths if path for file in input_files(path)])
    if radio and any(each is not None for each in (reading.datatype, reading.center_hz, reading.start_s)):
        raise InputError("--datatype, --center and --start describe recordings; leave them out with --radio")
    opened = [reading.open_recording(path) if path else None for path in paths]
    with progress("Measuring the receiver") as show:
        profile = characterize(
            output,
            carrier=opened[0],
            two_tone=opened[1],
            noise=opened[2],
            floor=opened[3],
            radio=radio,
            frequency_hz=frequency,
            source_ppm=source_ppm,
            gain_db=gain,
            rate_hz=reading.rate_hz if radio else None,
            duration_s=reading.duration_s if radio else None,
            source=source,
            source_gain_db=source_gain,
            path_loss_db=path_loss,
            allow_transmit=allow_transmit,
            allow_out_of_band=allow_out_of_band,
            confirm=consent(allow_transmit, allow_out_of_band).ask,
            warn=lambda warning: tell("warning", warning),
            progress=show,
        )
    reaches = mask_reaches(profile)
    write_output(page, html_report(profile, reaches, str(output)))
    result = profile_result(profile, reaches, output, page)
    answer([result], json_path, lambda: render_profile(profile, reaches, output, page), reports=(page,))


def _page_beside(profile: Path) -> Path:
    """Return the page's default name. The user did not choose it, so it replaces only an earlier page of this kind."""
    from band2.files import check_writable, is_stream
    from band2.reports.receivers.html import TITLE

    check_writable(profile)
    if is_stream(profile):
        return Path(os.devnull)
    page = profile.with_name(f"{profile.stem if profile.suffix.lower() == '.json' else profile.name}.html")
    if page.is_file():
        with page.open("rb") as stream:
            if f"<title>{TITLE}</title>".encode() not in stream.read(_TITLE_WITHIN_BYTES):
                raise InputError(f"{page} is not a receiver's page, and would be replaced; name another with --html")
    return page
