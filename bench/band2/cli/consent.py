"""How a person allows a transmission: by flags, or at a prompt."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from band2.cli.output import tell
from band2.errors import InputError
from band2.text import printable

if TYPE_CHECKING:
    from band2.radios.safety import Consent


def consent(transmit: bool, out_of_band: bool) -> "Consent":
    """Return what the flags allow."""
    from band2.radios.safety import Consent

    return Consent(transmit, out_of_band, confirmation())


def confirmation() -> Callable[[str], bool] | None:
    """Return the prompt for consent, if there is a person at a terminal to ask. Piped text is no consent."""
    return _ask if at_terminal() else None


def at_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def wait_for_operator(instruction: str) -> None:
    tell("operator", f"{instruction}, then press Enter")
    if not (sys.stdin and sys.stdin.readline()):
        raise InputError("this run waits for an operator, and standard input has ended; run it at a terminal")


def _ask(uri: str) -> bool:
    question = f"{printable(uri)} is about to transmit in licensed spectrum. Is it on a padded cable or a dummy load?"
    return click.confirm(question, default=False, err=True)
