"""Making a loop of samples that were not made to loop."""

from dataclasses import replace

import numpy as np

from band2.dsp.signal import Samples, Signal


def faded(signal: Signal, fade_s: float) -> Signal:
    """Return a loop that rises from silence and falls back to it, each over `fade_s`, so that its seam is quiet.

    >>> faded(Signal.from_array(np.ones(8), 1.0), 2.0).read(6, 5).real.round(2).tolist()
    [1.0, 0.5, 0.0, 0.5, 1.0]
    """
    ramp = fade_s * signal.rate_hz

    def fetch(start: int, count: int) -> Samples:
        samples = signal.fetch(start, count)
        if ramp <= start <= signal.length - ramp - count:
            return samples
        times = np.arange(start, start + count)
        rise = np.minimum(np.minimum(times, signal.length - times) / ramp, 1)
        return np.asarray(samples * np.sin(np.pi / 2 * rise) ** 2, np.complex64)

    return replace(signal, fetch=fetch, periodic=True)
