"""Signal Hound Spike recordings: an XML file beside a file of 16-bit pairs."""

from pathlib import Path

from band2.errors import InputError
from band2.files import system_name
from band2.recordings.datatypes import parse_datatype
from band2.recordings.header import Header, stated_count, stated_number
from band2.recordings.names import base_name, is_file_name
from band2.recordings.region import Region, truncated
from band2.recordings.xml_fields import read_xml_fields

_ROOT = b"<SignalHoundIQFile"
_DATATYPE = parse_datatype("ci16_le")


def find_xml(path: Path) -> Path | None:
    """Return the XML file of the recording that `path`, its .xml or its .iq, belongs to."""
    suffix = path.suffix.lower()
    xml_path = path.with_suffix(".xml") if suffix == ".iq" else path
    if suffix in (".xml", ".iq") and xml_path.is_file():
        return xml_path if _ROOT in Region.from_file(xml_path).read(0, 1024).replace(b"\0", b"") else None
    return None


def find_data(xml_path: Path) -> Path:
    """Return the file of samples. The XML names it by a path on the recording machine, and it may have been renamed."""
    named = base_name(read_xml_fields(Region.from_file(xml_path)).get("IQFileName", ""))
    twin = xml_path.with_suffix(".iq")
    return twin if twin.exists() or not (named and is_file_name(named)) else xml_path.parent / system_name(named)


def read_signal_hound(xml_path: Path) -> Header:
    """Read a recording. Levels stay relative to full scale: the ScaleFactor to milliwatts is not applied."""
    name, fields, data_path = str(xml_path), read_xml_fields(Region.from_file(xml_path)), find_data(xml_path)
    if fields.get("DataType", "").lower() != "complex short":
        raise InputError(f"{name} has a DataType other than Complex Short; rename the samples .raw and pass --datatype")
    if not data_path.exists():
        raise InputError(f"{name} is metadata only: {data_path.name} is missing; put the data file beside it")
    data = Region.from_file(data_path)
    held, declared = data.size // _DATATYPE.sample_bytes, stated_count(name, "SampleCount", fields.get("SampleCount"))
    if held < (declared or 0):
        raise truncated(data.name, f"{declared} samples", held)
    rate_hz, center_hz, span_hz = (
        stated_number(name, key, fields.get(key)) for key in ("SampleRate", "CenterFrequency", "IFBandwidth")
    )
    span_hz = span_hz if span_hz and span_hz > 0 else None
    return Header("signal-hound", data, _DATATYPE, rate_hz, center_hz, usable_span_hz=span_hz)
