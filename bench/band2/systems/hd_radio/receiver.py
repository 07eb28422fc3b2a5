"""The HD Radio measuring receiver: survey, track, measure, decode and count."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from band2.dsp.batches import batched
from band2.dsp.ofdm_quality import QualityMeter
from band2.dsp.ofdm_tracking import Burst
from band2.dsp.signal import Signal
from band2.quantities import format_duration
from band2.systems.hd_radio.decoder import Decoder
from band2.systems.hd_radio.interleaving import EXTENDED_DEPTH
from band2.systems.hd_radio.parameters import FRAME_S, MODES, MP1, MP11, OUTERMOST, P1, QPSK, SPACING_HZ
from band2.systems.hd_radio.sidebands import BURST_SYMBOLS, NUMEROLOGY, Sidebands, baseband
from band2.systems.hd_radio.survey import find_sense, find_sidebands, has_host
from band2.systems.hd_radio.tallies import Contents, Levels
from band2.systems.reception import Identity, Receiver, Reception, TunedSamples

_SURVEY_STEP_S = 0.125
_BURSTS_AT_ONCE = 8
"""Bursts are decoded together, which is quicker. More would add memory and little speed."""


def identify(tuning: TunedSamples) -> Identity | None:
    """Say which HD Radio signal the samples hold, if any."""
    if tuning.signal.rate_hz < 2 * OUTERMOST * SPACING_HZ:
        return None
    channel = baseband(tuning)
    channel = Signal.from_array(channel.to_array(), channel.rate_hz)
    if (sidebands := find_sidebands(channel)) is None:
        return None
    return _identity(sidebands, find_sense(channel, sidebands), host=has_host(channel, sidebands.mode))


def measure(tunings: Sequence[TunedSamples], identity: Identity) -> Reception | None:
    """Measure and decode the signal that `identify` found."""
    if (sidebands := _find_again(tunings, identity)) is None:
        return None
    decoder, orders = Decoder(sidebands), np.where(sidebands.layout.pilots[0], 0, QPSK)
    meter, levels, contents = QualityMeter(sidebands.layout), Levels(sidebands), Contents()

    def measured_bursts() -> Iterator[Burst]:
        for channel in map(baseband, tunings):
            for burst in sidebands.bursts(channel):
                meter.add(burst, orders)
                levels.add(burst, channel if identity.options["host"] == "fm" else None)
                yield burst

    for batch in batched(measured_bursts(), _BURSTS_AT_ONCE):
        for pdu in decoder.add(batch):
            contents.add(pdu)
    if not meter.is_locked:
        return None
    blocks = meter.blocks([f"{side} block" for side in sidebands.sides])
    station = dict(contents.station)
    return Reception(
        identity,
        meter.measured_s,
        meter.figures | levels.figures(blocks) | {"channel_error_ratio": contents.channel_error_ratio},
        label=str(station.pop("name", "")) or None,
        signalling={"mode": sidebands.mode.name, "psmi": sidebands.control.psmi, **station},
        blocks=blocks,
        streams={channel.name.lower(): contents.errors(channel) for channel in (P1, *sidebands.mode.extended)},
        checks={"pids": contents.pids},
        notes=(*_identity_notes(sidebands, identity), *_decoding_notes(sidebands, contents)),
    )


def _identity(sidebands: Sidebands, mirrored: bool | None, *, host: bool) -> Identity:
    mode, side = sidebands.mode, sidebands.sides[0]
    options, beside = {"host": "fm" if host else "none"}, ", with an FM host" if host else ""
    if len(sidebands.sides) == 2:
        system = "hd-mp1" if mode == MP1 else "hd-mp11"
        unlisted = None if mode in (MP1, MP11) else f"hd-{mode.name.lower()}"
        return Identity(system, f"HD Radio {mode.name}{beside}", options, mirrored, unlisted=unlisted)
    system, *alike = ("hd-mp9",) if mode == MP1 else ("hd-mp8", "hd-mp19")
    description = f"the {side} block alone of HD Radio {mode.name}{beside}"
    return Identity(system, description, options | {"side": side}, mirrored, tuple(alike))


def _find_again(tunings: Sequence[TunedSamples], identity: Identity) -> Sidebands | None:
    """Return the details of the signal, from the first place where it is what `identity` says."""
    for channel in map(baseband, tunings):
        for start_s in np.arange(0, channel.duration_s, _SURVEY_STEP_S).tolist():
            if sidebands := find_sidebands(channel, start_s):
                found = _identity(sidebands, None, host=identity.options["host"] == "fm")
                if (found.description, found.options) == (identity.description, identity.options):
                    return replace(sidebands, mirrored=bool(identity.mirrored))
    return None


def _identity_notes(sidebands: Sidebands, identity: Identity) -> Iterator[str]:
    mode = sidebands.mode
    if sidebands.control.psmi not in MODES:
        yield f"The signal states mode {sidebands.control.psmi}, whose coding is not known; it was read as {mode.name}."
    if mode not in (MP1, MP11):
        yield f"{mode.name} has no masks of its own; {identity.system} is the system whose blocks cover it."
    if identity.mirrored is None:
        yield "No PIDS block passed its check at first, so the spectrum's sense is unproved; it was taken as upright."


def _decoding_notes(sidebands: Sidebands, contents: Contents) -> Iterator[str]:
    if P1 not in contents.counters:
        yield f"P1 needs a whole frame; record {format_duration(2 * FRAME_S)} or more without a break."
    if undecoded := " and ".join(c.name for c in sidebands.mode.extended if c not in contents.counters):
        needed = format_duration((EXTENDED_DEPTH + 2) * BURST_SYMBOLS * NUMEROLOGY.symbol_s)
        yield (
            f"To decode {undecoded}, record {needed} or more without a break."
            if len(sidebands.sides) == 2
            else f"One block alone carries too little of {undecoded} to decode."
        )
    if foreign := [channel.name for channel, counter in contents.counters.items() if counter.count is None]:
        yield f"The test pattern was not found in {', '.join(foreign)}, so no errors were counted there."


RECEIVER = Receiver(identify, measure)
