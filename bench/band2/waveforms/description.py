"""What a user needs to know of a system before generating it."""

from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from band2.systems.catalogue import Part, System
from band2.systems.modulator import Fidelity


@dataclass(frozen=True)
class Option:
    """A key of `--set`."""

    name: str
    default: Any
    choices: tuple[Any, ...] | None
    description: str | None


@dataclass(frozen=True)
class SystemDescription:
    """A system with its default options."""

    name: str
    title: str
    mask: str
    parts: tuple[Part, ...]
    frame_s: float
    least_rate_hz: float
    fidelity: Fidelity
    options: tuple[Option, ...]


def describe(system: System) -> SystemDescription:
    """Return what `band2 systems` shows."""
    modulator = system.modulator()
    defaults = modulator.defaults.model_dump(mode="json")
    options = tuple(
        Option(
            name,
            defaults[name],
            get_args(field.annotation) if get_origin(field.annotation) is Literal else None,
            field.description,
        )
        for name, field in type(modulator.defaults).model_fields.items()
    )
    return SystemDescription(
        system.name,
        system.title,
        system.mask,
        system.parts(defaults),
        modulator.frame_s(modulator.defaults),
        modulator.least_rate_hz(modulator.defaults),
        modulator.fidelity,
        options,
    )
