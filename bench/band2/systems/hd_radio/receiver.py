"""The HD Radio measuring receiver: survey, track, measure, decode and count."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from band2.coding.pattern import ErrorCount, PatternCounter
from band2.dsp.ofdm_quality import BlockQuality, QualityMeter
from band2.dsp.ofdm_tracking import Burst
from band2.dsp.signal import Signal
from band2.quantities import format_duration
from band2.systems.hd_radio import layer2
from band2.systems.hd_radio.channel_coding import encode
from band2.systems.hd_radio.decoder import Decoder, Pdu
from band2.systems.hd_radio.interleaving import EXTENDED_DEPTH
from band2.systems.hd_radio.parameters import FRAME_S, MODES, MP1, P1, PIDS, Channel
from band2.systems.hd_radio.pids import is_intact, read_station
from band2.systems.hd_radio.sidebands import BURST_SYMBOLS, NUMEROLOGY, Sidebands, baseband, host_of
from band2.systems.hd_radio.survey import find_sense, find_sidebands, has_host
from band2.systems.payload import TEST_SEQUENCE
from band2.systems.reception import CheckCount, Identity, Receiver, Reception, Tuning

_EXCERPT_S = 0.5
_QPSK = 4
_HOST_SAMPLES = 4096
"""The host's envelope is constant, so a glance in each burst gives its power."""


def identify(tuning: Tuning) -> Identity | None:
    """Say which HD Radio signal the samples hold, if any."""
    channel = Signal.from_array((lazy := baseband(tuning)).to_array(), lazy.rate_hz)
    if (sidebands := find_sidebands(channel)) is None:
        return None
    return _identity(sidebands, find_sense(channel, sidebands), host=has_host(channel, sidebands.mode))


def measure(tunings: Sequence[Tuning], identity: Identity) -> Reception | None:
    """Measure and decode the signal that `identify` found."""
    channels = [baseband(tuning) for tuning in tunings]
    if (sidebands := next((found for found in _surveys(channels) if _is(found, identity)), None)) is None:
        return None
    sidebands = replace(sidebands, mirrored=bool(identity.mirrored))
    layout, decoder = sidebands.layout, Decoder(sidebands)
    meter, levels, contents = QualityMeter(layout), _Levels(sidebands), _Contents()
    losses = 0
    for channel in channels:
        host = host_of(channel, sidebands.mode) if identity.options["host"] == "fm" else None
        for number, burst in enumerate(sidebands.bursts(channel)):
            losses += number > 0 and not burst.follows
            meter.add(burst, np.where(layout.pilots[0], 0, _QPSK))
            levels.add(burst, host)
            for pdu in decoder.add(burst):
                contents.add(pdu)
    if not meter.symbols:
        return None

    blocks = meter.blocks([f"{side} block" for side in sidebands.sides])
    station = dict(contents.station)
    name = station.pop("name", None)
    return Reception(
        identity,
        meter.measured_s,
        {**meter.figures, "sync_losses": losses, "channel_error_ratio": contents.raw_ratio, **levels.figures(blocks)},
        label=None if name is None else str(name),
        signalling={"mode": sidebands.mode.name, "psmi": sidebands.control.psmi, **station},
        blocks=blocks,
        streams={channel.name.lower(): contents.count(channel) for channel in (P1, *sidebands.mode.extended)},
        checks={"pids": contents.pids},
        notes=tuple(_notes(sidebands, identity, contents)),
    )


def _identity(sidebands: Sidebands, mirrored: bool | None, *, host: bool) -> Identity:
    mode, options = sidebands.mode, {"host": "fm" if host else "none"}
    alike: tuple[str, ...] = ()
    if len(sidebands.sides) == 2:
        system, description = "hd-mp1" if mode == MP1 else "hd-mp11", f"HD Radio {mode.name}"
    else:
        system, alike = ("hd-mp9", ()) if mode == MP1 else ("hd-mp8", ("hd-mp19",))
        options["side"] = sidebands.sides[0]
        description = f"one HD Radio block of {mode.name}, {'above' if options['side'] == 'upper' else 'below'} the "
        description += "reference frequency"
    return Identity(system, description + (", with an FM host" if host else ""), options, mirrored, alike)


