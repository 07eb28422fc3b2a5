"""Soft-decision Viterbi decoding.

A step of the trellis is too little work for one numpy call. So a block is cut into overlapping windows, and all windows
of all blocks take each step together. Survivors merge well within the overlap, so the result is that of one long pass.
"""

import math
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from band2.coding.bits import Bits
from band2.coding.convolutional import ConvolutionalCode

Soft: TypeAlias = NDArray[np.float32]
"""Soft bits (log-likelihood ratios at any scale): positive for 0, negative for 1, and zero for a punctured bit."""

_MOST_OVERLAP = 128
"""Steps on each side of a window: enough for constraint length 7 punctured to rate 4/5."""
_OVERLAP_MEMORIES = 5.0
"""At code rate R, survivors merge within two or three times memory / (1 − R) steps. This factor leaves a margin."""
_WINDOWS_AT_ONCE = 512
"""Keeps the path metrics in the processor's cache."""
_WINDOWS_PER_CALL = 50
"""The overhead of a numpy call is about that of the work on this many windows."""
_CERTAIN = 16.0
_STRIDES_PER_NORMALISATION = 8
_MOST_MEMORY = 8
"""A state is stored in one byte."""


def decode(code: ConvolutionalCode, soft: NDArray[np.floating], *, tail_biting: bool = False) -> Bits:
    """Return the likeliest message, undoing `code.encode`.

    `soft` is indexed [..., step, generator], and a value that is not finite counts as punctured. Many blocks in one
    call cost much less than a call for each.

    >>> code = ConvolutionalCode((0o133, 0o171))
    >>> soft = 1.0 - 2 * code.encode(np.array([1, 0, 1, 1], np.uint8))
    >>> soft[2] *= -1
    >>> decode(code, soft).tolist()
    [1, 0, 1, 1]
    """
    *batch, steps, outputs = soft.shape
    length = steps if tail_biting else steps - code.memory
    if not soft.size:
        return np.zeros((*batch, length), np.uint8)
    blocks = soft.reshape(-1, steps, outputs).astype(np.float32)
    blocks[~np.isfinite(blocks)] = 0
    blocks /= np.maximum(np.abs(blocks).max(axis=(1, 2), keepdims=True), np.float32(1e-30))

    overlap = _overlap(code, blocks)
    # This length balances the cost of a numpy call against that of the overlap.
    windows = math.ceil(steps / max(_MOST_OVERLAP, math.sqrt(overlap * len(blocks) * steps / _WINDOWS_PER_CALL)))
    hop = math.ceil(steps / windows)
    if windows == 1 and not tail_biting:
        overlap = code.memory
    padding = ((0, 0), (overlap, windows * hop - steps + overlap), (0, 0))
    # A terminated block is decoded as if known zeros came before and after it.
    padded = np.pad(blocks, padding, "wrap") if tail_biting else np.pad(blocks, padding, constant_values=_CERTAIN)
    runs = sliding_window_view(_as_whole_numbers(code, padded), hop + 2 * overlap, axis=1)[:, ::hop]
    runs = runs.reshape(-1, outputs, hop + 2 * overlap)

    groups = np.array_split(runs, math.ceil(len(runs) / _WINDOWS_AT_ONCE))
    bits = np.concatenate([_best_paths(code, group.T)[:, overlap : overlap + hop] for group in groups])
    return bits.reshape(len(blocks), -1)[:, :length].reshape(*batch, length)


def _overlap(code: ConvolutionalCode, blocks: Soft) -> int:
    """Return the steps that survivors need to merge in the worst block. Faint soft bits count as punctured ones."""
    sizes = np.abs(blocks).reshape(len(blocks), -1)
    useful_bits = sizes.sum(axis=1) ** 2 / np.maximum(np.vecdot(sizes, sizes), 1)
    redundancy = 1 - blocks.shape[1] / max(float(useful_bits.min()), 1.0)
    return min(_MOST_OVERLAP, math.ceil(_OVERLAP_MEMORIES * code.memory / max(redundancy, 1e-3)))


def _as_whole_numbers(code: ConvolutionalCode, soft: Soft) -> Soft:
    """Scale soft bits to the largest whole numbers with which no path metric overflows. None is rounded to zero."""
    # Between two normalisations a metric grows for that many steps, from a spread of at most twice the memory's.
    steps = (_STRIDES_PER_NORMALISATION + 3) * code.memory
    largest = 2.0 ** (31 - code.memory) / (steps * len(code.generators))
    scaled = soft * np.float32(largest / max(float(np.abs(soft).max()), 1.0))
    return np.asarray(np.copysign(np.ceil(np.abs(scaled)), scaled), np.float32)


