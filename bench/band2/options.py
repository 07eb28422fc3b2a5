"""Checking the settings that users write, on a command line or in a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ValidationError

from band2.errors import InputError, unknown_name
from band2.quantities import parse_frequency, parse_rate

ModelT = TypeVar("ModelT", bound=BaseModel)

_LONGEST_VALUE = 60


def _lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _bare_decibels(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; give decibels")
    if not isinstance(value, str):
        return value
    return re.sub(r"\s*db[mc]?$", "", _lowered(value)).replace(",", ".").replace("−", "-")


Lowered = BeforeValidator(_lowered)
Decibels = Annotated[float, BeforeValidator(_bare_decibels)]
Frequency = Annotated[float, BeforeValidator(parse_frequency)]
Rate = Annotated[float, BeforeValidator(parse_rate)]


def parse_model(model: type[ModelT], data: Mapping[str, Any], where: str) -> ModelT:
    """Return `data` as a `model`, or refuse it in one line that starts with `where`.

    >>> class Sweep(BaseModel, extra="forbid"):
    ...     duration: float
    >>> parse_model(Sweep, {"duraton": 1}, "plan.toml")
    Traceback (most recent call last):
    band2.errors.InputError: plan.toml: unknown key 'duraton'; did you mean 'duration'? Known: duration
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the spelling is the cause.
        fault = min(error.errors(include_url=False), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"{where}: {_describe(model, data, fault)}") from None


def _describe(model: type[BaseModel], data: Mapping[str, Any], fault: Mapping[str, Any]) -> str:
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        table = _key_path(data, location[:-1])
        refusal = unknown_name("key", str(location[-1])[:_LONGEST_VALUE], _keys(model, location[:-1]))
        return f"in {table}, {refusal}" if table else str(refusal)
    if fault["type"] == "missing":
        table = _key_path(data, location[:-1])
        return f"{f'{table}.' if table else ''}{location[-1]} is missing; add it"
    key = _key_path(data, location)
    if fault["type"] in ("value_error", "assertion_error"):
        return f"{f'{key}: ' if key else ''}{fault['ctx']['error']}"
    value = repr(fault["input"])
    shown = value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}..."
    message = "Input should be a table" if fault["type"] in ("model_type", "dict_type") else fault["msg"]
    cure = f"it {message.removeprefix('Input ')}" if message.startswith("Input ") else message[0].lower() + message[1:]
    return f"{key or 'the content'} cannot be {shown}; {cure}"


def _key_path(data: Any, location: Sequence[str | int]) -> str:
    """Spell a place as the user wrote it, without the names that pydantic gives to a union's members."""
    path = ""
    for step in location:
        if isinstance(data, Mapping) and step in data:
            path, data = f"{path}.{step}", data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step + 1}]", data[step]
    return path.removeprefix(".")


def _keys(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """Return the keys allowed in the table at `location`."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, step in enumerate(location):
        if isinstance(step, str) and step in fields:
            return [key for inner in _models(fields[step].annotation) for key in _keys(inner, location[depth + 1 :])]
    return list(fields)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
