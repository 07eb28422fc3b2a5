"""Peaks of a smooth signal that fall between its samples."""

import numpy as np
from numpy.typing import NDArray


def peak_between_samples(values: NDArray[np.floating]) -> float:
    """Return the highest of `values[1:-1]`, each local peak raised to the parabola through it and its neighbours.

    >>> round(peak_between_samples(np.cos(0.3 * np.arange(-2.5, 3))), 3)
    1.0
    """
    highest = values[1:-1].max()
    near = 1 + np.flatnonzero(values[1:-1] >= highest - 0.1 * abs(highest))
    before, at, after = values[near - 1], values[near], values[near + 1]
    peaks = (at >= before) & (at > after)
    lift = (after - before)[peaks] ** 2 / (8 * ((at - before) + (at - after))[peaks])
    return float(np.max(at[peaks] + lift, initial=highest))
