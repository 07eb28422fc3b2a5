"""Resampling by any ratio.

Each block is transformed and low-pass filtered, and the sum of its remaining bins is evaluated at the new sample times:
by a plain inverse transform where the ratio is a simple one, else as a non-uniform FFT does.
Either way the error is that of single precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from band2.dsp.fft import ROWS, fast_length, fft, ifft
from band2.dsp.filters import centred_response, lowpass
from band2.dsp.mixing import phasor, tone
from band2.dsp.signal import Floats, Samples, Signal

ATTENUATION_DB = 130.0
PASS_SHARE = 0.45
"""By default the response is flat to this fraction of the lower of the two sample rates."""
_MOST_FRAME_INPUTS, _MOST_FRAME_OUTPUTS = 1 << 18, 1 << 18
"""Short blocks are transformed more at a time, within these limits. Threads would wait for each other's long frames."""
_MOST_GROWTH = 3
"""A block may be made this many times longer, so that its length is a whole number of samples at both rates."""
_GRID_OVERSAMPLING = 1.5
_KERNEL_WIDTH = 10
_KERNEL_SHAPE = 0.97 * math.pi * _KERNEL_WIDTH * (1 - 0.5 / _GRID_OVERSAMPLING)
_GROUP, _DENSE_GROUP = 16, 32
"""How many outputs one small matrix gives, and how many where they lie over twice as close as the grid's points.

More would waste work on the matrix's zeros, and fewer on copying the inputs.
"""


