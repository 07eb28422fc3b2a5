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

_OVERLAP = 128
"""Steps on each side of a window: enough for constraint length 7 punctured to rate 4/5."""
_WINDOWS_AT_ONCE = 320
"""Keeps the path metrics in the processor's cache."""
_CERTAIN = 16.0


def decode(code: ConvolutionalCode, soft: NDArray[np.floating], *, tail_biting: bool = False) -> Bits:
    """Return the likeliest message, undoing `code.encode`.

    `soft` is indexed [..., step, generator]. Many blocks in one call cost much less than a call for each.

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
    blocks /= np.maximum(np.abs(blocks).max(axis=(1, 2), keepdims=True), np.float32(1e-30))

    # This length balances the cost of a numpy call against that of the overlap.
    windows = math.ceil(steps / max(_OVERLAP, math.sqrt(2 * len(blocks) * steps)))
    hop = math.ceil(steps / windows)
    overlap = _OVERLAP if tail_biting or windows > 1 else code.memory
    padding = ((0, 0), (overlap, windows * hop - steps + overlap), (0, 0))
    # A terminated block is decoded as if known zeros came before and after it.
    padded = np.pad(blocks, padding, "wrap") if tail_biting else np.pad(blocks, padding, constant_values=_CERTAIN)
    runs = sliding_window_view(padded, hop + 2 * overlap, axis=1)[:, ::hop].reshape(-1, outputs, hop + 2 * overlap)

    groups = np.array_split(runs, math.ceil(len(runs) / _WINDOWS_AT_ONCE))
    bits = np.concatenate([_best_paths(code, np.ascontiguousarray(group.T), overlap)[:hop].T for group in groups])
    return bits.reshape(len(blocks), -1)[:, :length].reshape(*batch, length)


def _best_paths(code: ConvolutionalCode, soft: Soft, skip: int) -> Bits:
    """Return the input bits from step `skip` on, indexed [step, window], given soft[step, generator, window].

    A state is the last input bits, the newest on top. So state s is reached from state 2s or 2s + 1, modulo the number
    of states. The two differ in the bit that drops out of the register, and their branch metrics differ only in sign.
    """
    steps, _, windows = soft.shape
    states, signs = 1 << code.memory, _output_signs(code)
    even_origins = 2 * np.arange(states) % states
    origins = np.stack([even_origins, even_origins + 1])
    metrics, branches = np.zeros((2, states, windows), np.float32)
    from_even, from_odd = candidates = np.empty((2, states, windows), np.float32)
    came_from_odd = np.empty((steps, states, windows), np.bool_)
    for received, decisions in zip(soft, came_from_odd, strict=True):
        np.dot(signs, received, out=branches)
        metrics.take(origins, axis=0, out=candidates, mode="clip")  # The default mode copies the output.
        from_even += branches
        from_odd -= branches
        np.greater(from_odd, from_even, out=decisions)
        np.maximum(from_even, from_odd, out=metrics)

    # Trace back by places in the flattened [state, window] table, which are quicker to look up than pairs of indices.
    even_places = (windows * even_origins[:, None] + np.arange(windows)).ravel()
    places = windows * metrics.argmax(axis=0) + np.arange(windows)
    path = []
    for decisions in came_from_odd[skip:][::-1]:
        path.append(places)
        places = even_places.take(places) + decisions.take(places) * np.intp(windows)
    return np.asarray(np.array(path[::-1]) >= states // 2 * windows, np.uint8)


@cache
def _output_signs(code: ConvolutionalCode) -> Soft:
    """Return +1 for an output of 0 and −1 for 1, indexed [new state, generator], on the branch from an even state."""
    if not all(generator & 1 for generator in code.generators):
        raise ValueError("every generator must tap the oldest bit of the register, as those of all good codes do")
    registers = 2 * np.arange(1 << code.memory)[:, None]
    return np.where(np.bitwise_count(registers & np.array(code.generators)) & 1, -1, 1).astype(np.float32)