def _surveys(channels: Sequence[Signal]) -> Iterator[Sidebands]:
    for channel in channels:
        for start_s in np.arange(0, channel.duration_s, _EXCERPT_S / 4).tolist():
            if sidebands := find_sidebands(channel, start_s):
                yield sidebands


def _is(sidebands: Sidebands, identity: Identity) -> bool:
    found = _identity(sidebands, None, host=identity.options["host"] == "fm")
    return identity.system in (found.system, *found.alike) and found.options == identity.options


class _Levels:
    """Each block's level against the host, and the MER of its reference cells, which peak reduction leaves alone."""

    def __init__(self, sidebands: Sidebands) -> None:
        self._sidebands = sidebands
        self._symbols = 0
        self._host_energy = 0.0
        self._reference_error = np.zeros(len(sidebands.sides))

    def add(self, burst: Burst, host: Signal | None) -> None:
        symbols, layout = len(burst.cells), self._sidebands.layout
        self._symbols += symbols
        self._reference_error += [
            symbols * burst.noise[block][layout.pilots[0, block] != 0].mean() for block in layout.blocks
        ]
        if host:
            middle = round(burst.sync.after(symbols // 2, NUMEROLOGY).start_s * host.rate_hz)
            self._host_energy += symbols * float(np.mean(np.abs(host.read(middle, _HOST_SAMPLES)) ** 2))

    def figures(self, blocks: Sequence[BlockQuality]) -> dict[str, float | None]:
        errors = self._reference_error[:: -1 if self._sidebands.mirrored else 1] / self._symbols
        figures: dict[str, float | None] = {}
        for side, block, error in zip(self._sidebands.sides, blocks, errors, strict=True):
            figures[f"{side}_reference_mer_db"] = -10 * math.log10(error)
            if self._host_energy:
                figures[f"{side}_level_dbc"] = block.level_dbfs - 10 * math.log10(self._host_energy / self._symbols)
        return figures


class _Contents:
    """What the PDUs held."""

    def __init__(self) -> None:
        self.pids = CheckCount()
        self.station: dict[str, str | int] = {}
        self.counters: dict[Channel, PatternCounter] = defaultdict(lambda: PatternCounter(TEST_SEQUENCE))
        self._raw = ErrorCount()

    def add(self, pdu: Pdu) -> None:
        if pdu.channel == PIDS:
            self.pids = self.pids.plus(intact := is_intact(pdu.bits))
            self.station |= read_station(pdu.bits) if intact else {}
            return
        self.counters[pdu.channel].add(layer2.unwrap(pdu.bits, pdu.channel))
        if pdu.channel == P1:
            wrong = (encode(pdu.bits[None], P1)[0] != (pdu.soft < 0)) & (pdu.soft != 0)
            self._raw += ErrorCount(int(np.count_nonzero(wrong)), int(np.count_nonzero(pdu.soft)))

    def count(self, channel: Channel) -> ErrorCount | None:
        return self.counters[channel].count if channel in self.counters else None

    @property
    def raw_ratio(self) -> float | None:
        """The share of P1's coded bits that decoding corrected, which needs no knowledge of the payload."""
        return self._raw.ratio if self._raw.bits else None


def _notes(sidebands: Sidebands, identity: Identity, contents: _Contents) -> Iterator[str]:
    mode = sidebands.mode
    if sidebands.control.psmi not in MODES:
        yield f"The signal states mode {sidebands.control.psmi}, whose coding is not known; it was read as {mode.name}."
    if identity.mirrored is None:
        yield "No PIDS block passed its check at first, so the spectrum's sense is unproved; it was taken as upright."
    if P1 not in contents.counters:
        yield f"P1 needs a whole frame; record {format_duration(2 * FRAME_S)} or more without a gap."
    if mode.extended and len(sidebands.sides) == 1:
        yield "One block alone carries too little of the extended channels to decode them."
    elif any(channel not in contents.counters for channel in mode.extended):
        needed_s = (EXTENDED_DEPTH + 2) * BURST_SYMBOLS * NUMEROLOGY.symbol_s
        yield f"The extended channels are spread over two frames; record {format_duration(needed_s)} or more."
    if foreign := [channel.name for channel, counter in contents.counters.items() if counter.count is None]:
        yield f"The test pattern was not found in {', '.join(foreign)}, so no errors were counted there."


RECEIVER = Receiver(identify, measure, _EXCERPT_S)
