"""Telling raw samples from a file that has a header or is text. Samples have no mark of their own."""

import codecs
import re

from band2.errors import InputError
from band2.recordings.region import Region
from band2.text import decode, wide_encoding

HEAD_BYTES = 4096
GZIP_MAGIC, XZ_MAGIC, ZIP_MAGIC = b"\x1f\x8b\x08", b"\xfd7zXZ\x00", b"PK\x03\x04"

_EXPORT = "export its samples as SigMF, WAV or MATLAB"
_NOT_A_RECORDING = "name a recording or a trace"
_OTHER_FORMATS = (
    (rb"\x89HDF\r\n\x1a\n", "an HDF5 file that MATLAB did not write", _EXPORT),
    (rb"RSASIQHT:", "a Tektronix SIQ file", "save it as TIQ or MATLAB"),
    (rb"Tektronix RSA\d+ Data File", "a Tektronix R3F file of real IF samples", "save it as TIQ or MATLAB"),
    (rb"fLaC[\0\x80]\0\0\x22|OggS\0\x02|ID3[\x02-\x04]\0", "compressed audio", "convert it to WAV"),
    (
        rb"RIFX....WAVE|riff\.\x91\xcf\x11|FORM....AIF",
        "audio in a format that band2 does not read",
        "convert it to WAV",
    ),
    (rb"BZh\d1AY&SY|\x28\xb5\x2f\xfd|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "compressed", "unpack it first"),
    (rb"\xd4\xc3\xb2\xa1\x02\0\x04\0|\n\r\r\n....\x4d\x3c\x2b\x1a", "a capture of network packets", _EXPORT),
    (rb"TDSm.\0\0\0", "a National Instruments TDMS file", _EXPORT),
    (rb"\x89PNG\r\n|\xff\xd8\xff...(?:JFIF|Exif)|GIF8[79]a", "an image", _NOT_A_RECORDING),
    (rb"%PDF-\d|\xd0\xcf\x11\xe0\xa1\xb1", "a document", _NOT_A_RECORDING),
)
_XML = re.compile(r"\s*<(?:\?xml\s|!--\s|!DOCTYPE\s|[A-Za-z_][\w:.-]{2,}(?:\s+[\w:]+=[\"']|>\s*<[\w/]))")
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"[\w: .-]{2,}"\s*:')
_SIGMF_KEYS = {
    '"core:datatype"': "name it .sigmf-meta, beside its .sigmf-data",
    '"core:streams"': "it is a SigMF collection, so name it .sigmf-collection, beside its recordings",
}
_PRINTABLE = re.compile(r"[\t\n\r -~]*")
_LIST_OF_NUMBERS = re.compile(
    r"\[?(?:[+-]?\d++(?:\.\d++)?(?:e[+-]?\d++)?(?:[,;] ?| )){24}"  # with a delimiter
    r"|(?:\D{0,6}\d++\.\d++(?:e[+-]\d++)?){24}"  # complex, or in brackets
    r"|(?i:(?=.{0,99}\d)(?=.{0,99}[a-f])[\da-f]{256})",  # hexadecimal
    re.ASCII,
)
_AFTER_A_LENGTH = re.compile(rb'(?s).{2,16}?(?:<\?xml\s|\{\s*"[\w: .-]{3,}"\s*:)')
_NUMERIC_SETTING = re.compile(r"[#%\s]*[A-Za-z_]{2,} ?[:= ] ?\d[\d.e]{2}[^\n]*\n")
"""Enough to show a header, however short, if the file starts with it."""
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1f\x7f\ufffd]")
_LEAST_HEADER_CHARACTERS = 24
_LEAST_DIFFERENT_CHARACTERS = 10
_SETTING = re.compile(r"[A-Za-z_]{2,}[ \t]*[:=, \t][ \t]*[+-]?\d[^\n]*\n|[A-Za-z_]{4,} ?[:=] ?\w[^\n]*\n")
_SENTENCE = re.compile(r"(?:[A-Za-z]{2,} ){2}[A-Za-z]{2}[^\n]*\n")
"""8-bit samples can stay among the printable codes for a while, but they spell neither this nor a setting."""


def check_is_raw(file: Region) -> None:
    """Refuse a file in no format that band2 reads, unless its first bytes can be samples."""
    head = file.read(0, HEAD_BYTES)
    for mark, kind, cure in _OTHER_FORMATS:
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"{file.name} is {kind}, not raw samples; {cure}")
    text = decode(head)
    if _JSON.match(text):
        cure = next((cure for key, cure in _SIGMF_KEYS.items() if key in text), _NOT_A_RECORDING)
        raise InputError(f"{file.name} starts with JSON, not with samples; {cure}")
    if _XML.match(text):
        raise InputError(f"{file.name} starts with XML in a layout that band2 does not know; {_EXPORT}")
    if is_text(head):
        raise InputError(
            f"{file.name} is text, and neither a trace nor two columns of I and Q; "
            "head its columns 'I,Q' or 'Frequency (Hz),Level (dBm)'"
        )
    if _has_text_header(head.decode("latin-1").removeprefix("\xef\xbb\xbf")) or _AFTER_A_LENGTH.match(head):
        raise InputError(
            f"{file.name} starts with a header of text that band2 does not know; remove the header, or describe the "
            "file in SigMF metadata with core:dataset and core:header_bytes"
        )


def is_tar(file: Region) -> bool:
    """Say whether a file begins with a POSIX or GNU tar header."""
    return file.read(257, 5) == b"ustar"


def is_archive(file: Region) -> bool:
    """Raw samples could start with gzip's three bytes by chance, so its flags must match too: 0, or 8 with a name."""
    return is_tar(file) or file.read(0, 8).startswith((GZIP_MAGIC + b"\0", GZIP_MAGIC + b"\x08", XZ_MAGIC, ZIP_MAGIC))


def is_text(head: bytes) -> bool:
    """Say whether the start of a file is lines of text, in any encoding.

    >>> is_text("0.5\\n0.25\\n-1\\n".encode("utf-16")), is_text(bytes([126, 127, 128, 125] * 9))
    (True, False)
    """
    # Text in another alphabet is mostly beyond ASCII, as samples may be, but only text is valid UTF-8.
    utf8 = _whole_utf8_characters(head)
    text = decode(utf8 or head)[:-1]  # The last character may have been cut in two.
    if _NOT_TEXT.search(text) or (sum(character > "~" for character in text) > len(text) / 10 and not utf8):
        return False
    # Weak samples beside a DC offset can keep to a few printable codes, but those form neither lines nor numbers.
    in_lines = "\n" in text and len(set(text)) > 3 and any(character.isalnum() for character in text)
    return in_lines or _LIST_OF_NUMBERS.match(text) is not None


def _whole_utf8_characters(head: bytes) -> bytes | None:
    """Return the bytes without any character that is cut off at their end, or None if they are not plain UTF-8."""
    try:
        return None if wide_encoding(head) else codecs.getincrementaldecoder("utf-8")().decode(head).encode()
    except UnicodeDecodeError:
        return None


def _has_text_header(head: str) -> bool:
    run = "".join(_PRINTABLE.findall(head)[:1])
    lengthy = len(run) >= _LEAST_HEADER_CHARACTERS and len(set(run)) >= _LEAST_DIFFERENT_CHARACTERS
    return bool(_NUMERIC_SETTING.match(run) or (lengthy and (_SETTING.search(run) or _SENTENCE.search(run))))
