"""What the sample values tell of the converter: its step, and whether it clipped.

Both are found from the values, not from the stored type, so the same samples give the same answer in any container,
and 12 bits kept in 16 are taken for what they are.
"""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Samples, Signal

_STEP_SAMPLES = 1 << 15
_RUN = 1 << 13
"""The extremes of I and Q are found in runs of this many samples."""
SAME_GAP, LEAST_SMALLEST_SHARE, NEAR_STEPS, OFF_GRID = 1.1, 0.1, 8, 0.05
"""Values lie on a grid if this share of their gaps is the smallest, to this ratio, and every gap of up to this many
steps is a whole number of them, to this share of a step. Unrounded floats meet neither."""
_COARSEST_STEP = 1 / 127
"""The step of an 8-bit converter whose full scale is 1."""
_FEWEST_GAPS = 4
"""With fewer gaps between its values, the signal may be a hard-limited one and not a converter's codes."""
_STEADY_MAGNITUDE_STEPS = 0.1
"""Magnitudes within this share of a step are all one. Neighbouring codes differ by several times as much."""
FEW_AT_RAIL, MANY_AT_RAIL = 3, 16
"""How many different samples must lie at the rail: where chance hardly ever puts two there, and elsewhere."""
OFTEN_AT_RAIL = 1e-3
"""This share of the samples at full scale is clipping even if they are all alike, as those of a square wave are."""
FULL_SCALE_CODES, FULL_SCALE_SHARE = 1.1, 0.01
"""Full scale lies within this many codes of a power of two, or for floats within this share of 1."""
BEYOND_ENVELOPE, BEYOND_ENVELOPE_STEPS = 1.001, 1.5
"""A sample at the rail counts if its magnitude is more than a constant envelope and its rounding would give."""
_FINE_CODES = 2000
"""Above this many steps a signal hardly ever peaks on one value twice, so few samples at the rail are enough."""
_LEAST_CONVERTER_CODES = 126
"""The full scale of an 8-bit converter, less the code that its offset may take."""
_COARSE_CODES = 60
"""Below this many steps plain noise piles up on its highest value, and clipping cannot be told from it."""


