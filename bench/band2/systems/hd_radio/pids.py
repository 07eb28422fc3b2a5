"""The station information service, which the 80-bit PIDS PDU of every block carries."""

import string
from dataclasses import dataclass

import numpy as np

from band2.coding.bits import Bits, pack_fields
from band2.coding.crc import Crc

ALPHABET = string.ascii_uppercase + " ?-*$"
NAME_LENGTH = 4
FM_SUFFIX = "-FM"

_STATION_ID, _SHORT_NAME = 0, 1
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


def _characters(text: str) -> list[tuple[int, int]]:
    return [(ALPHABET.index(character), 5) for character in text]


def _check_bits(body: Bits) -> Bits:
    """The first bit is the lowest power, and only the remainder's top twelve terms are sent."""
    return pack_fields((_CRC.of(body[::-1]), 16))[11::-1] ^ _CRC_INVERT
