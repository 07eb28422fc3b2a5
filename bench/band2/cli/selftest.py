"""band2 selftest"""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.consent import consent
from band2.cli.output import answer, check_outputs, finish, tell
from band2.cli.param_types import DURATION, FREQUENCY, URI
from band2.cli.usage import Command
from band2.errors import InputError
from band2.files import check_writable, write_file
from band2.quantities import parse_radio_frequency
from band2_hardware.errors import RadioFaultError

DEFAULT_FREQUENCY_HZ = 98.15e6
"""Between two channels of the 100 kHz raster, where no station has its carrier."""
DEFAULT_DURATION_S = 4.0
"""About the longest that a Pluto captures in one piece."""


@click.command("selftest", cls=Command)
@click.option(
    "--radio", type=URI, required=True, help="The receiver. If it is full duplex, it also sends the test tone."
)
@click.option("--source", type=URI, help="A second radio, to send the test tone.")
@click.option("--receive-only", is_flag=True, help="Transmit nothing, and test what a receiver alone can show.")
@click.option("--frequency", type=FREQUENCY, help="Where to test; 98.15M by default.")
@click.option("--duration", type=DURATION, help="How long to watch for lost samples; 4s by default.")
@options.output(metavar="FILE", default="band2-selftest.json", help="The file to attach to a bug report.")
@options.allow_transmit
@options.allow_out_of_band
@options.json
def command(
    radio: str,
    source: str | None,
    receive_only: bool,
    frequency: float | None,
    duration: float | None,
    output: Path,
    allow_transmit: bool,
    allow_out_of_band: bool,
    json_path: Path | None,
) -> None:
    """Check one radio or two through a padded cable.

    It tests frequency, gain, lost samples, LO harmonics, and switching off.
    """
    from band2.reports.json_report import json_report
    from band2.reports.selftest.document import document
    from band2.reports.selftest.text import selftest_text
    from band2.selftest.result import Check, SelfTest
    from band2.selftest.run import check_request, fault_step, own_transmitter, run_selftest
    from band2.selftest.versions import versions

    if source and receive_only:
        raise InputError("--source transmits and --receive-only does not; give one")
    check_writable(output)
    check_outputs(output, json_path)
    allowed = consent(allow_transmit, allow_out_of_band)
    test = SelfTest(DEFAULT_FREQUENCY_HZ if frequency is None else parse_radio_frequency(frequency))
    duration_s = DEFAULT_DURATION_S if duration is None else duration
    check_request(source, radio, test.frequency_hz, duration_s, allowed)

    fault = None
    try:
        tx = source or (None if receive_only else own_transmitter(radio))
        if tx:
            _name_the_pad(tx, radio)
        run_selftest(test, tx, radio, duration_s, allowed)
    except RadioFaultError as error:
        fault = error
        test.steps = test.steps or [fault_step(Check.OPEN, error)]

    uris = [radio, source or radio]
    results, further = document(test, uris, versions(uris))
    try:
        write_file(output, json_report(results, test.verdict, **further))
        answer(results, json_path, lambda: selftest_text(test, output), test.verdict, **further)
    finally:
        # A transmitter that may still be on matters more than a file that could not be written.
        if fault:
            raise fault
    finish(test.verdict)


def _name_the_pad(tx: str, rx: str) -> None:
    """Say what protects the receiver, before consent is asked for."""
    from band2_hardware.backends import ratings_of

    if (transmitter := ratings_of(tx)) and (receiver := ratings_of(rx)):
        least_db = transmitter.output_dbm - receiver.damage_dbm
        tell(
            "selftest",
            f"join the output to the input through a pad of 40 dB; with under {least_db:g} dB the receiver can be "
            "damaged. --receive-only transmits nothing",
        )
