"""What a file's name says: the sample type by its extension, the centre and rate as recorders write them."""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path, PureWindowsPath

RAW_TYPES = {
    suffix: datatype
    for datatype, suffixes in {
        "cu8": (".cu8", ".complex16u"),  # Universal Radio Hacker counts the bits of I and Q together
        "ci8": (".ci8", ".cs8", ".sc8", ".c8", ".complex16s"),
        "ci16_le": (".ci16", ".cs16", ".sc16", ".c16", ".complex32s"),
        "cu16_le": (".cu16", ".complex32u"),
        "ci32_le": (".ci32", ".cs32", ".sc32"),
        "cf32_le": (".cf32", ".fc32", ".cfile", ".complex"),
        "cf64_le": (".cf64", ".fc64"),
    }.items()
    for suffix in suffixes
}
UNTYPED_RAW = (".bin", ".iq", ".raw", ".dat")

_GQRX = re.compile(r"(?:^|_)\d{8}_\d{6}_(\d+)_(\d+)_fc$")
# URH writes an underscore for the decimal point, and may add the bandwidth after the rate.
_URH = re.compile(r"-(\d+(?:_\d+)?)([kmg]?)hz-(\d+(?:_\d+)?)([kmg]?)sps(?:-\d+(?:_\d+)?[kmg]?hz)?$", re.IGNORECASE)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d{1,12})_(?:.*_)?iq$")
_RTL_433 = re.compile(r"\dM_\d+(?:\.\d+)?k(?![A-Za-z\d])")
_QUANTITY = re.compile(r"(?<![a-z\d.,])(\d+(?:[.,]\d+)?) ?([kmg]?)(hz|sps|)(?![a-z\d])", re.IGNORECASE)
_SPLIT_DECIMAL = re.compile(r"(?<![a-z\d.,])[1-9]\d{1,2}_\d{1,3}mhz", re.IGNORECASE)
_RECORDERS = re.compile(r"(HDSDR|SDRSharp|SDRuno|baseband)_")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


@dataclass(frozen=True)
class Named:
    """The settings in a file's name. One that is absent or ambiguous is None."""

    datatype: str | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    rate_is_guess: bool = False
    """The rate comes from a bare k outside rtl_433's pattern, which could as well be a frequency or a width."""


def read_name(path: Path, file_format: str) -> Named:
    """Read the names of gqrx, SDR#, HDSDR, SDRuno, SDR++, URH, KiwiSDR and rtl_433.

    >>> read_name(Path("g001_433.92M_250k.cu8"), "raw")
    Named(datatype='cu8', rate_hz=250000.0, center_hz=433920000.0, rate_is_guess=False)
    """
    if file_format == "wv":
        return Named()  # A generator's waveform is tuned when it is played; a frequency in its name is a tone's.
    raw = file_format in ("raw", "iqw")
    datatype = RAW_TYPES.get(path.suffix.lower()) if raw else None
    if match := _GQRX.search(path.stem):
        return Named(datatype or ("cf32_le" if raw else None), float(match[2]), float(match[1]))
    if match := _URH.search(path.stem):
        return Named(datatype, _hertz(match[3], match[4]), _hertz(match[1], match[2]))
    if match := _KIWI.match(path.stem):
        return Named(datatype, None, float(match[1]))

    found: dict[str, set[float]] = {}
    for digits, prefix, unit in _QUANTITY.findall(path.name):
        found.setdefault(unit.lower() or prefix, set()).add(_hertz(digits, prefix))
    # To rtl_433 a bare M is the centre and a bare k the rate. Alone on a file with a header, it is likelier a label.
    if not raw and not ("M" in found and "k" in found):
        found = {unit: values for unit, values in found.items() if unit in ("hz", "sps")}
    rates = found.get("sps") or found.get("k") or set()
    centers = set() if _SPLIT_DECIMAL.search(path.name) else found.get("hz") or found.get("M") or set()
    # Unless a recorder wrote it, a low frequency in a name is an offset or a width, as in spur_300kHz.
    centers = {hz for hz in centers if hz >= 1e6 or _RECORDERS.match(path.name)}
    rate_hz, center_hz = (values.pop() if len(values) == 1 else None for values in (rates, centers))
    return Named(
        datatype, rate_hz, center_hz, rate_hz is not None and "sps" not in found and not _RTL_433.search(path.name)
    )


def is_file_name(name: str) -> bool:
    """Say whether a name found in metadata can only be that of a file in the same folder.

    >>> is_file_name("take 2.bin"), is_file_name("../x"), is_file_name("C:x")
    (True, False, False)
    """
    return name.isprintable() and len(name.encode()) <= 255 and PureWindowsPath(name).name == name


def _hertz(digits: str, prefix: str) -> float:
    return float(Decimal(re.sub("[,_]", ".", digits)).scaleb(_EXPONENTS[prefix.lower()]))


def base_name(name: str) -> str:
    r"""Return the last part of a path that some other machine wrote.

    >>> base_name("C:\\data\\x.iq"), base_name("../x.iq")
    ('x.iq', 'x.iq')
    """
    return name.replace("\\", "/").rpartition("/")[2]
