"""A MATLAB file as a recording: an analyser's export, or a workspace that someone saved."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from band2.errors import InputError
from band2.recordings.datatypes import datatype_of
from band2.recordings.header import Header, rate_of_interval, stated_number
from band2.recordings.iq_tar import as_complex
from band2.recordings.matlab.arrays import Array
from band2.recordings.matlab.choosing import Candidate, choose
from band2.recordings.matlab.hdf5 import hdf5_variables
from band2.recordings.matlab.level5 import is_hdf5, variables
from band2.recordings.region import Region, interleaved
from band2.recordings.setting_names import CENTER_NAME, LEAST_CENTER_HZ, LEAST_RATE_HZ, RATE_NAME


@dataclass(frozen=True)
class _Workspace:
    source: str
    arrays: Mapping[str, Array]
    warnings: list[str] = field(default_factory=list)

    def value(self, name: str) -> str | float | None:
        return self.arrays[name].scalar if name in self.arrays else None

    def number(self, name: str) -> float | None:
        return stated_number(self.source, name, self.value(name))

    def setting(self, pattern: re.Pattern[str], near: str, least_hz: float, flag: str) -> float | None:
        """Return a setting by the names that people give it. One in the samples' own structure comes first."""
        found = {
            name: value
            for name, array in self.arrays.items()
            if pattern.fullmatch(name.rpartition(".")[2]) and array.size == 1 and not array.is_complex
            if isinstance(value := array.scalar, float) and value != 0
        }
        own = {name: value for name, value in found.items() if name.rpartition(".")[0] == near.rpartition(".")[0]}
        values = set((own or found).values())
        if len(values) == 1 and least_hz <= min(values) < float("inf"):
            return values.pop()
        if values:
            stated = ", ".join(f"{name} = {value:g}" for name, value in list((own or found).items())[:4])
            self.warnings.append(f"the file has {stated}, which is not one clear value in Hz; {flag} gives it")
        return None


def read_matlab(file: Region, variable: str | None = None) -> Header:
    """Read the samples that `variable` names, or else the only ones or clearly the longest."""
    arrays = hdf5_variables(Path(file.name)) if is_hdf5(file) else dict(variables(file))
    workspace = _Workspace(file.name, arrays)
    if "Ch1_Data" in arrays and (variable is None or re.fullmatch(r"Ch\d+_Data", variable)):
        return _rohde_schwarz(workspace, variable)
    chosen, doubts = choose(file.name, arrays, variable)
    if str(workspace.value("XUnit")).strip().lower() == "hz":
        raise InputError(f"{file.name} holds a spectrum, not samples; save the time recording")
    workspace.warnings.extend(doubts)
    if chosen.is_two_columns:
        workspace.warnings.append(f"the two real columns of {chosen.name} are taken as I and Q")
    rate_hz, center_hz = rate_of_interval(workspace.number("XDelta")), workspace.number("InputCenter")
    if rate_hz is None:
        rate_hz = workspace.setting(RATE_NAME, chosen.names[0], LEAST_RATE_HZ, "--rate")
    if center_hz is None:
        center_hz = workspace.setting(CENTER_NAME, chosen.names[0], LEAST_CENTER_HZ, "--center")
    return Header(
        "mat",
        chosen.samples(),
        datatype_of(chosen.item),
        rate_hz,
        center_hz,
        usable_span_hz=_usable_span_hz(workspace, center_hz or 0),
        warnings=tuple(workspace.warnings),
        type_is_certain=True,
        part=chosen.name,
    )


def _usable_span_hz(workspace: _Workspace, center_hz: float) -> float | None:
    low_hz, high_hz = workspace.number("FreqValidMin"), workspace.number("FreqValidMax")
    if low_hz is None or high_hz is None:
        return None
    return max(2 * min(high_hz - center_hz, center_hz - low_hz), 0) or None


def _rohde_schwarz(workspace: _Workspace, variable: str | None) -> Header:
    """Each channel is a variable of two columns, which Format says are I and Q or magnitude and phase."""
    source, arrays = workspace.source, workspace.arrays
    names = [name for name in (f"Ch{index + 1}_Data" for index in range(len(arrays))) if name in arrays]
    if variable is not None and variable not in names:
        raise InputError(f"{source} has no variable {variable!r}; pass --variable with one of {', '.join(names[:8])}")
    names = [variable] if variable else names
    if len({(arrays[name].shape, arrays[name].item) for name in names}) > 1:
        raise InputError(
            f"{source} has channels of different lengths or types; choose one, as with --variable Ch1_Data"
        )
    form, datatype = str(workspace.value("Format") or "complex").strip(), datatype_of(arrays[names[0]].item)
    channels = [as_complex(Candidate((name,), (arrays[name],)).samples(), form, datatype) for name in names]
    prefix = names[0].removesuffix("Data")
    return Header(
        "mat",
        interleaved(channels, datatype.sample_bytes),
        datatype,
        workspace.number(f"{prefix}Clock_Hz"),
        workspace.number(f"{prefix}CFrequency_Hz"),
        channels=len(channels),
        type_is_certain=True,
        part=",".join(names),
    )
