"""Telling an unbroken run of OFDM symbols from one that holds lost samples, a seam or another signal.

Every test rests on medians of the turn from one pilot to the next on the same carrier. So the channel plays no part,
and neither does a spur on a few of the carriers.
"""

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Samples

_MOST_SCATTER_TURNS = 0.14
"""Random cells scatter by a quarter turn, and pilots by this much when they are as strong as the noise."""
_ODD_SCATTER_TURNS, _ODD_SCATTER_RATIO = 0.06, 4
"""Pilots that scatter this far, and this many times as far as those of the better symbols, are another signal's."""
_JUMP_TURNS, _JUMP_RATIO = 0.005, 12
"""A step in phase is a jump if it is this large, and this many times the median step."""
_TYPICAL_SYMBOLS = 32


def is_unbroken(cells: Samples, pilots: Samples, lag: int) -> bool:
    """Say whether the pilots, which recur after `lag` symbols, are all there and run on without a jump."""
    columns = pilots.any(axis=0)
    seen = np.sign(cells[:, columns] * pilots[:, columns].conj())
    paired = (pilots[lag:, columns] != 0) & (pilots[:-lag, columns] != 0)
    steps = seen[lag:] * seen[:-lag].conj()
    if not steps[paired].all() or not paired.any():
        return False

    scatter = _row_medians(np.abs(_turns(steps * steps.sum(axis=1, keepdims=True).conj())), paired)
    odd = max(_ODD_SCATTER_TURNS, _ODD_SCATTER_RATIO * float(np.quantile(scatter, 0.25)))
    if np.median(scatter) > _MOST_SCATTER_TURNS or scatter.max() > odd:
        return False
    # A jump of the carrier turns both halves of the band one way, and a jump in time turns them apart.
    halves = np.array_split(np.arange(steps.shape[1]), 2)
    return not any(_jumps(_row_medians(_turns(steps[:, half]), paired[:, half])) for half in halves)


def _jumps(steps: NDArray[np.floating]) -> bool:
    # Phase noise makes neighbouring steps alike, but not their differences.
    sizes = np.abs(np.diff(steps, prepend=np.median(steps)))
    # A short run shows less of what is usual.
    ratio = _JUMP_RATIO * max(1, _TYPICAL_SYMBOLS / len(steps))
    return bool(sizes.max() > max(_JUMP_TURNS, ratio * float(np.median(sizes))))


def _turns(values: Samples) -> NDArray[np.floating]:
    return np.asarray(np.angle(values) / (2 * np.pi))


def _row_medians(values: NDArray[np.floating], valid: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Return the median of the valid values in each row that has any."""
    counts = valid.sum(axis=1)
    ordered, rows = np.sort(np.where(valid, values, np.inf), axis=1), np.flatnonzero(counts)
    return np.asarray((ordered[rows, (counts[rows] - 1) // 2] + ordered[rows, counts[rows] // 2]) / 2)
