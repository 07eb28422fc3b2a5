"""The running totals of the HD Radio receiver, beside the figures that all OFDM systems share."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from band2.coding.pattern import ErrorCount, PatternCounter
from band2.dsp.ofdm_quality import BlockQuality
from band2.dsp.ofdm_tracking import Burst
from band2.dsp.signal import Signal
from band2.systems.hd_radio import layer2
from band2.systems.hd_radio.channel_coding import encode
from band2.systems.hd_radio.decoder import Pdu
from band2.systems.hd_radio.parameters import P1, PARTITION, PIDS, LogicalChannel
from band2.systems.hd_radio.pids import is_intact, read_station
from band2.systems.hd_radio.sidebands import NUMEROLOGY, Sidebands, host_power
from band2.systems.payload import TEST_SEQUENCE
from band2.systems.reception import CheckCount


class Levels:
    """Each block's level against the host, and the MER of its reference cells, which peak reduction leaves alone."""

    def __init__(self, sidebands: Sidebands) -> None:
        self._sidebands = sidebands
        self._symbols = 0
        self._host_energy = 0.0
        self._reference_error = np.zeros(len(sidebands.sides))

    def add(self, burst: Burst, hybrid: Signal | None) -> None:
        """Take a burst, and the channel that it came from if that holds a host."""
        symbols = len(burst.cells)
        self._symbols += symbols
        self._reference_error += [symbols * burst.noise[b][::PARTITION].mean() for b in self._sidebands.layout.blocks]
        if hybrid:
            # The channel still holds the end of the burst. Its start would have to be resampled again.
            end_s = burst.sync.after(symbols - 1, NUMEROLOGY).start_s
            self._host_energy += symbols * host_power(hybrid, self._sidebands.mode, end_s)

    def figures(self, blocks: Sequence[BlockQuality]) -> dict[str, float | None]:
        errors = self._reference_error[:: -1 if self._sidebands.mirrored else 1] / self._symbols
        figures: dict[str, float | None] = {}
        for side, block, error in zip(self._sidebands.sides, blocks, errors, strict=True):
            figures[f"{side}_reference_mer_db"] = -10 * math.log10(error)
            if self._host_energy:
                figures[f"{side}_level_dbc"] = block.level_dbfs - 10 * math.log10(self._host_energy / self._symbols)
        return figures


class Contents:
    """What the PDUs held."""

    def __init__(self) -> None:
        self.pids = CheckCount()
        self.station: dict[str, str | int] = {}
        self.counters: dict[LogicalChannel, PatternCounter] = defaultdict(lambda: PatternCounter(TEST_SEQUENCE))
        """One for each channel of which a PDU was decoded."""
        self._corrected = ErrorCount()

    def add(self, pdu: Pdu) -> None:
        if pdu.channel == PIDS:
            intact = is_intact(pdu.bits)
            self.pids = self.pids.plus(intact)
            self.station |= read_station(pdu.bits) if intact else {}
            return
        self.counters[pdu.channel].add(layer2.unwrap(pdu.bits, pdu.channel))
        if pdu.channel == P1:
            wrong = (encode(pdu.bits[None], P1)[0] != (pdu.soft < 0)) & (pdu.soft != 0)
            self._corrected += ErrorCount(int(np.count_nonzero(wrong)), int(np.count_nonzero(pdu.soft)))

    def errors(self, channel: LogicalChannel) -> ErrorCount | None:
        return self.counters[channel].count if channel in self.counters else None

    @property
    def channel_error_ratio(self) -> float | None:
        """The share of P1's coded bits that decoding corrected, which needs no knowledge of the payload."""
        return self._corrected.ratio if self._corrected.bits else None
