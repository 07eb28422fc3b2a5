"""Rohde & Schwarz iq.tar: a tar file of an XML header and the samples, which are volts once scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from band2.errors import InputError
from band2.quantities import parse_frequency
from band2.recordings.archives import Member
from band2.recordings.datatypes import Datatype, Octets, parse_datatype
from band2.recordings.header import Header, check_scale, damaged, real_valued, stated_count, stated_number
from band2.recordings.names import base_name
from band2.recordings.region import Region, truncated
from band2.recordings.xml_fields import read_xml_fields

_TYPES = {"int8": "ci8", "int16": "ci16_le", "int32": "ci32_le", "float32": "cf32_le", "float64": "cf64_le"}


def read_iq_tar(name: str, members: Sequence[Member]) -> Header:
    """Read complex or polar samples of any type and number of channels."""
    fields = read_xml_fields(next(member for member in members if member.name.lower().endswith(".xml")).open())
    wanted = base_name(fields.get("DataFilename", ""))
    member = next((member for member in members if member.base_name == wanted), None)
    if member is None:
        raise InputError(f"{name} is metadata only: it lacks the DataFilename {wanted[:80]!r}; copy or save it again")
    if (type_name := fields.get("DataType", "").lower()) not in _TYPES:
        raise damaged(name, f"its DataType is none of {', '.join(_TYPES)}")
    datatype = parse_datatype(_TYPES[type_name])
    channels = stated_count(name, "NumberOfChannels", fields.get("NumberOfChannels")) or 1
    data = as_complex(member.open(), fields.get("Format", "complex"), datatype)
    if (length := stated_count(name, "Samples", fields.get("Samples"))) is not None:
        if (held := data.size // (channels * datatype.sample_bytes)) < length:
            raise truncated(name, f"{length} samples", held)
        data = data.part(0, length * channels * datatype.sample_bytes)

    scale = stated_number(name, "ScalingFactor", fields.get("ScalingFactor") or 1) or 0
    check_scale(name, "ScalingFactor", scale)
    # Integers keep their full scale of 1, because clipping and the quantisation step are judged against it.
    unit_v = scale / datatype.step if datatype.is_integer else 1.0
    datatype = datatype if datatype.is_integer else replace(datatype, step=scale)
    rate_hz, center_hz = _hertz(name, fields, "Clock"), _hertz(name, fields, "CenterFrequency")
    return Header("iq.tar", data, datatype, rate_hz, center_hz, channels=channels, unit_v=unit_v)


def as_complex(data: Region, form: str, datatype: Datatype) -> Region:
    """Return I and Q from pairs in one of the forms that R&S names: complex, or polar (magnitude and radians)."""

    def from_polar(stored: Octets) -> Octets:
        magnitude, phase = datatype.values(stored).reshape(-1, 2).T
        with np.errstate(invalid="ignore"):
            pairs = np.stack([magnitude * np.cos(phase), magnitude * np.sin(phase)], axis=1)
        return pairs.astype(datatype.component).reshape(-1).view(np.uint8)

    match form.lower():
        case "complex":
            return data
        case "polar" if not datatype.is_integer:
            return data.mapped(datatype.sample_bytes, datatype.sample_bytes, from_polar)
        case "real":
            raise real_valued(data.name, "its Format is real")
    raise damaged(data.name, f"its Format is {form[:20]!r} with samples of type {datatype.name}")


def _hertz(name: str, fields: Mapping[str, str], key: str) -> float | None:
    number = stated_number(name, key, fields.get(key))
    try:
        return None if number is None else parse_frequency(f"{number} {fields.get(f'{key}@unit', '')[:10]}")
    except InputError:
        raise damaged(name, f"the unit of its {key} is not one of frequency") from None
