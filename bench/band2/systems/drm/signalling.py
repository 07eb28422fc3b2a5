"""The blocks of the fast access channel (FAC) and the service description channel (SDC), for a single service."""

from dataclasses import dataclass

import numpy as np

from band2.coding.bits import Bits, from_bytes, pack_fields
from band2.coding.crc import Crc
from band2.systems.drm.parameters import MSC_PROFILES, SDC_PROFILES, Profile

FAC_CRC = Crc(8, 0x1D, preset=0xFF, invert=0xFF)
SDC_CRC = Crc(16, 0x1021, preset=0xFFFF, invert=0xFFFF)
UNSENT_ZEROS = np.zeros(4, np.uint8)
"""Each CRC covers whole bytes: these follow the FAC's fields and precede the SDC's."""

FRAME_IDENTITIES = (0b11, 0b01, 0b01, 0b10)
"""By frame of the super frame. The first, 11, also says that the AFS index is not valid."""
MSC_MODES = {16: 0b00, 4: 0b11}
MULTIPLEX_ENTITY, LABEL_ENTITY, APPLICATION_ENTITY, AUDIO_ENTITY = 0, 1, 5, 9


@dataclass(frozen=True)
class Service:
    """A service that fills the multiplex with one stream. The defaults are those of a test transmission."""

    identifier: int
    label: str
    audio: bool = False
    language: int = 0
    descriptor: int = 31
    """31 asks ordinary receivers to skip the service."""


@dataclass(frozen=True)
class Multiplex:
    """All that the FAC and the SDC announce."""

    qam: int
    protection_level: int
    sdc_mode: int
    service: Service

    @property
    def msc_profile(self) -> Profile:
        return MSC_PROFILES[self.qam, self.protection_level]

    @property
    def sdc_profile(self) -> Profile:
        return SDC_PROFILES[self.sdc_mode]

    @property
    def stream_bytes(self) -> int:
        """The whole bytes in a multiplex frame. The bits left over are zeros."""
        return self.msc_profile.bits // 8


def fac_block(multiplex: Multiplex, frame: int) -> Bits:
    """Return the 116 bits of the FAC in frame 0 to 3 of a super frame."""
    channel = pack_fields(
        (0, 1),  # base layer
        (FRAME_IDENTITIES[frame], 2),
        (1, 1),  # robustness mode E
        (0, 3),  # spectrum occupancy
        (0, 1),  # interleaver depth
        (MSC_MODES[multiplex.qam], 2),
        (multiplex.sdc_mode, 1),
        (0b0100 if multiplex.service.audio else 0b0001, 4),  # number of services
        (0, 3),  # reconfiguration index
        (frame % 2, 1),  # toggle
        (0, 1),  # reserved
    )
    fields = np.concatenate([channel, np.tile(_service_record(multiplex.service), 2)])
    return np.concatenate([fields, pack_fields((FAC_CRC.of(np.concatenate([fields, UNSENT_ZEROS])), 8))])


def sdc_block(multiplex: Multiplex) -> Bits:
    """Return the SDC block, up to the end of its CRC."""
    entities = sdc_entities(multiplex)
    afs_index = pack_fields((1, 4))
    fields = np.concatenate([afs_index, np.pad(entities, (0, sdc_field_bits(multiplex.sdc_profile) - len(entities)))])
    return np.concatenate([fields, pack_fields((SDC_CRC.of(np.concatenate([UNSENT_ZEROS, fields])), 16))])


def sdc_field_bits(profile: Profile) -> int:
    """Return the length of the data field: the whole bytes between the AFS index and the CRC.

    >>> [sdc_field_bits(profile) // 8 for profile in SDC_PROFILES]
    [113, 55]
    """
    return (profile.bits - 4 - SDC_CRC.width) // 8 * 8


def sdc_entities(multiplex: Multiplex) -> Bits:
    """Return the descriptions of the multiplex and of the service's content, and the label."""
    # With equal error protection, part A has neither a protection level nor a length.
    stream = pack_fields((0, 2), (multiplex.protection_level, 2), (0, 12), (multiplex.stream_bytes, 12))
    if multiplex.service.audio:
        # Service 0 in stream 0 is AAC, mono, without SBR, at 24 kHz.
        content = _entity(AUDIO_ENTITY, pack_fields((0, 9), (3, 3), (0, 8)))
    else:
        # Service 0 in stream 0 is a plain stream in the DRM application domain.
        content = _entity(APPLICATION_ENTITY, pack_fields((0, 12)))
    label = np.concatenate([pack_fields((0, 4)), from_bytes(multiplex.service.label.encode())])
    return np.concatenate([_entity(MULTIPLEX_ENTITY, stream), content, _entity(LABEL_ENTITY, label)])


def _service_record(service: Service) -> Bits:
    return pack_fields(
        (service.identifier, 24),
        (0, 2),  # short identifier
        (0, 1),  # no conditional access to audio
        (service.language, 4),
        (0 if service.audio else 1, 1),
        (service.descriptor, 5),
        (0, 1),  # no conditional access to data
        (0, 6),  # reserved
    )


def _entity(kind: int, body: Bits) -> Bits:
    """The length counts the body's bytes after its first four bits. The version flag is 0."""
    return np.concatenate([pack_fields((len(body) // 8, 7), (0, 1), (kind, 4)), body])
