"""Finding the clicks that a splice, a glitch or a gain step leaves in a batch of segments.

A click raises the whole spectrum of one segment above that of its neighbours, and once that spectrum is whitened its
energy lies in one instant. A burst of noise is as wide but lasts longer, and a tone burst is not wide.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from band2.dsp.fft import fast_length, fft, ifft
from band2.dsp.signal import Floats, Samples
from band2.dsp.spectrum import BANDWIDTH_HZ, ratio
from band2.grading.spectrum.resolution import ResolutionFilter

COMPARED_BAND_HZ = 16e3
"""Segments are compared in bands this wide, in which noise scatters by about a tenth."""
FEWEST_BANDS = 8
"""With fewer bands than this, no click is looked for: a rise across the span would be mere chance too often."""
RISE, RISING_SHARE = 1.3, 0.4
"""A segment is examined if this share of its bands is this much higher than in the quietest one. Noise gives 1.05."""
START_UP_RISE = 4.0
"""A recording's first segment holds a start-up glitch if it rises this much, however long the glitch lasts."""
NEGLIGIBLE_DBC = -110.0
"""A click this low, in its own segment, is 20 dB under the lowest limit of any built-in mask."""
CLICK_REACH_S, SURROUNDINGS_S = 40e-6, 120e-6
"""A click lies within the first distance of its peak, and is compared with what lies up to the second."""
CLICK_OVER_SURROUNDINGS = 6.0
"""Its mean power is this much over their median. A splice gives 50 or more, and noise under 2."""
MOST_CLICKS = 4
"""In one segment."""
DOMINATED_SHARE = 0.2
"""A bin is put down to the click where the click holds this share of its power. Steady noise gives 0.04."""
BOTH_SIDES_SHARE = 0.1
"""A click dominates at least this share of each half of the spectrum. A peak of FM deviation fills one half only."""
ENVELOPE_PEAK, CLIPPED_SHARE, STEADY_GAIN = 4.5, 0.06, 1.3
"""An amplifier that clips a peak clicks too, and that is regrowth. The envelope's power is then this many times its
mean, which happens 1 % of the time; the click has under this share of it; and the level before and after agrees."""
DROPOUT_SHARE = 0.25
"""A segment with under this share of the usual power lies in a dropout, and does not show how the signal behaves."""
CHANNEL_SHARE = 0.03
"""Bins within 15 dB of the strongest are taken for the signal's own."""
MOST_LISTED_CLICKS = 100

Powers = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Clicks:
    """What was found in one batch."""

    times_s: dict[int, list[float]] = field(default_factory=dict)
    """By segment, counted from the start of that segment."""
    power: dict[int, Powers] = field(default_factory=dict)
    """By segment, the power that the clicks added to each bin."""
    in_every_segment: bool = False
    """Whether the quietest segment clicks too, as OFDM without shaping does at the end of every symbol."""


