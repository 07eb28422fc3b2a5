"""`--offset`, which may be repeated or take several values."""

import click

from band2.cli.param_types import FREQUENCY
from band2.cli.usage import Command
from band2.errors import InputError
from band2.quantities import parse_frequency

FLAG = "--offset"

offsets_option = click.option(
    FLAG,
    "offsets_hz",
    type=FREQUENCY,
    multiple=True,
    help="From the FM carrier to the block's centre: one or more; by default the table's.",
)


class WithOffsets(Command):
    """A command on whose line every frequency that follows `--offset` is another offset."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _flagged(args))


def _flagged(arguments: list[str]) -> list[str]:
    """
    >>> _flagged(["--offset", "0", "-100k", "drm", "--order", "2"])
    ['--offset', '0', '--offset=-100k', 'drm', '--order', '2']
    """
    flagged: list[str] = []
    for argument in arguments:
        follows_offset = flagged[-2:-1] == [FLAG] or (bool(flagged) and flagged[-1].startswith(f"{FLAG}="))
        flagged.append(f"{FLAG}={argument}" if follows_offset and _is_frequency(argument) else argument)
    return flagged


def _is_frequency(text: str) -> bool:
    try:
        parse_frequency(text)
    except InputError:
        return False
    return True