def resample(
    signal: Signal,
    rate_hz: float,
    *,
    pass_hz: float | None = None,
    stop_hz: float | None = None,
    center_hz: float = 0.0,
    taps: NDArray[np.inexact] | None = None,
) -> Signal:
    """Return the signal at `rate_hz`, with sample 0 at the same instant.

    The result is flat to ±`pass_hz` and holds nothing beyond ±`stop_hz`, which is at most half of either rate. With
    `center_hz`, that frequency of a signal that is not periodic moves to 0 Hz. A periodic signal is stretched by under
    half a sample so that its period is a whole number of samples. With nothing to do, the samples are left untouched.
    `taps`, at the signal's rate, replace the low-pass filter, which saves filtering in a pass of its own.

    >>> slow = Signal.from_array(np.exp(2j * np.pi * np.arange(100) / 10), 100.0, periodic=True)
    >>> np.allclose(resample(slow, 333.0).to_array(), np.exp(2j * np.pi * np.arange(333) / 33.3), atol=1e-5)
    True
    """
    if signal.periodic:
        if center_hz:
            raise ValueError("a periodic signal is moved with shift(), which keeps it seamless")
        length = round(signal.duration_s * rate_hz)
        step = Fraction(signal.length, length)
    else:
        step = _ratio(signal.rate_hz, rate_hz)
        length = math.ceil(signal.length / step)
    if step == 1 and pass_hz is None and stop_hz is None and taps is None and not center_hz:
        return replace(signal, rate_hz=rate_hz)

    nyquist_hz = min(rate_hz, signal.rate_hz) / 2
    stop_hz = min(stop_hz or nyquist_hz, nyquist_hz)
    if taps is None:
        taps = lowpass(pass_hz or 2 * PASS_SHARE * stop_hz, stop_hz, signal.rate_hz, ATTENUATION_DB)
    size = fast_length(max(6 * len(taps), min(8192, 8192 * float(step))))
    blocks = _Blocks(taps, stop_hz / signal.rate_hz, center_hz / signal.rate_hz, step, size)
    if step.numerator <= _MOST_GROWTH * size and _is_smooth(step.numerator * step.denominator):
        blocks = replace(blocks, size=fast_length(size / step.numerator) * step.numerator)
        frame = _by_inverse_fft(signal, blocks)
    else:
        frame = _by_gridding(signal, blocks)
    return Signal.from_frames(frame, blocks.rows * blocks.outputs, length, rate_hz, periodic=signal.periodic)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """How the input is cut into blocks, and which part of their spectra is kept.

    Frequencies are in cycles per input sample.
    """

    taps: NDArray[np.inexact]
    stop: float
    center: float
    step: Fraction
    """Input samples per output sample."""
    size: int

    @property
    def half(self) -> int:
        return len(self.taps) // 2

    @property
    def reach(self) -> int:
        """How many bins are kept on either side of the middle one."""
        return min(math.floor(self.stop * self.size), (self.size - 1) // 2)

    @cached_property
    def outputs(self) -> int:
        """How many outputs a block gives. Where that wastes few, it is such that all blocks start on input samples."""
        covered, period = math.floor((self.size - 2 * self.half - 3) / self.step), self.step.denominator
        return covered - covered % period if covered >= 8 * period else covered

    @cached_property
    def rows(self) -> int:
        """How many blocks are transformed at once. They make one frame of output."""
        many = 4 * ROWS
        is_short = many * self.size <= _MOST_FRAME_INPUTS and many * self.outputs <= _MOST_FRAME_OUTPUTS
        return many if is_short else many // 2

    @cached_property
    def retuning(self) -> Samples:
        """The tone that moves a block's outputs by the part of `center` that is less than a bin."""
        return tone((round(self.center * self.size) / self.size - self.center) * float(self.step), 0, self.outputs)

    def kept_bins(self) -> tuple[NDArray[np.intp], Samples]:
        """Return the signed numbers of the bins that are kept, and the filter's response at each."""
        bins = round(self.center * self.size) + np.arange(-self.reach, self.reach + 1)
        moved = self.taps * np.exp(2j * np.pi * self.center * np.arange(-self.half, self.half + 1))
        return bins, centred_response(moved, self.size)[bins % self.size]


def _ratio(old_hz: float, new_hz: float) -> Fraction:
    """Return the ratio of two rates, without the rounding error that makes a simple one look otherwise.

    >>> _ratio(2.4e6, 320000.00000000006)
    Fraction(15, 2)
    """
    exact = Fraction(old_hz) / Fraction(new_hz)
    simple = exact.limit_denominator(10_000)
    return simple if math.isclose(simple, exact, rel_tol=1e-15) else exact


def _is_smooth(number: int) -> bool:
    """Say whether a number has only factors for which an FFT is quicker than gridding. FM's rates have a 19."""
    return pow(2 * 3 * 5 * 7 * 11 * 13 * 17 * 19, number.bit_length(), number) == 0


def _by_inverse_fft(signal: Signal, blocks: _Blocks) -> Callable[[int], Samples]:
    """Return the function that makes each frame, by transforming straight back onto the new sample times."""
    grid = _on_grid(signal, blocks, int(blocks.size / blocks.step))

    def frame(index: int) -> Samples:
        outputs = grid(index)[:, : blocks.outputs]
        return (outputs * blocks.retuning if blocks.center else outputs).ravel()

    return frame


def _by_gridding(signal: Signal, blocks: _Blocks) -> Callable[[int], Samples]:
    """Return the function that makes each frame, by transforming back onto a finer grid and interpolating.

    The kernel is short, and its response is divided out beforehand. Each block's first output falls on the grid, so
    all blocks share the same interpolation weights.
    """
    grid_size = fast_length(_GRID_OVERSAMPLING * (2 * blocks.reach + 1))
    points, weights = _interpolator(blocks.outputs, float(blocks.step) * grid_size / blocks.size)
    points %= grid_size
    kernel = _kernel(np.arange(-_KERNEL_WIDTH, _KERNEL_WIDTH + 1) / 2)
    droop = centred_response(kernel / 2, 2 * grid_size)[np.arange(-blocks.reach, blocks.reach + 1)].real
    grid = _on_grid(signal, blocks, grid_size, 1 / droop)

    def frame(index: int) -> Samples:
        nearby = np.ascontiguousarray(grid(index).T).take(points, axis=0).view(np.float32)
        interpolated = (weights @ nearby).view(np.complex64).reshape(-1, blocks.rows)
        outputs = np.ascontiguousarray(interpolated[: blocks.outputs].T)
        if blocks.center:
            outputs *= blocks.retuning
        return outputs.ravel()

    return frame


def _on_grid(
    signal: Signal, blocks: _Blocks, grid_size: int, gain: NDArray[np.floating] | float = 1.0
) -> Callable[[int], Samples]:
    """Return a function that filters the blocks of a frame, and gives each at `grid_size` evenly spaced times.

    A linear phase on its bins delays each block, so that its first time is that of its first output. `gain` multiplies
    the bins that are kept.
    """
    (bins, response), size, hop = blocks.kept_bins(), blocks.size, blocks.outputs * blocks.step

    def turns(time: Fraction) -> Floats:
        """Return the phase that delays each bin to `time` from the input sample before it."""
        return bins * (float(time % 1) / size) - float(Fraction(blocks.center) * time % 1)

    # A block's place is that of its frame plus that of its row, and the rows' are the same in every frame.
    offsets = np.array([math.floor(row * hop) for row in range(blocks.rows)])
    row_turns = np.array([turns(row * hop) for row in range(blocks.rows)])
    weights = response * phasor(bins * (blocks.half / size) + row_turns) * (math.sqrt(grid_size / size) * gain)
    weights = weights.astype(np.complex64)
    copies = _bin_copies(int(bins[0]), len(bins), size, grid_size)

    def grid(index: int) -> Samples:
        time = index * blocks.rows * hop
        rows = sliding_window_view(signal.read(math.floor(time) - blocks.half, offsets[-1] + size), size)
        spectra = fft(rows[:: int(hop)]) if hop.denominator == 1 else fft(rows[offsets], overwrite=True)
        delayed = weights * phasor(turns(time)) if blocks.center or time.denominator > 1 else weights
        padded = np.zeros((blocks.rows, grid_size), np.complex64)
        for kept, source, target in copies:
            np.multiply(spectra[:, source], delayed[:, kept], out=padded[:, target])
        return ifft(padded, overwrite=True)

    return grid


def _bin_copies(first: int, count: int, size: int, grid_size: int) -> list[tuple[slice, ...]]:
    """Return where `count` successive bins lie: among themselves, in their spectrum, and about 0 Hz of the grid's.

    They are cut into runs wherever either spectrum wraps round, as slices are much quicker than an array of indices.

    >>> [[(each.start, each.stop) for each in run] for run in _bin_copies(7, 5, 8, 6)]
    [[(0, 1), (7, 8), (4, 5)], [(1, 2), (0, 1), (5, 6)], [(2, 5), (1, 4), (0, 3)]]
    """
    cuts = sorted({0, count // 2, min(-first % size, count), count})
    return [
        tuple(slice(start, start + high - low) for start in (low, (first + low) % size, (low - count // 2) % grid_size))
        for low, high in pairwise(cuts)
    ]


def _interpolator(outputs: int, pitch: float) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """Return, for groups of outputs that lie `pitch` grid points apart, the points that each draws on and a matrix."""
    group = _DENSE_GROUP if pitch < 0.5 else _GROUP
    places = pitch * np.arange(math.ceil(outputs / group) * group).reshape(-1, group)
    first = np.ceil(places[:, :1] - _KERNEL_WIDTH / 2).astype(np.intp)
    points = first + np.arange(math.ceil(pitch * (group - 1)) + _KERNEL_WIDTH + 1)
    return points, _kernel(places[:, :, None] - points[:, None, :]).astype(np.float32)


def _kernel(distance: Floats) -> Floats:
    """The "exponential of semicircle" of non-uniform FFTs (Barnett, Magland and af Klinteberg, 2019)."""
    height = np.sqrt(np.maximum(0, 1 - (2 * distance / _KERNEL_WIDTH) ** 2))
    return np.where(height > 0, np.exp(_KERNEL_SHAPE * (height - 1)), 0)
