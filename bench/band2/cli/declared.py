"""Declared options as the flags of a command."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

import click

from band2.cli.options import parse_settings
from band2.cli.param_types import DATATYPE, DURATION, FREQUENCY, MASK, PATH, RATE, SYSTEM, TIME
from band2.cli.usage import Option
from band2.declared import Declared, Kind, build, declared

_Callback = Callable[..., None]

_FORMS: dict[Kind, dict[str, Any]] = {
    Kind.FREQUENCY: {"type": FREQUENCY},
    Kind.RATE: {"type": RATE},
    Kind.TIME: {"type": TIME},
    Kind.DURATION: {"type": DURATION},
    Kind.DECIBELS: {"type": float, "metavar": "DB"},
    Kind.COUNT: {"type": int, "metavar": "N"},
    Kind.SWITCH: {"is_flag": True},
    Kind.TEXT: {"type": str},
    Kind.FILE: {"type": PATH, "metavar": "FILE"},
    Kind.NAME_OR_FILE: {"type": click.Path(readable=False), "metavar": "NAME|FILE"},
    Kind.SETTINGS: {"multiple": True, "metavar": "KEY=VALUE", "callback": lambda _, __, pairs: parse_settings(pairs)},
}
"""What Click is told of each kind of option."""
_COMPLETED = {each.name: each for each in (SYSTEM, MASK, DATATYPE)}
"""An option with one of these placeholders gets its Tab completion."""


def declared_options(name: str, model: type, *, without: Collection[str] = ()) -> Callable[[_Callback], _Callback]:
    """Add the flags of a dataclass of declared options, but for those in `without`, and pass it built as `name`."""
    offered = {f"{name}_{each.option.key}": each for each in declared(model) if each.option.flag not in without}

    def decorator(command: _Callback) -> _Callback:
        @wraps(command)
        def with_model(**values: Any) -> None:
            stated = {each.option.key: values.pop(key) for key, each in offered.items()}
            command(**values, **{name: build(model, stated)})

        for key, each in reversed(offered.items()):
            _option(key, each)(with_model)
        return with_model

    return decorator


def _option(name: str, each: Declared) -> Callable[[_Callback], _Callback]:
    option = each.option
    form = {"multiple": each.repeated, "default": each.default} | _FORMS[option.kind]
    if option.metavar:
        form["metavar"] = option.metavar
    if option.metavar in _COMPLETED:
        form["type"] = _COMPLETED[option.metavar]
    return click.option(option.flag, name, cls=Option, heading=option.group, help=option.help, **form)
