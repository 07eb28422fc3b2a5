"""Detecting a break in a run of OFDM symbols: lost samples, the seam of a loop, or another signal.

Every test uses the phase change from one pilot to the next on the same carrier, so the channel's response cancels.
Taking medians over the carriers ignores a spur on a few of them. Phases are in turns, where one turn is 360°.
"""

import numpy as np
from numpy.typing import NDArray

from band2.dsp.mixing import unit_phasors
from band2.dsp.signal import Samples

_MOST_SCATTER_TURNS = 0.14
"""The limit on the pilots' median phase error. Random cells give 0.25, and pilots at an SNR of 0 dB give this much."""
_ODD_SCATTER_TURNS, _ODD_SCATTER_RATIO = 0.06, 4
"""A symbol belongs to another signal if its phase error exceeds both this many turns and this multiple of the error of
the best quarter of the symbols."""
_JUMP_TURNS, _JUMP_RATIO = 0.005, 12
"""A phase step is a discontinuity if it exceeds both this many turns and this multiple of the median step."""
_TYPICAL_SYMBOLS = 32
"""In a run of fewer symbols than this, `_JUMP_RATIO` is raised in proportion."""


def is_unbroken(cells: Samples, pilots: Samples, lag: int) -> bool:
    """Return whether the pilots, which recur every `lag` symbols, are all present and have no phase discontinuity.

    Give only the carriers that have pilots.
    """
    seen = unit_phasors(cells * pilots.conj())
    paired = (pilots[lag:] != 0) & (pilots[:-lag] != 0)
    steps = seen[lag:] * seen[:-lag].conj()
    if not steps[paired].all() or not paired.any():
        return False

    scatter = _row_medians(np.abs(_turns(steps * steps.sum(axis=1, keepdims=True).conj())), paired)
    odd = max(_ODD_SCATTER_TURNS, _ODD_SCATTER_RATIO * float(np.quantile(scatter, 0.25)))
    if np.median(scatter) > _MOST_SCATTER_TURNS or scatter.max() > odd:
        return False
    # A step in carrier phase rotates both halves of the band the same way, and a step in timing rotates them in
    # opposite directions. So each half is tested alone.
    halves = np.array_split(np.arange(steps.shape[1]), 2)
    return not any(_jumps(_row_medians(_turns(steps[:, half]), paired[:, half])) for half in halves)


def _jumps(steps: NDArray[np.floating]) -> bool:
    # Phase noise makes successive steps similar, so their differences are tested.
    sizes = np.abs(np.diff(steps, prepend=np.median(steps)))
    # The median of a short run is less certain, so the threshold rises.
    ratio = _JUMP_RATIO * max(1, _TYPICAL_SYMBOLS / len(steps))
    return bool(sizes.max() > max(_JUMP_TURNS, ratio * float(np.median(sizes))))


def _turns(values: Samples) -> NDArray[np.floating]:
    return np.asarray(np.angle(values) / (2 * np.pi))


def _row_medians(values: NDArray[np.floating], valid: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Return the median of the valid values in each row that has any."""
    counts = valid.sum(axis=1)
    ordered, rows = np.sort(np.where(valid, values, np.inf), axis=1), np.flatnonzero(counts)
    return np.asarray((ordered[rows, (counts[rows] - 1) // 2] + ordered[rows, counts[rows] // 2]) / 2)
