"""A stream of samples that is computed or read only when asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from band2.dsp.batches import batched
from band2.dsp.parallel import computed_once, in_parallel

Samples: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float64]

BLOCK_SAMPLES = 1 << 17
_LEAST_BLOCK_SAMPLES = 1 << 15
"""Frames shorter than this are joined into blocks. Longer ones are handed on as they are, which saves a copy."""
_LONG_BLOCK_SAMPLES = 1 << 19
"""Threads that make neighbouring blocks wait for each other where they need the same frame, so long ones are best."""
_MOST_KEPT_FRAMES = 64


@dataclass(frozen=True)
class Signal:
    """`length` complex samples at `rate_hz`, of which any part can be read without holding the rest.

    Beyond its ends a periodic signal repeats and any other is zero, so a filter needs no special case there.

    >>> ramp = Signal.from_array(np.arange(4), rate_hz=1.0, periodic=True)
    >>> ramp.read(-1, 6).real.tolist()
    [3.0, 0.0, 1.0, 2.0, 3.0, 0.0]
    """

    rate_hz: float
    length: int
    fetch: Callable[[int, int], Samples]
    """Return `count` samples from `start`, all within the signal. Any thread may call it; none writes to the result."""
    periodic: bool = False
    frame_samples: int = 0
    """The length of the frames in which it is computed, or 0. A read within one frame needs no copy."""

    @classmethod
    def from_array(cls, samples: NDArray[np.number], rate_hz: float, *, periodic: bool = False) -> "Signal":
        """Wrap samples that are already in memory."""
        held = np.ascontiguousarray(samples, dtype=np.complex64)
        return cls(rate_hz, len(held), lambda start, count: held[start : start + count], periodic)

    @classmethod
    def from_frames(
        cls,
        frame: Callable[[int], Samples],
        frame_samples: int,
        length: int,
        rate_hz: float,
        *,
        periodic: bool,
        kept_samples: int = 0,
    ) -> "Signal":
        """Join frames of `frame_samples` each (the last may be shorter), made by `frame(index)` when first read.

        The latest frames are kept: at least `kept_samples` of them.
        """
        # A receiver goes back over its last two bursts. A loop is made by threads that are up to a long block apart.
        kept_samples = max(kept_samples, _LONG_BLOCK_SAMPLES if periodic else 2 * BLOCK_SAMPLES)
        recent = computed_once(frame, kept=min(max(4, kept_samples // frame_samples), _MOST_KEPT_FRAMES))

        def fetch(start: int, count: int) -> Samples:
            pieces = [
                recent(index)[max(0, start - index * frame_samples) : start + count - index * frame_samples]
                for index in range(start // frame_samples, (start + count - 1) // frame_samples + 1)
            ]
            return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

        return cls(rate_hz, length, fetch, periodic, frame_samples)

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read(self, start: int, count: int) -> Samples:
        """Return `count` samples from `start`, which may lie outside the signal. Do not write to them."""
        if start >= 0 and 0 < count <= self.length - start:
            return self.fetch(start, count)
        samples = np.zeros(count, np.complex64)
        done = 0 if self.periodic else max(0, -start)
        while done < count:
            position = (start + done) % self.length if self.periodic else start + done
            run = min(count - done, self.length - position)
            if run <= 0:
                break
            samples[done : done + run] = self.fetch(position, run)
            done += run
        return samples

    def blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[Samples]:
        """Yield the signal once, from start to end."""
        for start in range(0, self.length, size):
            yield self.fetch(start, min(size, self.length - start))

    def blocks_ahead(self) -> Iterator[Samples]:
        """Yield the signal once, while other threads make the next few blocks."""
        size = _LONG_BLOCK_SAMPLES if self.length >= 4 * _LONG_BLOCK_SAMPLES else 2 * BLOCK_SAMPLES
        step = self.frame_samples if _LEAST_BLOCK_SAMPLES <= self.frame_samples <= size else size
        jobs = batched(range(0, self.length, step), round(size / step))
        for blocks in in_parallel(lambda starts: [self.fetch(s, min(step, self.length - s)) for s in starts], jobs):
            yield from blocks

    def to_array(self) -> Samples:
        """Return the whole signal in memory."""
        return np.concatenate([np.zeros(0, np.complex64), *self.blocks()])

    def cut(self, start: int, count: int) -> "Signal":
        """Return a part of the signal, which is zero beyond its ends."""
        return Signal(self.rate_hz, count, lambda first, run: self.read(start + first, run))

    def scaled(self, gain: complex) -> "Signal":
        """Return the signal multiplied by `gain`."""
        return replace(self, fetch=lambda start, count: self.fetch(start, count) * np.complex64(gain))

    def __add__(self, other: "Signal") -> "Signal":
        """Return the sum, with this signal's rate and length."""
        return replace(self, fetch=lambda start, count: self.fetch(start, count) + other.read(start, count))