def _best_paths(code: ConvolutionalCode, soft: Soft) -> Bits:
    """Return the input bits, indexed [window, step], given whole numbers as soft[step, generator, window]."""
    with np.errstate():
        # numpy would copy short rows into a buffer of this many values. The setting ends with the block.
        np.setbufsize(128)
        origins, last_states = _survivors(code, soft)
    windows, mask = np.arange(len(last_states)), np.intp((1 << code.memory) - 1)
    path = [last_states]
    for table in origins[:0:-1]:
        path.append(table.take(path[-1] * len(windows) + windows) & mask)
    input_bits = (np.arange(mask + 1)[:, None] >> np.arange(code.memory)[::-1] & 1).astype(np.uint8)
    return input_bits.take(np.stack(path[::-1], axis=1), axis=0).reshape(len(windows), -1)


def _survivors(code: ConvolutionalCode, soft: Soft) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
    """Run the trellis. Return each survivor's origin, indexed [stride, state, window], and the best last states.

    A state is the last input bits, the newest at the bottom. A stride is as many steps as a state has bits, so the
    state at its end is its input. The lowest bits of a path metric hold the state in which the path began the stride.
    Choosing the larger metric then also chooses that origin, and no decision need be stored for each step.

    The metrics are updated in place, as in an FFT: in a row's number, each new input bit replaces the oldest. After
    a stride, the rows are in the order of the states again.
    """
    states, windows, span = 1 << code.memory, soft.shape[-1], _STRIDES_PER_NORMALISATION * code.memory
    soft = np.pad(soft, ((0, -len(soft) % code.memory), (0, 0), (0, 0)))
    signs, outputs_by_step = _branch_outputs(code)
    origins = np.empty((len(soft) // code.memory, states, windows), np.uint8)
    own_states = np.arange(states, dtype=np.int32).repeat(windows).reshape(states, windows)
    metrics, branches = own_states.copy(), np.empty_like(own_states)
    given_zero, given_one = candidates = np.empty((2, states, windows), np.int32)
    # For each step: the candidates whose oldest bit is 0, those where it is 1, and where the larger of each pair goes.
    butterflies = [
        (*np.moveaxis(candidates.reshape(2, 1 << step, 2, -1), 2, 0), metrics.reshape(1 << step, 2, -1).swapaxes(0, 1))
        for step in range(code.memory)
    ]
    for stride in range(len(origins)):
        if (first := stride * code.memory) % span == 0:
            metrics -= metrics[0].copy()
            branch_tables = iter((states * signs @ soft[first : first + span]).astype(np.int32))
        for outputs, (from_zero, from_one, survivors) in zip(outputs_by_step, butterflies, strict=True):
            next(branch_tables).take(outputs, axis=0, out=branches, mode="clip")  # The default mode copies the output.
            np.add(metrics, branches, out=given_zero)
            np.subtract(metrics, branches, out=given_one)
            np.maximum(from_zero, from_one, out=survivors)
        origins[stride] = metrics
        metrics &= -states
        metrics |= own_states
    return origins, metrics.argmax(axis=0)


@cache
def _branch_outputs(code: ConvolutionalCode) -> tuple[Soft, NDArray[np.intp]]:
    """Return the different outputs for an input of 0, and which of them each row has at each step of a stride.

    An output bit of 0 is given as +1, and one of 1 as −1. An input of 1 inverts them all.
    """
    if code.memory > _MOST_MEMORY or not all(generator >> code.memory for generator in code.generators):
        raise ValueError(
            f"every generator must tap the newest bit of a register of up to {_MOST_MEMORY + 1} bits, "
            "as those of all common codes do"
        )
    newest_last = np.array([int(f"{generator:b}"[::-1], 2) for generator in code.generators])
    rows, steps = np.arange(1 << code.memory), np.arange(code.memory)[:, None]
    outputs, kinds = np.unique(np.bitwise_count(2 * rows[:, None] & newest_last) & 1, axis=0, return_inverse=True)
    states = (rows << steps | rows >> code.memory - steps) % len(rows)
    return np.where(outputs, -1, 1).astype(np.float32), kinds.ravel()[states]
