"""The manifest: which recordings to grade, how, and the verdict expected of each."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from band2.errors import InputError
from band2.grading.options import GradingOptions
from band2.option_tables import FileName, table_of
from band2.options import Decibels, Lowered, parse_model
from band2.quantities import format_frequency
from band2.systems.catalogue import find_system
from band2.text import read_toml
from band2.verdict import Verdict

MANIFEST_NAME = "manifest.toml"
VERSION = 1


class Entry(table_of(GradingOptions)):  # type: ignore[misc]
    """One [[recording]]: these three keys, and the options of `band2 grade` by their names."""

    file: Annotated[FileName, AfterValidator(lambda name: name.replace("\\", "/"))]
    expect: Annotated[Verdict, Lowered]
    min_margin_db: Decibels | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.system) == bool(self.mask):
            raise ValueError("give either a system or a mask")
        self.built(Path())
        return self

    def against(self) -> str:
        """Say what the file is graded against, which tells two entries for one file apart.

        Baselines are stored under this text, so it never changes for an entry that an earlier release could read.
        """
        at = "" if self.frequency is None else f" at {format_frequency(self.frequency)}"
        trace = "" if self.trace_number is None else f", trace {self.trace_number}"
        mask = (self.mask or "").replace("\\", "/")
        target = find_system(self.system).name if self.system else mask if "." in mask else mask.strip().lower()
        return f"{target}{at}{trace}"


class Manifest(BaseModel, extra="forbid", frozen=True, allow_inf_nan=False):
    """A whole file. Its paths count from its own folder."""

    version: int
    tolerance_db: Annotated[Decibels, Field(ge=0)] = 0.5
    """How much of its baseline margin a segment may lose."""
    recording: tuple[Entry, ...]


def read_manifest(path: Path) -> Manifest:
    document = read_toml(path)
    check_version(document.get("version"), VERSION, path)
    if not document.get("recording") and document.keys() <= {*Manifest.model_fields}:
        raise InputError(f"{path} lists no recording; add a [[recording]] table with file, system and expect")
    if isinstance(document.get("recording"), dict):
        raise InputError(f"{path} has [recording]; write it with double brackets, as [[recording]]")
    return parse_model(Manifest, document, str(path))


def check_version(stated: object, known: int, path: Path) -> None:
    """Refuse a newer file before its keys are looked at, as they would only seem misspelt."""
    if isinstance(stated, int) and stated > known:
        raise InputError(f"{path} is of version {stated}, and this band2 reads version {known}; upgrade band2")
    if stated != known:
        raise InputError(f"{path} does not state a known version; it needs version = {known} at its top")


def find_manifests(paths: Iterable[Path]) -> list[Path]:
    """Return the manifests named, with each folder replaced by those in it and under it, and none twice."""
    found: dict[Path, Path] = {}
    for path in paths:
        within = _manifests_under(path) if path.is_dir() else [path]
        if not within:
            raise InputError(f"{path} holds no {MANIFEST_NAME}; write one that lists the recordings and their verdicts")
        for manifest in within:
            found.setdefault(manifest.resolve(), manifest)
    return list(found.values())


def _manifests_under(folder: Path) -> list[Path]:
    named = (path for path in folder.rglob("*.[tT][oO][mM][lL]") if path.name.lower() == MANIFEST_NAME)
    return sorted(path for path in named if not any(part.startswith(".") for part in path.relative_to(folder).parts))
