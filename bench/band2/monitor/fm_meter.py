"""The deviation of an FM signal, and its multiplex power over a sliding 60 s (ITU-R BS.412), from every sample."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from band2.analysis.tuning import tune
from band2.dsp.decimate import narrowed
from band2.dsp.signal import Signal
from band2.monitor.result import FmFigures
from band2.monitor.windows import SAME_INSTANT_S, Excerpt
from band2.recordings.recording import Recording
from band2.systems.fm.acquisition import (
    CHANNEL_RATE_HZ,
    FILTER_ATTENUATION_DB,
    FILTERS_HZ,
    SETTLING_S,
    FilteredFm,
    acquire,
)
from band2.systems.fm.demodulator import discriminate
from band2.systems.fm.deviation import POWER_WINDOW_S
from band2.systems.fm.parameters import MULTIPLEX_TOP_HZ, REFERENCE_POWER_HZ2
from band2.systems.fm.peaks import peak_between_samples
from band2.systems.reception import TunedSamples

PIECE_S = 0.5
OVERLAP_S = 2 * SETTLING_S
"""Pieces overlap by what the filters lose at their ends, so that what is measured joins up."""
ACQUIRE_EVERY_S = 20.0
"""How often the channel filter is chosen again, as neighbours come and go."""
_MISSING_S = 1e-3
"""Rounding each piece to whole samples can leave this much of 60 s unmeasured."""


@dataclass(frozen=True)
class _Piece:
    """The instantaneous frequency over some time, as an offset from the nominal frequency."""

    start_s: float
    end_s: float
    mean_hz: float
    mean_square_hz2: float
    lowest_hz: float
    highest_hz: float


class FmMeter:
    """Takes excerpts of about PIECE_S, each overlapping the one before by OVERLAP_S."""

    def __init__(self) -> None:
        self._channel: FilteredFm | None = None
        self._acquire_at_s = 0.0
        self._pieces: deque[_Piece] = deque()
        self._highest_deviation_hz = 0.0
        self._highest_power_dbr: float | None = None
        self.figures: FmFigures | None = None

    def add(self, excerpt: Excerpt) -> None:
        if not isinstance(excerpt.measured, Recording):
            return
        [tuning] = tune(excerpt.measured, None)
        if excerpt.start_s >= self._acquire_at_s:
            # A silent carrier is not recognised as FM, and is measured all the same with the filter in use.
            self._channel = acquire(tuning) or self._channel
            self._acquire_at_s = excerpt.start_s + (ACQUIRE_EVERY_S if self._channel else 4 * PIECE_S)
        self._pieces.extend(self._measured(tuning, excerpt.start_s))
        self._update(excerpt.end_s - SETTLING_S)

    def _measured(self, tuning: TunedSamples, start_s: float) -> list[_Piece]:
        widest = FilteredFm(tuning.signal, 0.0, 0.45 * CHANNEL_RATE_HZ, MULTIPLEX_TOP_HZ, has_pilot=False)
        channel = self._channel or widest
        stop_hz = dict(FILTERS_HZ).get(channel.pass_hz, CHANNEL_RATE_HZ / 2)
        carrier_hz = tuning.offset_hz + channel.offset_hz
        centred = TunedSamples(narrowed(tuning.signal, carrier_hz, stop_hz, FILTER_ATTENUATION_DB), carrier_hz)
        filtered = centred.baseband(CHANNEL_RATE_HZ, pass_hz=channel.pass_hz, stop_hz=stop_hz)
        filtered = Signal.from_array(filtered.to_array(), CHANNEL_RATE_HZ)
        discriminated, pieces = discriminate(filtered, channel.top_hz), []
        for begin_s, end_s in replace(channel, signal=filtered).steady_runs():
            first, end = round(begin_s * CHANNEL_RATE_HZ), round(end_s * CHANNEL_RATE_HZ)
            padded_hz = discriminated.read(first - 1, end - first + 2).real + np.float32(channel.offset_hz)
            hz = padded_hz[1:-1].astype(np.float64)
            moments = float(hz.mean()), float(hz @ hz) / len(hz)
            extremes = -peak_between_samples(-padded_hz), peak_between_samples(padded_hz)
            pieces.append(_Piece(start_s + begin_s, start_s + end_s, *moments, *extremes))
        return pieces

    def _update(self, now_s: float) -> None:
        since_s, pieces = now_s - POWER_WINDOW_S, self._pieces
        while pieces and pieces[0].end_s <= since_s + SAME_INSTANT_S:
            pieces.popleft()
        if not pieces:
            if self.figures:
                self.figures = FmFigures(None, self._highest_deviation_hz, None, 0.0, False, self._highest_power_dbr)
            return
        # The oldest piece counts only as far as it lies within the 60 s.
        seconds = [piece.end_s - max(piece.start_s, since_s) for piece in pieces]
        carrier_hz = float(np.average([piece.mean_hz for piece in pieces], weights=seconds))
        power_hz2 = float(np.average([piece.mean_square_hz2 for piece in pieces], weights=seconds)) - carrier_hz**2
        power_dbr = 10 * math.log10(max(power_hz2, 1e-6) / REFERENCE_POWER_HZ2)
        complete = sum(seconds) > POWER_WINDOW_S - _MISSING_S
        if complete and (self._highest_power_dbr is None or power_dbr > self._highest_power_dbr):
            self._highest_power_dbr = power_dbr
        latest = [piece for piece in pieces if piece.end_s > now_s - 1.5 * PIECE_S]
        swings_hz = [max(piece.highest_hz - carrier_hz, carrier_hz - piece.lowest_hz) for piece in latest]
        self._highest_deviation_hz = max([self._highest_deviation_hz, *swings_hz])
        self.figures = FmFigures(
            max(swings_hz, default=None),
            self._highest_deviation_hz,
            power_dbr,
            min(sum(seconds), POWER_WINDOW_S),
            complete,
            self._highest_power_dbr,
        )
