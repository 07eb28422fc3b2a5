"""The station information service, which the 80-bit PIDS PDU of every block carries."""

import string
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from band2.coding.bits import Bits, pack_fields, to_int
from band2.coding.crc import Crc

ALPHABET = string.ascii_uppercase + " ?-*$"
NAME_LENGTH = 4
FM_SUFFIX = "-FM"

_STATION_ID, _SHORT_NAME = 0, 1
_MESSAGE_BITS = (32, 22, 58, 32, 27, 58, 27, 22, 58, 58, 27)
"""By message id, the length of what follows the id."""
_MESSAGES = slice(2, 64)
_CHECKED_BITS = 68
_CRC = Crc(16, 0x080B)
_CRC_INVERT = pack_fields((0x955, 12))


@dataclass(frozen=True)
class Station:
    """What a station says of itself."""

    name: str
    country: str
    facility: int


def encode_station(station: Station) -> Bits:
    """Return the PDU that holds the short name and the station's number.

    >>> np.packbits(encode_station(Station("TEST-FM", "US", 141))).tobytes().hex()
    '466494d0a480008d0524'
    """
    letters = station.name.removesuffix(FM_SUFFIX)
    body = pack_fields(
        (0, 1),  # station information
        (1, 1),  # two messages
        (_SHORT_NAME, 4),
        *_characters(letters.ljust(NAME_LENGTH)),
        (int(letters != station.name), 2),
        (_STATION_ID, 4),
        *_characters(station.country),
        (0, 3),
        (station.facility, 19),
        (0, 4),  # not locked to GPS time, and no frame number
    )
    return np.concatenate([body, _check_bits(body)])


def is_intact(pdu: Bits) -> bool:
    """Say whether a PDU passes its check."""
    return np.array_equal(pdu[_CHECKED_BITS:], _check_bits(pdu[:_CHECKED_BITS]))


def read_station(pdu: Bits) -> dict[str, str | int]:
    """Return those fields of `Station` that an intact PDU holds.

    >>> read_station(encode_station(Station("KQ", "DE", 7)))
    {'name': 'KQ', 'country': 'DE', 'facility': 7}
    """
    fields: dict[str, str | int] = {}
    for kind, body in _messages(pdu):
        if kind == _SHORT_NAME:
            fields["name"] = _text(body[:20]).rstrip() + (FM_SUFFIX if to_int(body[20:]) == 1 else "")
        elif kind == _STATION_ID:
            fields |= {"country": _text(body[:10]), "facility": to_int(body[13:])}
    return fields


def _messages(pdu: Bits) -> Iterator[tuple[int, Bits]]:
    """Yield each message's id and body. The first bit marks a PDU of another service, the second two messages."""
    rest = pdu[_MESSAGES]
    for _ in range(0 if pdu[0] else 1 + pdu[1]):
        kind, rest = to_int(rest[:4]), rest[4:]
        if kind >= len(_MESSAGE_BITS) or len(rest) < _MESSAGE_BITS[kind]:
            return
        yield kind, rest[: _MESSAGE_BITS[kind]]
        rest = rest[_MESSAGE_BITS[kind] :]


def _text(bits: Bits) -> str:
    return "".join(ALPHABET.ljust(32)[to_int(character)] for character in bits.reshape(-1, 5))


def _characters(text: str) -> list[tuple[int, int]]:
    return [(ALPHABET.index(character), 5) for character in text]


def _check_bits(body: Bits) -> Bits:
    """The first bit is the lowest power, and only the remainder's top twelve terms are sent."""
    return pack_fields((_CRC.of(body[::-1]), 16))[11::-1] ^ _CRC_INVERT
