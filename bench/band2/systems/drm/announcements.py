"""Reading the FAC and the SDC of any mode E transmitter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from band2.coding.bits import Bits, to_int
from band2.systems.drm.parameters import Profile
from band2.systems.drm.signalling import (
    FAC_CRC,
    LABEL_ENTITY,
    MSC_MODES,
    MULTIPLEX_ENTITY,
    SDC_CRC,
    UNSENT_ZEROS,
    sdc_field_bits,
)

_QAM_BY_MODE = {mode: qam for qam, mode in MSC_MODES.items()}


@dataclass(frozen=True)
class Fac:
    """A FAC block's channel parameters and its first service record."""

    frame: int
    """0 to 3, within the super frame."""
    qam: int
    sdc_mode: int
    services: int
    service_id: int
    language: int
    audio: bool
    descriptor: int


@dataclass(frozen=True)
class Sdc:
    """What the SDC has said so far. A transmitter may spread its entities over several blocks."""

    afs_index: int | None = None
    protection_level: int | None = None
    """That of part B, which is all there is with equal error protection."""
    stream_bytes: tuple[tuple[int, int], ...] = ()
    """Each stream's bytes per frame, in part A and in part B."""
    labels: tuple[str | None, ...] = (None,) * 4
    """By short identifier."""

    @property
    def equal_protection(self) -> bool:
        return not any(part_a for part_a, _ in self.stream_bytes)


def read_fac(bits: Bits) -> Fac | None:
    """Return the content of a block, or None if its CRC is wrong or it is not of mode E."""
    fields, check = bits[: -FAC_CRC.width], to_int(bits[-FAC_CRC.width :])
    _, identity, mode_e, _, msc_mode, sdc_mode, services, _, toggle, _, *record = _unpack(
        fields, 1, 2, 1, 4, 2, 1, 4, 3, 1, 1, 24, 2, 1, 4, 1, 5
    )
    if FAC_CRC.of(np.concatenate([fields, UNSENT_ZEROS])) != check or not mode_e or msc_mode not in _QAM_BY_MODE:
        return None
    service_id, _, _, language, data, descriptor = record
    # The two middle frames share an identity, and the toggle tells them apart.
    frame = {0b01: 2 - toggle, 0b10: 3}.get(identity, 0)
    count = 4 if services in (0b0000, 0b1111) else sum(divmod(services, 4))
    return Fac(frame, _QAM_BY_MODE[msc_mode], sdc_mode, count, service_id, language, not data, descriptor)


def read_sdc(bits: Bits, profile: Profile, known: Sdc) -> Sdc | None:
    """Return what is `known` with a block's entities added, or None if its CRC is wrong."""
    fields, check = np.split(bits, [4 + sdc_field_bits(profile)])
    if SDC_CRC.of(np.concatenate([UNSENT_ZEROS, fields])) != to_int(check[: SDC_CRC.width]):
        return None
    sdc = replace(known, afs_index=to_int(fields[:4]))
    for kind, next_configuration, body in _entities(fields[4:]):
        if kind == MULTIPLEX_ENTITY and not next_configuration:
            lengths = _unpack(body[4:], *[12] * ((len(body) - 4) // 24 * 2))
            streams = tuple(zip(lengths[::2], lengths[1::2], strict=True))
            sdc = replace(sdc, protection_level=to_int(body[2:4]), stream_bytes=streams)
        elif kind == LABEL_ENTITY:
            labels = list(sdc.labels)
            labels[to_int(body[:2])] = np.packbits(body[4:]).tobytes().decode(errors="replace")
            sdc = replace(sdc, labels=tuple(labels))
    return sdc


def _entities(field: Bits) -> Iterator[tuple[int, int, Bits]]:
    """Yield each entity's type, version flag and body, up to the padding or to one that overruns the field."""
    while len(field) >= 16 and field[:12].any():
        length, version, kind = _unpack(field, 7, 1, 4)
        entity, field = np.split(field, [8 * (length + 2)])
        if len(entity) == 8 * (length + 2):
            yield kind, version, entity[12:]


def _unpack(bits: Bits, *widths: int) -> list[int]:
    return [to_int(field) for field in np.split(bits, np.cumsum(widths, dtype=np.intp))[: len(widths)]]
