"""Single-precision FFTs along the last axis, and lengths that suit them.

numpy's FFT is as fast as scipy's, which takes 0.2 s to import, on two conditions. Its scale factor must be a float32,
or it works in double precision: so both directions here divide by the square root of the length. And it must be given
four rows or more at once, or it uses no vector instructions and takes three times as long.
"""

import numpy as np

from band2.dsp.signal import Samples

ROWS = 4
"""Transform a multiple of this many rows at a time."""


def fft(samples: Samples, *, overwrite: bool = False) -> Samples:
    """Return the unitary forward transform, which keeps the total power."""
    spectrum: Samples = np.fft.fft(samples, norm="ortho", out=samples if overwrite else None)  # type: ignore[arg-type,assignment,unused-ignore]
    return spectrum


def ifft(spectrum: Samples, *, overwrite: bool = False) -> Samples:
    """Return the unitary inverse transform."""
    samples: Samples = np.fft.ifft(spectrum, norm="ortho", out=spectrum if overwrite else None)  # type: ignore[arg-type,assignment,unused-ignore]
    return samples


def fast_length(least: float) -> int:
    """Return the first length from `least` up that is a power of two times 1, 3, 5, 9 or 15.

    >>> fast_length(1000), fast_length(1100)
    (1024, 1152)
    """
    return min(odd << max(0, int(np.ceil(least / odd)) - 1).bit_length() for odd in (1, 3, 5, 9, 15))
