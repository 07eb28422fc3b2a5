"""A command table: all that differs between analysers, as its TOML file spells it. docs/analysers.md has each key."""

import codecs
import tomllib
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from band2_hardware.errors import RadioSettingError
from band2_hardware.visa.scpi import Identity

VERSION = 1
BUILT_IN = ("rs-fsw", "keysight-x-series", "siglent-ssa3000x", "rigol-dsa800")
ASSUMED_DAMAGE_DBM = 6.0
"""No maker's figure was found for these families. This is the lowest found for any analyser, the tinySA Ultra's."""

_FOLDER = Path(__file__).with_name("tables")
_MOST_BYTES = 1 << 20


def _one_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("a command is one line of plain ASCII text")
    return text.strip()


def _is_query(text: str) -> str:
    if "?" not in text:
        raise ValueError("a query holds a question mark")
    return text


def _is_no_query(text: str) -> str:
    if "?" in text:
        raise ValueError("this command must not be a query, as nothing would read its reply")
    return text


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("give the lowest value first")
    return ends


_Command = Annotated[str, AfterValidator(_one_line), AfterValidator(_is_no_query)]
_Query = Annotated[str, AfterValidator(_one_line), AfterValidator(_is_query)]
_Ends = Annotated[tuple[float, float], AfterValidator(_rising)]
_PointCount = Annotated[int, Field(ge=101, le=1_000_001)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Setting(_Section):
    """A command with a fixed value, such as ":DET RMS". It is read back as ":DET?"."""

    command: _Command
    read_back: bool = True
    reply: str | None = None
    """What the instrument answers, where that is not the value sent."""
    optional: bool = False
    """Whether a model may lack the command, as one without a tracking generator does."""

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        if " " not in self.command:
            raise ValueError('a setting is a header and a value, such as ":DET RMS"')
        return self

    @property
    def query(self) -> str:
        return self.command.partition(" ")[0] + "?"

    @property
    def expected(self) -> str:
        return self.reply or self.command.partition(" ")[2]


_Setting = Annotated[Setting, BeforeValidator(lambda value: {"command": value} if isinstance(value, str) else value)]


class Limits(_Section):
    frequency_hz: _Ends
    points: Annotated[tuple[_PointCount, _PointCount], AfterValidator(_rising)]
    max_attenuation_db: Annotated[int, Field(ge=10, le=100)]
    reference_level_dbm: _Ends
    mixer_level_dbm: Annotated[float, Field(ge=-60, le=0)] = -20.0
    damage_dbm: Annotated[float, Field(le=50)] = ASSUMED_DAMAGE_DBM


class Mode(_Section):
    """What the spectrum mode and the I/Q mode both have."""

    prepare: tuple[_Command, ...] = ()
    """Sent first. An error is ignored, as when a channel exists already."""
    select: tuple[_Command, ...] = ()
    settings: dict[str, _Setting]
    center: _Command
    """This and the like are headers: a number follows to set one, and a question mark to read it back."""
    attenuation: _Command
    byte_order: Literal["little", "big"] = "little"

    @property
    def real32(self) -> str:
        """The NumPy type of the values in a binary block."""
        return "<f4" if self.byte_order == "little" else ">f4"


class SpectrumMode(Mode):
    span: _Command
    start: _Query
    stop: _Query
    points: _Command | None = None
    rbw: _Command
    vbw: _Command
    sweep_time: _Command
    reference_level: _Command
    sweep: _Command
    wait: Literal["opc", "opc-and-time", "time"] = "opc"
    """What shows that a sweep has ended: the reply to *OPC?, the passing of the sweep time, or both."""
    busy: _Query | None = None
    busy_bits: int = 0
    """After the wait, `busy` is polled until these bits clear. With none, it is polled until it answers 1."""
    duration: _Query | None = None
    """How long a sweep takes with its processing."""
    trace: _Query
    trace_format: Literal["ascii", "real32"]
    uses_fft: bool = False

    @model_validator(mode="after")
    def _has_detector(self) -> Self:
        if "detector" not in self.settings or self.settings["detector"].optional:
            raise ValueError("settings needs a detector, the command that makes the analyser read mean power")
        return self


class IqMode(Mode):
    sample_rate: _Command
    sample_rates_hz: _Ends
    bandwidth: _Query
    reference_level: _Command | None = None
    length: _Command
    length_unit: Literal["samples", "seconds"]
    max_samples: Annotated[int, Field(gt=0)]
    capture: _Command | None = None
    """Left out where `data` itself starts a capture."""
    data: _Query
    data_in_parts: bool = False
    """Whether `data` takes an offset and a count."""


class Status(_Section):
    errors: _Query | None = None
    condition: _Query | None = None
    event: _Query | None = None
    overload_bits: int = 0
    fault_bits: dict[str, int] = {}
    """Other bits of `condition` that rule out a verdict, by what they mean."""


class Leaving(_Section):
    commands: tuple[_Command, ...]
    local: _Command | None = None
    local_on_socket: _Command | None = None


class CommandTable(_Section):
    version: Annotated[int, Field(ge=1)] = VERSION
    name: str
    makers: tuple[str, ...] = ("*",)
    models: tuple[str, ...]
    """Patterns, with * and ?, for the first two fields of the reply to *IDN?."""
    never_send: tuple[_Query, ...] = ()
    unconfirmed: tuple[_Query, ...] = ()
    """Queries that some units may not know. Each is tried once, and done without if it gets no answer."""
    limits: Limits
    status: Status = Status()
    spectrum: SpectrumMode
    iq: IqMode | None = None
    leaving: Leaving

    @model_validator(mode="after")
    def _points_can_be_set(self) -> Self:
        if self.spectrum.points is None and self.limits.points[0] != self.limits.points[1]:
            raise ValueError("limits.points is a range, so spectrum.points must give the command that sets it")
        return self

    def fits(self, identity: Identity) -> bool:
        return all(
            any(fnmatchcase(text.upper(), pattern.upper()) for pattern in patterns)
            for text, patterns in ((identity.maker, self.makers), (identity.model, self.models))
        )


def choose_table(uri: str, identity: Identity, own: CommandTable | None) -> CommandTable:
    """Return the table for the instrument that answered, or refuse it."""
    tables = [built_in(name) for name in BUILT_IN]
    known = next((table for table in tables if table.fits(identity)), None)
    if own and own.fits(identity):
        # What can wedge a model still does so under a table that does not mention it.
        if known and "never_send" not in own.model_fields_set:
            return own.model_copy(update={"never_send": known.never_send})
        return own
    if known and not own:
        return known
    found = f"{uri} is a {identity.maker} {identity.model}"
    if own:
        raise RadioSettingError(f"{found}, which its command table does not list; add it to makers and models there")
    raise RadioSettingError(
        f"{found}, whose commands band2 does not know (it knows {', '.join(table.name for table in tables)}); write "
        "a command table for it in TOML, as docs/analysers.md shows, and add ,table=FILE to the URI"
    )


@cache
def built_in(name: str) -> CommandTable:
    return read_table(_FOLDER / f"{name}.toml")


def read_table(path: Path) -> CommandTable:
    """Read a table. With `based_on`, it holds only what differs from a built-in one, and `false` removes a key."""
    document = _document(path)
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise RadioSettingError(f"{path} is of version {version}, and this release reads {VERSION}; upgrade band2")
    if (base := document.pop("based_on", None)) is not None:
        if base not in BUILT_IN:
            raise RadioSettingError(f"{path}: based_on cannot be {base!r}; use one of {', '.join(BUILT_IN)}")
        document = _merged(_document(_FOLDER / f"{base}.toml"), document)
    try:
        return CommandTable.model_validate(document)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the spelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        problems = {"extra_forbidden": "there is no such key", "missing": "it is missing"}
        problem = problems.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        key = ".".join(map(str, fault["loc"])) or "the table"
        raise RadioSettingError(f"{path}: {key!r}: {problem}; docs/analysers.md lists the keys") from None


def _document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise RadioSettingError(f"cannot read the command table {path}: {error}; check the path") from None
    if len(data) > _MOST_BYTES:
        raise RadioSettingError(f"{path} is too large for a command table; check that it is the right file")
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        # A byte-order mark settles the encoding, even if a later byte is stray.
        is_marked = encoding == "utf-16" or data.startswith(codecs.BOM_UTF8)
        text = data.decode(encoding, errors="replace" if is_marked else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except (ValueError, RecursionError) as error:
        raise RadioSettingError(f"{path} is not valid TOML: {error}; mend that line, and save it as UTF-8") from None


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if value is False and not isinstance(base.get(key, False), bool):
            del merged[key]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _merged(base[key], value)
        else:
            merged[key] = value
    return merged
