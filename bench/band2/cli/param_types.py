"""The types of parameters. Each one's name is its placeholder in --help."""

from collections.abc import Callable, Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import click

from band2.errors import InputError
from band2.quantities import parse_duration, parse_frequency, parse_rate, parse_time

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class Quantity(click.ParamType):  # type: ignore[type-arg]  # Click 8.1's is not generic.
    """A number with an optional unit, such as 98.1M or 250ms."""

    def __init__(self, name: str, parse: Callable[[str | float], float]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: str | float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class Name(click.types.StringParamType):
    """Text that Tab completes to a known name, or else to a file. The library checks it."""

    def __init__(self, name: str, known: Callable[[], Iterable[str]]) -> None:
        self.name, self.known = name, known

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> "list[CompletionItem]":
        from click.shell_completion import CompletionItem

        names = [CompletionItem(name) for name in self.known() if name.startswith(incomplete)]
        return names or [CompletionItem(incomplete, type="file")]


FREQUENCY = Quantity("F", parse_frequency)
RATE = Quantity("R", parse_rate)
TIME = Quantity("T", parse_time)
DURATION = Quantity("T", parse_duration)

SYSTEM = Name("SYSTEM", lambda: resolve_name("band2.systems.catalogue:SYSTEMS"))
MASK = Name("MASK", lambda: resolve_name("band2.masks.names:BUILT_IN"))
DATATYPE = Name("TYPE", lambda: ("cf32_le", "ci16_le", "ci8", "cu8"))
# Only the kinds of radio: pressing Tab must never search for devices or open one.
URI = Name("URI", lambda: (f"{kind}:" for kind in resolve_name("band2_hardware.backends:BACKENDS")))

PATH = click.Path(path_type=Path)