def quantisation_step(signal: Signal, datatype: str) -> float:
    """Return the spacing of the values that I and Q take, or 0 for floats that show none."""
    count = min(_STEP_SAMPLES, signal.length)
    samples = signal.read((signal.length - count) // 2, count)
    gaps = [np.diff(np.unique(axis)).astype(np.float64) for axis in (samples.real, samples.imag)]
    few_values = min(map(len, gaps)) < _FEWEST_GAPS
    steps = [_starved_step(samples, np.concatenate(gaps))] if few_values else map(_even_spacing, gaps)
    bits = re.match(r"c[iu](\d+)", datatype)
    return max(min(steps), 2.0 ** (1 - int(bits[1])) if bits else 0.0)


def _starved_step(samples: Samples, gaps: np.ndarray) -> float:
    """Return the step of a converter that had so little input that it used only a few neighbouring codes.

    A hard-limited signal, or a tone at a quarter of the sample rate, also has few values, but all of one magnitude.
    """
    if not len(gaps) or not (step := _even_spacing(gaps)):
        return 0.0
    magnitudes = np.abs(samples)
    return step if step <= _COARSEST_STEP or np.ptp(magnitudes) > _STEADY_MAGNITUDE_STEPS * step else 0.0


def _even_spacing(gaps: np.ndarray) -> float:
    smallest = gaps[gaps < SAME_GAP * gaps.min()]
    step = float(smallest.mean())
    near = gaps[gaps < NEAR_STEPS * step] / step
    return (
        step
        if len(smallest) > LEAST_SMALLEST_SHARE * len(gaps) and np.all(np.abs(near - np.rint(near)) < OFF_GRID)
        else 0.0
    )


@dataclass(frozen=True)
class Rail:
    """The highest value that I or Q took in one direction, and the evidence that it was held there.

    A signal that merely peaks there does so once, or, with a constant envelope, only when its other axis is near zero.
    A clipped one arrives with many different magnitudes on the other axis.
    """

    value: float = 0.0
    magnitudes: frozenset[float] = frozenset()
    """The different magnitudes of the other axis, in hundredths of the rail."""
    samples_at_rail: int = 0

    def of(self, samples: Samples, sign: int, extremes: NDArray[np.float32], step: float) -> "Rail":
        """Return the rail of `samples`, or an empty one if they do not reach this one.

        `extremes` is how far each run of them swings in the direction of `sign`.
        """
        extreme = float(extremes.max())
        if extreme < self.value or extreme <= 0:
            return Rail()
        axes = _spanning(samples, extremes == extreme).view(np.float32)
        others = axes[np.flatnonzero(axes == sign * extreme) ^ 1]
        others = np.abs(others[np.hypot(others, extreme) > BEYOND_ENVELOPE * extreme + BEYOND_ENVELOPE_STEPS * step])
        return Rail(extreme, frozenset(np.unique(np.rint(100 * others / extreme)).tolist()), len(others))

    def merged(self, other: "Rail") -> "Rail":
        if other.value != self.value:
            return max(self, other, key=lambda rail: rail.value)
        return Rail(self.value, self.magnitudes | other.magnitudes, self.samples_at_rail + other.samples_at_rail)

    def clipped(self, step: float, samples: int) -> bool:
        """Return whether the evidence is more than chance would give at this resolution."""
        codes = self.value / step if step else math.inf
        full_scale = (
            _LEAST_CONVERTER_CODES < codes < math.inf and abs(codes - 2 ** round(math.log2(codes))) < FULL_SCALE_CODES
        )
        if (
            full_scale or abs(self.value - 1) < FULL_SCALE_SHARE
        ) and self.samples_at_rail > OFTEN_AT_RAIL * samples + FEW_AT_RAIL:
            return True
        needed = FEW_AT_RAIL if full_scale or codes > _FINE_CODES else MANY_AT_RAIL
        return codes >= _COARSE_CODES and len(self.magnitudes) >= needed


@dataclass(frozen=True)
class Excursion:
    """How far the samples of one channel swing."""

    step: float
    upper: Rail = Rail()
    lower: Rail = Rail()
    peak_power: float = 0.0
    energy: float = 0.0
    count: int = 0

    def of(self, samples: Samples) -> "Excursion":
        """Return the excursion of `samples`, skipping the work on rails and on a peak that they do not reach."""
        axes, starts = samples.view(np.float32), np.arange(0, 2 * len(samples), 2 * _RUN)
        upwards, downwards = np.maximum.reduceat(axes, starts), -np.minimum.reduceat(axes, starts)
        # A magnitude takes far longer to find than a maximum, and is at most √2 times the larger of I and Q.
        may_peak = _spanning(samples, np.maximum(upwards, downwards) >= math.sqrt(self.peak_power / 2))
        return Excursion(
            self.step,
            self.upper.of(samples, +1, upwards, self.step),
            self.lower.of(samples, -1, downwards, self.step),
            float(np.abs(may_peak).max(initial=0)) ** 2,
            float(np.vdot(samples, samples).real),
            len(samples),
        )

    def merged(self, other: "Excursion") -> "Excursion":
        return Excursion(
            self.step,
            self.upper.merged(other.upper),
            self.lower.merged(other.lower),
            max(self.peak_power, other.peak_power),
            self.energy + other.energy,
            self.count + other.count,
        )

    @property
    def clipped(self) -> bool:
        return any(rail.clipped(self.step, self.count) for rail in (self.upper, self.lower))

    @property
    def peak_to_average(self) -> float:
        return self.peak_power * self.count / self.energy if self.energy else math.nan


def _spanning(samples: Samples, chosen_runs: NDArray[np.bool_]) -> Samples:
    """Return the samples from the first of the chosen runs to the last."""
    [chosen] = np.nonzero(chosen_runs)
    return samples[chosen[0] * _RUN : (chosen[-1] + 1) * _RUN] if len(chosen) else samples[:0]