def find_clicks(bins: Samples, powers: Powers, usable: slice, resolution: ResolutionFilter, *, first: bool) -> Clicks:
    """Examine a batch's bins, indexed [segment, bin], in the usable span. `first` says that it opens the file."""
    width, seen = max(1, round(COMPARED_BAND_HZ / resolution.step_hz)), powers[:, usable]
    count = seen.shape[1] // width
    if len(powers) < 2 or count < FEWEST_BANDS:
        return Clicks()
    bands = np.einsum("sbw->sb", seen[:, : count * width].reshape(len(seen), count, width)) + np.float32(1e-30)
    quietest, rank = int(np.argmin(np.log(bands).sum(axis=1))), int((1 - RISING_SHARE) * count)
    rise = np.sort(bands / bands[quietest], axis=1)[:, rank]
    typical_dbc = np.sort(bands, axis=1)[:, count // 2] / bands.sum(axis=1) * BANDWIDTH_HZ / COMPARED_BAND_HZ
    examined = np.flatnonzero((rise > RISE) & (typical_dbc > ratio(NEGLIGIBLE_DBC)))
    if not len(examined):
        return Clicks()

    times_s, added = {}, {}
    for row in map(int, examined):
        segment = _Whitened(bins[row, usable], seen[row], resolution)
        if first and row == 0 and rise[row] > START_UP_RISE:
            places, dominated = [int(np.argmax(segment.energy))], seen[row] > 0
        else:
            places = [place for place in segment.clicks() if not segment.is_clipped_peak(place)]
            dominated = segment.dominated_by(places)
        if min(half.mean() for half in np.array_split(dominated, 2)) > BOTH_SIDES_SHARE:
            times_s[row], added[row] = [place * segment.step_s for place in places], np.zeros_like(powers[row])
            added[row][usable] = dominated * np.maximum(seen[row] - seen[quietest], 0)
    totals = bands.sum(axis=1)
    holds_signal = seen[quietest].any() and totals[quietest] > DROPOUT_SHARE * np.median(totals)
    throughout = added and holds_signal and _Whitened(bins[quietest, usable], seen[quietest], resolution).clicks()
    return Clicks(times_s, added, bool(throughout))


class ClickTally:
    """The clicks of a whole recording, and the power that they added to each slice."""

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.power: dict[int, Floats] = {}
        self.batches = self.batches_clicking_throughout = 0

    @property
    def are_isolated(self) -> bool:
        """Clicks that never stop are part of the signal, and no fault of the receiver's."""
        return self.batches_clicking_throughout < self.batches / 2

    def add(self, clicks: Clicks, parts: list[int], start_times_s: list[float]) -> None:
        self.batches += bool(clicks.power)
        self.batches_clicking_throughout += clicks.in_every_segment
        for row, power in clicks.power.items():
            self.power[parts[row]] = self.power.get(parts[row], 0.0) + power.astype(np.float64)
            for time_s in sorted(start_times_s[row] + each for each in clicks.times_s[row]):
                # Two overlapping segments show the same click.
                is_new = all(abs(time_s - known) > 2 * SURROUNDINGS_S for known in self.times_s)
                if is_new and len(self.times_s) < MOST_LISTED_CLICKS:
                    self.times_s.append(time_s)


class _Whitened:
    """One segment in time, after each bin has been divided by the level about it."""

    def __init__(self, bins: Samples, powers: Powers, resolution: ResolutionFilter) -> None:
        self.bins, self.resolution, self.size = bins, resolution, fast_length(len(bins))
        self.step_s = 1 / (self.size * resolution.step_hz)
        taps = max(1, round(BANDWIDTH_HZ / resolution.step_hz)) | 1
        self.level = np.convolve(powers, np.full(taps, 1 / taps, np.float32), "same") + np.float32(1e-30)
        self.samples = self._in_time(bins / np.sqrt(self.level))
        self.energy = np.abs(self.samples) ** 2
        self.reach, self.around = (max(1, round(each / self.step_s)) for each in (CLICK_REACH_S, SURROUNDINGS_S))

    def clicks(self) -> list[int]:
        """Return the places of the strongest instants, as long as each stands out from its surroundings."""
        places, remaining = [], self.energy.copy()
        steady = float(np.median(self.energy[self.size // 4 : -self.size // 4 : 8]))
        for _ in range(MOST_CLICKS):
            place = int(np.argmax(remaining))
            near = self.energy.take(np.arange(place - self.around, place + self.around + 1), mode="wrap")
            side = self.around - self.reach
            beside = max(np.median(near[: side + 1]), np.median(near[-side - 1 :]), steady)
            if near[side : len(near) - side].mean() < CLICK_OVER_SURROUNDINGS * beside:
                break
            places.append(place)
            remaining[self._about([place])] = 0
        return places

    def dominated_by(self, places: list[int]) -> NDArray[np.bool_]:
        if not places:
            return np.zeros(len(self.bins), bool)
        gated, inside = np.zeros_like(self.samples), self._about(places)
        gated[inside] = self.samples[inside]
        # Two clicks in one segment beat against each other, so their share is averaged over a few kilohertz.
        share = np.convolve(np.abs(fft(gated)[: len(self.bins)]) ** 2, np.full(33, 1 / 33, np.float32), "same")
        return share > DOMINATED_SHARE

    def is_clipped_peak(self, place: int) -> bool:
        signal, rest, weight = self._envelopes
        peak = signal[place] / weight[place] > ENVELOPE_PEAK * signal.sum() / weight.sum()
        if not peak or rest[place] > CLIPPED_SHARE * signal[place] or not 0 < place < self.size - 1:
            return False
        before, after = (signal[part].sum() / weight[part].sum() for part in (slice(place), slice(place, None)))
        # Near an end of the segment, one side is short and its level scatters more.
        shorter_share = min(weight[:place].sum(), weight[place:].sum()) / weight.sum()
        return bool(max(before, after) < (1 + (STEADY_GAIN - 1) / np.sqrt(2 * shorter_share)) * min(before, after))

    @cached_property
    def _envelopes(self) -> tuple[Powers, Powers, Floats]:
        """The power against time of the signal's own bins, of the others, and of the window."""
        own = self.level > CHANNEL_SHARE * np.sort(self.level)[-len(self.level) // 50]
        signal, rest = (np.abs(self._in_time(self.bins * part)) ** 2 for part in (own, ~own))
        return signal, rest, self.resolution.window_on(self.size) ** 2

    def _in_time(self, bins: Samples) -> Samples:
        return ifft(np.pad(bins.astype(np.complex64), (0, self.size - len(bins))), overwrite=True)

    def _about(self, places: list[int]) -> NDArray[np.intp]:
        return np.add.outer(places, np.arange(-self.around, self.around + 1)).ravel() % self.size
