"""The options that several commands share. Like every command module, this imports nothing heavy."""

from collections.abc import Iterable
from functools import partial

import click

from band2.cli.param_types import DATATYPE, FREQUENCY, PATH, RATE, TIME, URI
from band2.cli.usage import Argument, Option
from band2.errors import InputError

paths = partial(click.argument, "paths", cls=Argument, type=PATH, nargs=-1, required=True, metavar="FILE...")
output = partial(click.option, "--output", "-o", type=PATH)

report_option = partial(click.option, cls=Option, heading="Reports", type=PATH)
json = report_option("--json", "json_path", metavar="FILE", help="Write the answer as JSON; - is standard output.")
junit = report_option("--junit", metavar="XML", help="Write a JUnit XML report; - is standard output.")
html = report_option("--html", metavar="FILE", help="Write a self-contained HTML report.")
plot = report_option("--plot", metavar="PNG", help="Write a plot.")

settings = click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True, help="Set an option of the system; see band2 systems."
)
interferers = click.option(
    "--interferer",
    "interferers",
    metavar="SIGNAL:OFFSET:RATIO",
    multiple=True,
    help="Add a system or mask:MASK, at a wanted-to-interferer ratio in dB, such as mask:drm:200k:3.",
)
papr = click.option(
    "--papr",
    "papr_db",
    type=float,
    metavar="DB",
    help="Reduce an OFDM signal's peaks to this peak-to-average power ratio.",
)
predistort = click.option(
    "--predistort", type=PATH, metavar="MODEL", help="Predistort for an amplifier; see band2 amplifier fit."
)

file_start = click.option("--start", type=TIME, help="Leave out the samples of a file before this time.")
file_datatype = click.option("--datatype", type=DATATYPE, help="SigMF sample type, for a file that does not state it.")
file_center = click.option("--center", type=FREQUENCY, help="Frequency at 0 Hz, for a file that does not state it.")
signal_frequency = click.option(
    "--frequency",
    "frequency_hz",
    type=FREQUENCY,
    help="The signal's frequency; by default the stored one, else the centre.",
)

radio = click.option("--radio", type=URI, required=True, help="The radio; see band2 radios.")
radio_or_file_rate = click.option(
    "--rate", type=RATE, help="The radio's sample rate, or that of a replayed file that does not state it."
)
allow_transmit = click.option(
    "--allow-transmit", is_flag=True, help="Let a real radio transmit: it is on a cable or a dummy load."
)
allow_out_of_band = click.option("--allow-out-of-band", is_flag=True, help="Allow a cabled test outside 87.5–108 MHz.")

jobs = click.option("--jobs", "-j", type=click.IntRange(min=1), metavar="N", default=1, help="Work on N files at once.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on a Dask cluster that shares this file system.")


def parse_settings(pairs: Iterable[str], flag: str = "--set") -> dict[str, str]:
    """Turn repeated KEY=VALUE arguments into a table.

    >>> parse_settings(["Side=lower", "label=A=B"])
    {'side': 'lower', 'label': 'A=B'}
    """
    settings = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {pair!r} is not of the form KEY=VALUE; write it like {flag} side=lower")
        settings[key.strip().lower().replace("-", "_")] = value
    return settings
